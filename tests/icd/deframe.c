/* Frames again each payload that the firmware's deframer finds in standard input, then prints its rejects. */
#include <stdio.h>
#include <stdlib.h>

#include "frame.h"

#define MOST 600u

int main(void) {
    /* On the heap and of the exact size, so that the address sanitizer sees any overrun. */
    sb_deframer deframer = {.bytes = malloc(SB_FRAME_BYTES(MOST)), .most_payload = MOST};
    for (int byte; (byte = getchar()) != EOF;) {
        size_t size = sb_deframe(&deframer, (uint8_t)byte);
        if (size == 0) continue;
        uint8_t *frame = malloc(SB_FRAME_BYTES(size));
        fwrite(frame, 1, sb_frame(frame, deframer.bytes, size), stdout);
        free(frame);
    }
    printf("%u", (unsigned)deframer.rejected);
    free(deframer.bytes);
    return 0;
}
