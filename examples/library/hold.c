/* Holds l1-hold-reflectivity's point by lightness alone, as a shared library or on a board.
 * It knows nothing of the mission: the bench gives it the reference, the data sheets and its gains. */
#include <math.h>

#include "controller.h"

static const sb_column columns[] = {{"miss_km", "km", "Along the Sun line"}};
static double kp_per_km, kd_s_per_km, most_lightness;
static const sb_reference *reference;

sb_about sb_controller_start(const sb_craft *craft, const sb_law *law) {
    (void)craft, (void)law;
    kp_per_km = sb_parameter("kp_per_km", 1.2e-5);
    kd_s_per_km = sb_parameter("kd_s_per_km", 14.0);
    most_lightness = sb_data_sheets()->lightness_maximum;
    reference = sb_reference_now();
    return (sb_about){"hold", columns, SB_COUNT(columns)};
}

void sb_controller_step(const sb_navigation *navigation, sb_command *command, double *telemetry) {
    double miss_km = telemetry[0] = navigation->x_km - reference->position_km[0];
    double rate_km_s = navigation->vx_km_s - reference->velocity_km_s[0];
    double wanted = -kp_per_km * miss_km - kd_s_per_km * rate_km_s;
    command->lightness = sb_counts(SB_CHANNEL_LIGHTNESS, fmin(fmax(wanted, -most_lightness), most_lightness));
}
