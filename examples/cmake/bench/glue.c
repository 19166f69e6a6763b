/* All that joins the flight code to the bench. It is the same in a library, on `host` and on the chip. */
#include <sailbench/controller.h>

#include "gnc.h"

static const sb_column columns[] = {
    {"miss_x_m", "m", "Along the Sun line"},
    {"azimuth_rad", "rad", "As the orbit task wants it"},
    {"elevation_rad", "rad", "As the orbit task wants it"},
};
static const sb_reference *reference;

sb_about sb_controller_start(const sb_craft *craft, const sb_law *law) {
    (void)law;
    const sb_sheets *sheets = sb_data_sheets();
    reference = sb_reference_now();
    gnc_start(&(gnc_config){
        .period_s = craft->period_s,
        .orbit_period_s = sb_parameter("orbit_period", 3600.0),
        .bandwidth_rad_s = sb_parameter("bandwidth", 3e-4),
        .inertia_kg_m2 = {sheets->inertia_n_kg_m2, sheets->inertia_p_kg_m2, sheets->inertia_q_kg_m2},
        .frame_rate_rad_s = sheets->frame_rate_rad_s,
    });
    return (sb_about){"hold", columns, SB_COUNT(columns)};
}

static bool has(const sb_navigation *navigation, int32_t sensors) { return (navigation->fresh & sensors) == sensors; }

void sb_controller_step(const sb_navigation *n, sb_command *command, double *telemetry) {
    const double *at = reference->position_m, *moving = reference->velocity_m_s;
    gnc_inputs inputs = {
        .has_fix = has(n, SB_FRESH_POSITION | SB_FRESH_VELOCITY),
        .has_attitude = has(n, SB_FRESH_ATTITUDE | SB_FRESH_RATE),
        .miss_m = {n->x_m - at[0], n->y_m - at[1], n->z_m - at[2]},
        .miss_m_s = {n->vx_m_s - moving[0], n->vy_m_s - moving[1], n->vz_m_s - moving[2]},
        .attitude = {n->q0, n->q1, n->q2, n->q3},
        .rate_rad_s = {n->rate_n_rad_s, n->rate_p_rad_s, n->rate_q_rad_s},
    };
    const gnc_outputs *outputs = gnc_step(&inputs);
    command->lightness = sb_counts(SB_CHANNEL_LIGHTNESS, outputs->push);
    command->torque_n = sb_counts(SB_CHANNEL_TORQUE_N, outputs->torque_n_m[0]);
    command->torque_p = sb_counts(SB_CHANNEL_TORQUE_P, outputs->torque_n_m[1]);
    command->torque_q = sb_counts(SB_CHANNEL_TORQUE_Q, outputs->torque_n_m[2]);
    telemetry[0] = inputs.miss_m[0], telemetry[1] = outputs->azimuth_rad, telemetry[2] = outputs->elevation_rad;
}
