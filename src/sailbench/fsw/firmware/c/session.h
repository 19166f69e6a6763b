/* The board's end of the line. It does no I/O, and never speaks unless it is spoken to. */
#ifndef SB_SESSION_H
#define SB_SESSION_H

#include <stdbool.h>

#include "frame.h"
#include "sailbench_icd.h"

/* Takes bytes from the line, however they are split, and hands the answers' bytes to `write`. */
void sb_session_feed(const uint8_t *bytes, size_t size, sb_writer *write);

/* ---- For calls.c and own_law.c, from within sb_session_feed ---- */

/* Sends the reply, or sends it again. */
void sb_session_answer(void);

/* Counts a frame that holds no request, and says so. */
void sb_session_reject(void);

/* Serves the line, through sb_board_read, until a frame comes that may be a call, and returns its payload's size.
 * Zero means that the line or the session has ended. */
size_t sb_session_listen(const uint8_t **payload);

/* The tick that is being flown. */
void sb_session_stamp(int64_t tick, int64_t time_ns);

/* Before any call of the controller: gives it a fresh start if it `starts`. */
void sb_session_enter_controller(bool starts);

/* One step of the controller, after a fresh start if it `starts`. It fills only its own columns. */
void sb_session_step_controller(bool starts, sb_navigation *navigation, sb_command *command, double *telemetry);

#endif
