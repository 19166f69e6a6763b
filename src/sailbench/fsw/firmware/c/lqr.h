/* The lqr law: a navigation filter, an orbit loop and an attitude loop.
 *
 * It follows fsw/equilibrium/ operation for operation, so that the two round alike. Change them together.
 */
#ifndef SB_LQR_H
#define SB_LQR_H

#include "sailbench_icd.h"

typedef struct {
    double at[3];
} sb_vector;

/* The three lightness parts and the two angles, in the order of the SB_DRIVE_ numbers. */
typedef struct {
    double at[SB_DRIVE_ELEVATION + 1];
} sb_drive;

void sb_lqr_step(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation, sb_command *command,
                 double *telemetry);

/* Takes the first fix as it is. */
void sb_filter_start(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation);

/* Moves the estimate on to this tick, under a drive and a sail normal, and takes in what is fresh. */
void sb_filter_update(const sb_law *law, sb_lqr_memory *memory, const sb_navigation *navigation,
                      const sb_drive *drive, sb_vector normal);

#endif
