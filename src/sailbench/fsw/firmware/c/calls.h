/* The line's side of the generated flight code: it loads its records, and runs it. Built with SB_FLIGHT. */
#ifndef SB_CALLS_H
#define SB_CALLS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A session has opened: forget everything. */
void sb_calls_open(void);

/* Answers a frame's payload, which is no packet of the session's. */
void sb_calls_take(const uint8_t *payload, size_t size);

/* For tables.c, from within a run: ask the bridge for a block, and return once some block has come. */
void sb_calls_need(uint32_t table, uint32_t first_row);

/* For tables.c: have the next result say that this block failed its CRC. */
void sb_calls_corrupt(uint32_t table, uint32_t first_row);

#endif
