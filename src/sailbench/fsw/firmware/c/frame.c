#include "frame.h"

#include "sailbench_icd.h"

#define FULL_BLOCK 0xFFu /* the code of 254 bytes with no zero after them */

/* A CRC is linear, so a byte's entry is the sum of those of its bits. */
#define BIT(byte, bit, entry) ((byte) >> (bit) & 1 ? entry : 0u)
#define ENTRY(n)                                                                                      \
    (BIT(n, 0, 0x77073096u) ^ BIT(n, 1, 0xEE0E612Cu) ^ BIT(n, 2, 0x076DC419u) ^ BIT(n, 3, 0x0EDB8832u) ^ \
     BIT(n, 4, 0x1DB71064u) ^ BIT(n, 5, 0x3B6E20C8u) ^ BIT(n, 6, 0x76DC4190u) ^ BIT(n, 7, 0xEDB88320u))
#define FOUR(n) ENTRY(n), ENTRY(n + 1), ENTRY(n + 2), ENTRY(n + 3)
#define SIXTEEN(n) FOUR(n), FOUR(n + 4), FOUR(n + 8), FOUR(n + 12)
#define SIXTY_FOUR(n) SIXTEEN(n), SIXTEEN(n + 16), SIXTEEN(n + 32), SIXTEEN(n + 48)
static const uint32_t crc_table[256] = {SIXTY_FOUR(0), SIXTY_FOUR(64), SIXTY_FOUR(128), SIXTY_FOUR(192)};

uint32_t sb_crc32(const void *bytes, size_t size) {
    uint32_t crc = 0xFFFFFFFFu;
    for (const uint8_t *next = bytes; size > 0; size--) crc = crc >> 8 ^ crc_table[(crc ^ *next++) & 0xFFu];
    return ~crc;
}

/* Undoes COBS in place. Returns the size, or zero if a block runs past the end. */
static size_t decode(uint8_t *bytes, size_t size) {
    size_t from = 0, to = 0;
    while (from < size) {
        size_t code = bytes[from++];
        if (code - 1 > size - from) return 0;
        for (size_t left = code - 1; left > 0; left--) bytes[to++] = bytes[from++];
        if (code != FULL_BLOCK && from < size) bytes[to++] = 0;
    }
    return to;
}

size_t sb_deframe(sb_deframer *deframer, uint8_t byte) {
    size_t held = deframer->held, room = SB_FRAME_BYTES(deframer->most_payload);
    if (byte != 0) {
        if (held < room) deframer->bytes[deframer->held++] = byte;
        return 0;
    }
    if (held == 0) return 0;
    deframer->held = 0;
    size_t checked = held < room ? decode(deframer->bytes, held) : 0;
    size_t size = checked > SB_CRC_BYTES ? checked - SB_CRC_BYTES : 0;
    if (size > 0 && size <= deframer->most_payload &&
        sb_get(deframer->bytes + size, SB_CRC_BYTES) == sb_crc32(deframer->bytes, size)) {
        return size;
    }
    deframer->rejected++;
    return 0;
}

void sb_frame(sb_writer *write, const uint8_t *payload, size_t size) {
    static uint8_t part[2 * FULL_BLOCK + 2];
    uint8_t crc[SB_CRC_BYTES];
    sb_put(crc, SB_CRC_BYTES, sb_crc32(payload, size));
    size_t code_at = 1, end = 2, checked = size + SB_CRC_BYTES;
    part[0] = 0;
    for (size_t index = 0; index < checked; index++) {
        uint8_t byte = index < size ? payload[index] : crc[index - size];
        if (byte != 0) part[end++] = byte;
        if (byte == 0 || (end - code_at == FULL_BLOCK && index + 1 < checked)) {
            part[code_at] = (uint8_t)(end - code_at);
            if (end + FULL_BLOCK + 1 > sizeof part) { /* no room for another block, and the closing zero */
                write(part, end);
                end = 0;
            }
            code_at = end++;
        }
    }
    part[code_at] = (uint8_t)(end - code_at);
    part[end++] = 0;
    write(part, end);
}
