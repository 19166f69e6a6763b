/* One tick of the lqr law: the filter, then the orbit loop and the attitude loop, each when it is due. */
#include "lqr.h"

#include <math.h>
#include <stdbool.h>

#define LEAST_TRIM 0.1 /* a sail that seems to have no push left must not divide by zero */

static double at_least(double value, double lowest) { return lowest > value ? lowest : value; }

static double clamp(double value, double lowest, double highest) {
    value = at_least(value, lowest);
    return highest < value ? highest : value;
}

static bool is_fresh(const sb_navigation *navigation, int32_t sensors) {
    return (navigation->fresh & sensors) == sensors;
}

/* Quantises one channel, carrying the remainder. Returns +1 or -1 if the demand is out of range. */
static double demand(const sb_law *law, sb_lqr_memory *memory, int channel, double value) {
    if (law->place[channel] == SB_LQR_ABSENT) return 0.0;
    double wanted = value / law->step[channel] + memory->remainder[channel];
    double lowest = law->lowest[channel], highest = law->highest[channel];
    double within = isfinite(wanted) ? clamp(wanted, lowest, highest) : 0.0;
    memory->counts[channel] = floor(within + 0.5);
    memory->remainder[channel] = within - memory->counts[channel];
    return wanted > highest ? 1.0 : wanted < lowest ? -1.0 : 0.0;
}

static sb_drive drive_in_force(const sb_law *law, const sb_lqr_memory *memory) {
    sb_drive drive;
    memcpy(drive.at, law->nominal_drive, sizeof drive.at);
    for (int slot = SB_DRIVE_ALONG_SUN; slot <= SB_DRIVE_DIFFUSE; slot++) {
        drive.at[slot] *= 1.0 + memory->counts[SB_LQR_LIGHTNESS] * law->step[SB_LQR_LIGHTNESS];
    }
    for (int angle = 0; angle < 2; angle++) {
        int channel = SB_LQR_ANGLES + angle;
        if (law->place[channel] != SB_LQR_ABSENT) {
            drive.at[SB_DRIVE_AZIMUTH + angle] += memory->counts[channel] * law->step[channel];
        }
    }
    return drive;
}

static void hold_orbit(const sb_law *law, sb_lqr_memory *memory) {
    const double *estimate = memory->estimate;
    for (int axis = 0; axis < 3; axis++) {
        double wanted = -law->position_gain[axis] * estimate[axis] - law->velocity_gain[axis] * estimate[3 + axis];
        if (axis == 0) {
            double trim = at_least(1.0 + estimate[SB_LQR_BIAS], LEAST_TRIM);
            demand(law, memory, SB_LQR_LIGHTNESS, (1.0 + wanted) / trim - 1.0);
        } else {
            memory->angles_rad[axis - 1] = clamp(wanted, -law->angle_limit_rad, law->angle_limit_rad);
            demand(law, memory, SB_LQR_ANGLES + axis - 1, memory->angles_rad[axis - 1]);
        }
    }
}

#if SB_HAS_ATTITUDE

/* Scalar first. It turns body axes (n, p, q) into the environment's. */
typedef struct {
    double w, x, y, z;
} quaternion;

static quaternion multiply(quaternion a, quaternion b) {
    return (quaternion){
        a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
        a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
        a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
        a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w,
    };
}

static quaternion conjugate(quaternion q) { return (quaternion){q.w, -q.x, -q.y, -q.z}; }

/* The attitude with n at this longitude and latitude, and p level. */
static quaternion from_pointing(double azimuth_rad, double elevation_rad) {
    double cos_az = cos(0.5 * azimuth_rad), sin_az = sin(0.5 * azimuth_rad);
    double cos_el = cos(0.5 * elevation_rad), sin_el = sin(0.5 * elevation_rad);
    return (quaternion){cos_az * cos_el, sin_az * sin_el, -cos_az * sin_el, sin_az * cos_el};
}

static quaternion measured_attitude(const sb_navigation *navigation) {
    return (quaternion){navigation->q0, navigation->q1, navigation->q2, navigation->q3};
}

/* The normal over the tick just flown: midway between the last attitude sample and this one. */
static sb_vector mean_normal(sb_lqr_memory *memory, const sb_navigation *navigation) {
    double x = memory->normal[0], y = memory->normal[1], z = memory->normal[2];
    if (is_fresh(navigation, SB_FRESH_ATTITUDE)) {
        quaternion q = measured_attitude(navigation);
        x += memory->normal[0] = q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z;
        y += memory->normal[1] = 2.0 * (q.x * q.y + q.w * q.z);
        z += memory->normal[2] = 2.0 * (q.x * q.z - q.w * q.y);
    }
    double length = at_least(sqrt(x * x + y * y + z * z), 1e-9);
    return (sb_vector){{x / length, y / length, z / length}};
}

