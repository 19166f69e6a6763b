/* The schedule: two rate groups on one tick. */
#include "gnc.h"

static gnc_config config;
static gnc_outputs outputs;
static double until_orbit_task_s;

void gnc_start(const gnc_config *given) {
    config = *given;
    outputs = (gnc_outputs){0};
    until_orbit_task_s = 0.0;
    orbit_start();
}

const gnc_outputs *gnc_step(const gnc_inputs *inputs) {
    orbit_sample(inputs);
    if (until_orbit_task_s <= 0.0) {
        until_orbit_task_s += config.orbit_period_s;
        orbit_task(&outputs);
    }
    until_orbit_task_s -= config.period_s;
    attitude_task(&config, inputs, &outputs);
    return &outputs;
}
