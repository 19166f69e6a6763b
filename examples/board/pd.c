/* Holds the point of l1-hold-reflectivity along the Sun line, by lightness alone. */
#include <stdbool.h>

#include "controller.h"

#define POINT_X_KM 147909960.7 /* where the sail should be */
#define GAIN_PER_KM 1.5e-5
#define GAIN_PER_KM_S 23.0

static const sb_column columns[] = {{"miss_km", "km", "Along the Sun line"}};
static bool arrived;

sb_about sb_controller_start(const sb_craft *craft, const sb_law *law) {
    (void)craft, (void)law;
    arrived = false;
    return (sb_about){"my PD law", columns, SB_COUNT(columns)};
}

void sb_controller_step(const sb_navigation *navigation, sb_command *command, double *telemetry) {
    if (!(navigation->fresh & SB_FRESH_POSITION)) return; /* hold the last command */
    double miss_km = telemetry[0] = navigation->x_km - POINT_X_KM;
    double lightness = -GAIN_PER_KM * miss_km - GAIN_PER_KM_S * navigation->vx_km_s;
    command->lightness = sb_counts(SB_CHANNEL_LIGHTNESS, lightness);

    if (!arrived && -100.0 < miss_km && miss_km < 100.0) {
        arrived = true;
        sb_report("info", "arrived", "Within 100 km of the point");
    }
}