static void steer(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation) {
    quaternion q = measured_attitude(navigation);
    quaternion wanted = from_pointing(law->nominal_drive[SB_DRIVE_AZIMUTH] + memory->angles_rad[0],
                                      law->nominal_drive[SB_DRIVE_ELEVATION] + memory->angles_rad[1]);
    quaternion miss = multiply(conjugate(wanted), q);
    quaternion frame = multiply(conjugate(q), multiply((quaternion){0.0, 0.0, 0.0, law->frame_rate_rad_s}, q));
    double half_errors[3] = {miss.x, miss.y, miss.z};
    double rates_rad_s[3] = {
        navigation->rate_n_rad_s - frame.x,
        navigation->rate_p_rad_s - frame.y,
        navigation->rate_q_rad_s - frame.z,
    };
    for (int axis = 0; axis < 3; axis++) {
        double rate_rad_s = rates_rad_s[axis];
        double error_rad = (miss.w >= 0.0 ? 2.0 : -2.0) * half_errors[axis] + rate_rad_s * law->attitude_latency_s;
        double torque_n_m = -(law->angle_gain[axis] * error_rad + law->rate_gain[axis] * rate_rad_s +
                              law->integral_gain[axis] * memory->integral_rad_s[axis]);
        /* Anti-windup: the integral stands still while it would deepen a saturation. */
        if (demand(law, memory, SB_LQR_TORQUES + axis, torque_n_m) * error_rad >= 0.0) {
            memory->integral_rad_s[axis] += error_rad * law->attitude_ticks * law->period_s;
        }
    }
}

static void hold_attitude(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation) {
    double tick = (double)navigation->tick;
    if (law->pointing != SB_POINTING_BODY || tick < memory->next_attitude_tick) return;
    if (is_fresh(navigation, SB_FRESH_ATTITUDE | SB_FRESH_RATE)) {
        memory->next_attitude_tick = tick + law->attitude_ticks;
        steer(law, memory, navigation);
        return;
    }
    for (int axis = 0; axis < 3; axis++) { /* blind: keep only the torque that balances the steady disturbance */
        demand(law, memory, SB_LQR_TORQUES + axis, -law->integral_gain[axis] * memory->integral_rad_s[axis]);
    }
}

#endif

static void fill_telemetry(const sb_law *law, const sb_lqr_memory *memory, double *telemetry) {
    for (int axis = 0; axis < 3; axis++) {
        double variance = at_least(memory->covariance[axis][axis], 0.0);
        telemetry[SB_LQR_AT_X_KM + axis] = (law->equilibrium[axis] + memory->estimate[axis]) * law->length_km;
        telemetry[SB_LQR_AT_VX_KM_S + axis] = memory->estimate[3 + axis] * law->speed_km_s;
        telemetry[SB_LQR_AT_SIGMA_X_KM + axis] = sqrt(variance) * law->length_km;
    }
    double bias_variance = at_least(memory->covariance[SB_LQR_BIAS][SB_LQR_BIAS], 0.0);
    telemetry[SB_LQR_AT_LIGHTNESS_BIAS] = memory->estimate[SB_LQR_BIAS];
    telemetry[SB_LQR_AT_SIGMA_LIGHTNESS_BIAS] = sqrt(bias_variance);
    telemetry[SB_LQR_AT_WANTED_AZIMUTH_RAD] = memory->angles_rad[0];
    telemetry[SB_LQR_AT_WANTED_ELEVATION_RAD] = memory->angles_rad[1];
}

void sb_lqr_step(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation, sb_command *command,
                 double *telemetry) {
    double tick = (double)navigation->tick;
#if SB_HAS_ATTITUDE
    sb_vector normal = mean_normal(memory, navigation);
#else
    sb_vector normal = {{0.0, 0.0, 0.0}};
#endif
    if (memory->started != 0.0) {
        sb_drive drive = drive_in_force(law, memory);
        sb_filter_update(law, memory, navigation, &drive, normal);
    } else if (is_fresh(navigation, SB_FRESH_POSITION | SB_FRESH_VELOCITY)) {
        sb_filter_start(law, memory, navigation);
        memory->started = 1.0;
    }
    memory->last_tick = tick;

    if (memory->started != 0.0 && tick >= memory->next_orbit_tick) {
        memory->next_orbit_tick = tick + law->orbit_ticks;
        hold_orbit(law, memory);
    }
#if SB_HAS_ATTITUDE
    hold_attitude(law, memory, navigation);
#endif
#if SB_CHANNELS > 0
    for (int channel = 0; channel < SB_LQR_CHANNELS; channel++) {
        double place = law->place[channel];
        if (place >= 0 && place < SB_CHANNELS) command->counts[(int)place] = (int32_t)memory->counts[channel];
    }
#else
    (void)command;
#endif
    fill_telemetry(law, memory, telemetry);
}
