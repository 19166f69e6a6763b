/* The navigation filter: a Kalman filter for position, velocity and lightness bias, in three-body units. */
#include <math.h>

#include "lqr.h"

#define STATES SB_LQR_STATES
#define BIAS SB_LQR_BIAS
enum { POSITION, VELOCITY }; /* in measurement_variance and latency */

/* The sail normal for the drive's two angles. `sun` points from the Sun to the craft. */
static sb_vector pointed_normal(int pointing, const sb_drive *drive, sb_vector sun) {
    double cos_az = cos(drive->at[SB_DRIVE_AZIMUTH]), sin_az = sin(drive->at[SB_DRIVE_AZIMUTH]);
    double cos_el = cos(drive->at[SB_DRIVE_ELEVATION]), sin_el = sin(drive->at[SB_DRIVE_ELEVATION]);
    if (pointing == SB_POINTING_FRAME) return (sb_vector){{cos_el * cos_az, cos_el * sin_az, sin_el}};
    double sx = sun.at[0], sy = sun.at[1], sz = sun.at[2];
    double level = sqrt(sx * sx + sy * sy), ux = sx / level, uy = sy / level;
    if (pointing == SB_POINTING_SUN) {
        double flat = level * cos_el - sz * sin_el;
        return (sb_vector){{
            flat * (ux * cos_az - uy * sin_az),
            flat * (uy * cos_az + ux * sin_az),
            sz * cos_el + level * sin_el,
        }};
    }
    double along = cos_el * cos_az, across = cos_el * sin_az;
    return (sb_vector){{
        along * sx - across * uy - sin_el * sz * ux,
        along * sy + across * ux - sin_el * sz * uy,
        along * sz + sin_el * level,
    }};
}

static sb_vector sail_push(const sb_drive *drive, double sun_gravity, sb_vector sun, sb_vector normal) {
    double cone = sun.at[0] * normal.at[0] + sun.at[1] * normal.at[1] + sun.at[2] * normal.at[2];
    double lit = fabs(cone);
    double along_sun = sun_gravity * lit * drive->at[SB_DRIVE_ALONG_SUN];
    double along_normal = sun_gravity * cone * (drive->at[SB_DRIVE_SPECULAR] * lit + drive->at[SB_DRIVE_DIFFUSE]);
    sb_vector push;
    for (int axis = 0; axis < 3; axis++) push.at[axis] = along_sun * sun.at[axis] + along_normal * normal.at[axis];
    return push;
}

/* Gravity of both bodies, with the centrifugal and Coriolis terms. */
static sb_vector natural_acceleration(double mu, double x, double y, double z, double vx, double vy) {
    double x1 = x + mu, x2 = x - (1.0 - mu), off_axis = y * y + z * z;
    double d1_squared = x1 * x1 + off_axis, d2_squared = x2 * x2 + off_axis;
    double pull1 = (1.0 - mu) / (d1_squared * sqrt(d1_squared)), pull2 = mu / (d2_squared * sqrt(d2_squared));
    return (sb_vector){{
        x + 2.0 * vy - pull1 * x1 - pull2 * x2,
        y - 2.0 * vx - (pull1 + pull2) * y,
        -(pull1 + pull2) * z,
    }};
}

static sb_vector acceleration(const sb_law *law, const double *state, const sb_drive *drive, sb_vector normal) {
    double mu = law->mass_ratio;
    double x = law->equilibrium[0] + state[0], y = law->equilibrium[1] + state[1];
    double z = law->equilibrium[2] + state[2];
    double distance = sqrt((x + mu) * (x + mu) + y * y + z * z);
    sb_vector sun = {{(x + mu) / distance, y / distance, z / distance}};
    if (law->pointing != SB_POINTING_BODY) normal = pointed_normal((int)law->pointing, drive, sun);
    sb_vector push = sail_push(drive, (1.0 + state[BIAS]) * (1.0 - mu) / (distance * distance), sun, normal);
    sb_vector total = natural_acceleration(mu, x, y, z, state[3], state[4]);
    for (int axis = 0; axis < 3; axis++) total.at[axis] += push.at[axis];
    return total;
}

