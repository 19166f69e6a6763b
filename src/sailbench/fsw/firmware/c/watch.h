/* What a board may add to board.h: a reset, a watchdog, and the cost of a step.
 * supervisor.c has weak definitions that offer nothing, so a port may leave all of them out. */
#ifndef SB_WATCH_H
#define SB_WATCH_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    bool resets;          /* sb_watch_reset works */
    const char *watchdog; /* what ends a hang, in a few words; NULL if nothing does */
    const char *counts;   /* "instructions" or "cycles"; NULL if the board gives no figures */
    uint32_t flash_bytes, ram_bytes;
} sb_watch_sheet;

sb_watch_sheet sb_watch_describe(void);

/* Starts the count and the watchdog. A step that outlasts `watchdog_ms`, unless that is zero, is reported
 * with sb_supervisor_crash, and the board resets. */
void sb_watch_begin_step(uint32_t watchdog_ms);

/* Stops both, and returns the count. */
uint32_t sb_watch_end_step(void);

/* The most stack that has been in use since the last reset. */
uint32_t sb_watch_stack_bytes(void);

/* Starts the program again, with nothing kept. It does not return. */
void sb_watch_reset(void);

#endif
