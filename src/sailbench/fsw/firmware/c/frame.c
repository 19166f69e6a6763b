#include "frame.h"

#include "sailbench_icd.h"

#define FULL_BLOCK 0xFFu /* the code of 254 bytes with no zero after them */

/* The CRC-32 of zlib and Ethernet. */
static uint32_t crc32(const uint8_t *bytes, size_t size) {
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t index = 0; index < size; index++) {
        crc ^= bytes[index];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1u ? 0xEDB88320u : 0u);
    }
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
        sb_get(deframer->bytes + size, SB_CRC_BYTES) == crc32(deframer->bytes, size)) {
        return size;
    }
    deframer->rejected++;
    return 0;
}

size_t sb_frame(uint8_t *frame, const uint8_t *payload, size_t size) {
    uint8_t crc[SB_CRC_BYTES];
    sb_put(crc, SB_CRC_BYTES, crc32(payload, size));
    size_t code_at = 1, end = 2, checked = size + SB_CRC_BYTES;
    frame[0] = 0;
    for (size_t index = 0; index < checked; index++) {
        uint8_t byte = index < size ? payload[index] : crc[index - size];
        if (byte != 0) frame[end++] = byte;
        if (byte == 0 || (end - code_at == FULL_BLOCK && index + 1 < checked)) {
            frame[code_at] = (uint8_t)(end - code_at);
            code_at = end++;
        }
    }
    frame[code_at] = (uint8_t)(end - code_at);
    frame[end++] = 0;
    return end;
}
