/* A user's controller.h as the law of the generated flight code, which calls this in place of a kernel. */
#include "flight_map.h"
#include "session.h"

void flight_own_law(bool starts, double_n_view row, int64_n_view counts, double_n_view telemetry) {
    sb_navigation navigation;
    sb_command command = {0};
    sb_navigation_of_row(&navigation, row.data);
#if SB_CHANNELS > 0
    for (int channel = 0; channel < SB_CHANNELS; channel++) command.counts[channel] = sb_whole((double)counts.data[channel]);
#endif
    sb_session_step_controller(starts, &navigation, &command, telemetry.data);
#if SB_CHANNELS > 0
    for (int channel = 0; channel < SB_CHANNELS; channel++) counts.data[channel] = command.counts[channel];
#endif
    (void)counts;
}

#ifdef SB_OWN_TELECOMMANDS
bool flight_own_obey(bool starts, int64_t place, double *numbers) {
    sb_session_enter_controller(starts);
    return sb_obey(place, numbers);
}
#endif
