/* Frames: a payload and its big-endian CRC-32, COBS-encoded, between two zero bytes. No I/O. */
#ifndef SB_FRAME_H
#define SB_FRAME_H

#include <stddef.h>
#include <stdint.h>

#define SB_CRC_BYTES 4u
/* The longest that the frame of such a payload can be. */
#define SB_FRAME_BYTES(payload) ((payload) + SB_CRC_BYTES + ((payload) + SB_CRC_BYTES) / 254u + 3u)

typedef struct {
    uint8_t *bytes; /* room for SB_FRAME_BYTES(most_payload) */
    size_t most_payload;
    size_t held;
    uint32_t rejected; /* runs of bytes that were no frame; an empty run is not one */
} sb_deframer;

/* The CRC-32 of zlib and Ethernet. */
uint32_t sb_crc32(const void *bytes, size_t size);

/* Takes one byte. If it ends a sound frame, returns the size of the payload, now at `bytes`; else zero. */
size_t sb_deframe(sb_deframer *deframer, uint8_t byte);

typedef void sb_writer(const uint8_t *bytes, size_t size);

/* Hands a payload's frame to `write`, in parts if it is long. */
void sb_frame(sb_writer *write, const uint8_t *payload, size_t size);

#endif
