/* The board's end of the line. It does no I/O, and never speaks unless it is spoken to. */
#ifndef SB_SESSION_H
#define SB_SESSION_H

#include <stddef.h>
#include <stdint.h>

typedef void sb_writer(const uint8_t *bytes, size_t size);

/* Takes bytes from the line, however they are split, and hands each answering frame to `write`. */
void sb_session_feed(const uint8_t *bytes, size_t size, sb_writer *write);

#endif
