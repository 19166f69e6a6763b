/* The built-in controller: whichever law the upload names. */
#include "controller.h"
#include "lqr.h"

static const sb_column lqr_telemetry[] = {SB_LQR_TELEMETRY};
static const sb_law *chosen;
static sb_lqr_memory memory;

sb_about sb_controller_start(const sb_craft *craft, const sb_law *law) {
    (void)craft;
    chosen = law;
    memset(&memory, 0, sizeof memory);
    if (law->kind == SB_LAW_LQR) return (sb_about){"law lqr in C", lqr_telemetry, SB_COUNT(lqr_telemetry)};
    return (sb_about){"law none in C", NULL, 0};
}

void sb_controller_step(const sb_navigation *navigation, sb_command *command, double *telemetry) {
    if (chosen->kind == SB_LAW_LQR) sb_lqr_step(chosen, &memory, navigation, command, telemetry);
}
