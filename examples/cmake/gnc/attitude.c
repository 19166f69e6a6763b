/* Proportional and derivative control of each body axis, for a sail within some 15 degrees of the Sun line. */
#include "gnc.h"

#define DAMPING 0.9

void attitude_task(const gnc_config *config, const gnc_inputs *inputs, gnc_outputs *outputs) {
    const double *q = inputs->attitude, bandwidth = config->bandwidth_rad_s;
    const double wanted_rad[3] = {0.0, -outputs->elevation_rad, outputs->azimuth_rad};
    const double frame_rad_s[3] = {0.0, 0.0, config->frame_rate_rad_s};
    for (int axis = 0; axis < 3; axis++) {
        double miss_rad = 2.0 * q[0] * q[1 + axis] - wanted_rad[axis];
        double rate_rad_s = inputs->rate_rad_s[axis] - frame_rad_s[axis];
        double wanted_rad_s2 = -bandwidth * (bandwidth * miss_rad + 2.0 * DAMPING * rate_rad_s);
        outputs->torque_n_m[axis] = inputs->has_attitude ? config->inertia_kg_m2[axis] * wanted_rad_s2 : 0.0;
    }
}
