/* The flight code's tables. The board holds the blocks that it used last, and asks the bridge for others. */
#ifndef SB_TABLES_H
#define SB_TABLES_H

#include "flight_map.h"

void sb_tables_open(void);

/* Takes each table's length, as int32, and drops every block. */
bool sb_tables_set_lengths(const uint8_t *lengths, size_t size);

/* The flight code's argument, for one run. Each block's CRC is checked before that run first reads it. */
flight_tables sb_tables_for_run(void);

/* Takes a `block` packet's data, if it is the block that is needed. */
bool sb_tables_store(const uint8_t *data, size_t size);

/* Checks the CRC of one more block, in turn, whether or not it is in use. */
void sb_tables_scrub(void);

/* Flips a bit of the block that was used last. Returns false if none is held. */
bool sb_tables_upset(uint32_t bit);

static inline void sb_flip(void *bytes, size_t size, uint32_t bit) {
    ((uint8_t *)bytes)[bit / 8 % size] ^= (uint8_t)(1u << bit % 8);
}

#endif
