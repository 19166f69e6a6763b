/* All that the firmware needs of a board. To port it, write these three functions.
 * Those of watch.h are optional. */
#ifndef SB_BOARD_H
#define SB_BOARD_H

#include <stddef.h>
#include <stdint.h>

/* Sets up the line: 8 data bits, no parity, one stop bit, no flow control. */
void sb_board_start(void);

/* Waits for at least one byte, and returns how many it stored. Zero ends the program. */
size_t sb_board_read(uint8_t *bytes, size_t most);

/* Sends all of the bytes. */
void sb_board_write(const uint8_t *bytes, size_t size);

#endif
