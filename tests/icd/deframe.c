/* Frames again each payload that the firmware's deframer finds in standard input, then prints its rejects. */
#include <stdio.h>
#include <stdlib.h>

#include "frame.h"

#define MOST 600u

static void print(const uint8_t *bytes, size_t size) { fwrite(bytes, 1, size, stdout); }

int main(void) {
    /* On the heap and of the exact size, so that the address sanitizer sees any overrun. */
    sb_deframer deframer = {.bytes = malloc(SB_FRAME_BYTES(MOST)), .most_payload = MOST};
    for (int byte; (byte = getchar()) != EOF;) {
        size_t size = sb_deframe(&deframer, (uint8_t)byte);
        if (size > 0) sb_frame(print, deframer.bytes, size);
    }
    printf("%u", (unsigned)deframer.rejected);
    free(deframer.bytes);
    return 0;
}
