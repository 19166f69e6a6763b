/* Guidance and control of a sail near Sun-Earth L1, in SI units. x points away from the Sun. */
#ifndef GNC_H
#define GNC_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    double period_s;       /* of gnc_step, and so of the attitude task */
    double orbit_period_s; /* of the orbit task */
    double bandwidth_rad_s;
    double inertia_kg_m2[3];
    double frame_rate_rad_s; /* about z */
} gnc_config;

typedef struct {
    bool has_fix, has_attitude;
    double miss_m[3], miss_m_s[3]; /* measured, less the reference */
    double attitude[4];            /* from body to frame, scalar first */
    double rate_rad_s[3];          /* inertial, in body axes */
} gnc_inputs;

typedef struct {
    double push; /* the change of lightness, as a share of nominal */
    double azimuth_rad, elevation_rad;
    double torque_n_m[3];
} gnc_outputs;

void gnc_start(const gnc_config *config);

/* Runs the tasks that are due. The result is valid until the next call. */
const gnc_outputs *gnc_step(const gnc_inputs *inputs);

/* The fast task: turns the sail to the angles in `outputs`. */
void attitude_task(const gnc_config *config, const gnc_inputs *inputs, gnc_outputs *outputs);

/* The slow task, and what gathers its samples: sets the push and the angles. */
void orbit_start(void);
void orbit_sample(const gnc_inputs *inputs);
void orbit_task(gnc_outputs *outputs);

#ifdef __cplusplus
}
#endif
#endif