/* One classical Runge-Kutta step. */
static void integrate(const sb_law *law, double *estimate, const sb_drive *drive, sb_vector normal) {
    double probe[STATES], slope[STATES] = {0}, slope_sum[6] = {0};
    for (int stage = 0; stage < 4; stage++) {
        double ahead = law->substep * ((stage + 1) / 2) / 2.0; /* 0, h/2, h/2, h */
        for (int index = 0; index < STATES; index++) probe[index] = estimate[index] + ahead * slope[index];
        sb_vector pull = acceleration(law, probe, drive, normal);
        for (int axis = 0; axis < 3; axis++) {
            slope[axis] = probe[3 + axis];
            slope[3 + axis] = pull.at[axis];
        }
        double weight = 0 < stage && stage < 3 ? 2.0 : 1.0;
        for (int index = 0; index < 6; index++) slope_sum[index] += weight * slope[index];
    }
    for (int index = 0; index < 6; index++) estimate[index] += law->substep / 6.0 * slope_sum[index];
}

/* Moves the estimate and its covariance on by one tick. */
static void predict(const sb_law *law, sb_lqr_memory *memory, const sb_drive *drive, sb_vector normal) {
    for (int substep = 0; substep < law->substeps; substep++) integrate(law, memory->estimate, drive, normal);

    double carried[STATES][STATES];
    for (int row = 0; row < STATES; row++) {
        for (int column = 0; column < STATES; column++) {
            double total = 0.0;
            for (int inner = 0; inner < STATES; inner++) {
                total += law->transition[row][inner] * memory->covariance[inner][column];
            }
            carried[row][column] = total;
        }
    }
    for (int row = 0; row < STATES; row++) {
        for (int column = 0; column <= row; column++) {
            double total = law->process_noise[row][column];
            for (int inner = 0; inner < STATES; inner++) {
                total += carried[row][inner] * law->transition[column][inner];
            }
            memory->covariance[row][column] = memory->covariance[column][row] = total;
        }
    }
}

/* Takes in a measurement of one state. */
static void correct(sb_lqr_memory *memory, int index, double measured, double variance) {
    double shared[STATES];
    memcpy(shared, memory->covariance[index], sizeof shared);
    double weight = 1.0 / (shared[index] + variance), innovation = measured - memory->estimate[index];
    for (int row = 0; row < STATES; row++) {
        double gain = shared[row] * weight;
        memory->estimate[row] += gain * innovation;
        for (int column = 0; column <= row; column++) {
            memory->covariance[row][column] -= gain * shared[column];
            memory->covariance[column][row] = memory->covariance[row][column];
        }
    }
}

static double measured_position(const sb_law *law, const sb_navigation *navigation, int axis) {
    double position_km[3] = {navigation->x_km, navigation->y_km, navigation->z_km};
    return position_km[axis] / law->length_km - law->equilibrium[axis];
}

static double measured_velocity(const sb_law *law, const sb_navigation *navigation, int axis) {
    double velocity_km_s[3] = {navigation->vx_km_s, navigation->vy_km_s, navigation->vz_km_s};
    return velocity_km_s[axis] / law->speed_km_s;
}

void sb_filter_start(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation) {
    for (int axis = 0; axis < 3; axis++) {
        double velocity = measured_velocity(law, navigation, axis);
        memory->estimate[axis] = measured_position(law, navigation, axis) + velocity * law->latency[POSITION];
        memory->estimate[3 + axis] = velocity;
        memory->covariance[axis][axis] = law->measurement_variance[POSITION];
        memory->covariance[3 + axis][3 + axis] = law->measurement_variance[VELOCITY];
    }
    memory->covariance[BIAS][BIAS] = law->bias_variance;
}

void sb_filter_update(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation,
                      const sb_drive *drive, sb_vector normal) {
    for (int64_t tick = (int64_t)memory->last_tick; tick < navigation->tick; tick++) {
        predict(law, memory, drive, normal);
    }
    if (navigation->fresh & SB_FRESH_POSITION) {
        for (int axis = 0; axis < 3; axis++) {
            double since = memory->estimate[3 + axis] * law->latency[POSITION];
            double position = measured_position(law, navigation, axis) + since;
            correct(memory, axis, position, law->measurement_variance[POSITION]);
        }
    }
    if (navigation->fresh & SB_FRESH_VELOCITY) {
        sb_vector pull = acceleration(law, memory->estimate, drive, normal);
        for (int axis = 0; axis < 3; axis++) {
            double velocity = measured_velocity(law, navigation, axis) + pull.at[axis] * law->latency[VELOCITY];
            correct(memory, 3 + axis, velocity, law->measurement_variance[VELOCITY]);
        }
    }
}
