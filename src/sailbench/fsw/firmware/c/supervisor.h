/* The line's side of watch.h: it obeys the bridge's orders, and reports costs and crashes. */
#ifndef SB_SUPERVISOR_H
#define SB_SUPERVISOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SB_MOST_PLACES 12u

/* A session has opened. Until the bridge orders it, nothing is watched, measured or reported. */
void sb_supervisor_open(void);

/* Adds the `sheet` packet, which says what this board offers, to the reply. */
void sb_supervisor_add_sheet(void);

/* Takes an `order` packet's data. Returns false for one that this board has not offered. */
bool sb_supervisor_obey(const uint8_t *data, uint64_t count);

/* Around all the work of a tick that is to be counted and watched. A start may take twice as long. */
void sb_supervisor_begin_step(void);
void sb_supervisor_begin_start(void);
void sb_supervisor_end_step(void);

/* Goes on with a step that was ended to wait for the line. Its count carries on. */
void sb_supervisor_resume_step(void);

/* Adds the last step's `cost` packet to the reply, if the board gives figures. */
void sb_supervisor_add_cost(uint64_t tick);

/* Sends a `crash` packet, from a fault or signal handler. `places` are code addresses, innermost first. */
void sb_supervisor_crash(uint8_t cause, uint32_t detail, uintptr_t address, const uint32_t *places, size_t count);

#endif
