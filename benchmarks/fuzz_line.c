/* A board layer for libFuzzer: each input is what comes down the line. fuzz_line.py builds and runs it.
 *
 * An input's first byte chooses how much of a real session comes before it, and whether the rest is raw bytes
 * or payloads, each after its 16-bit length, to be given a sound frame.
 */
#define _XOPEN_SOURCE 700
#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>

#include "board.h"
#include "openings.h"
#include "reply.h"
#include "session.h"

static uint8_t stream[1 << 18], answer[SB_FRAME_BYTES(SB_MOST_REPLY)];
static size_t written, taken;
static sb_deframer answers = {.bytes = answer, .most_payload = SB_MOST_REPLY};
static sigjmp_buf watchdog;

static void add(const uint8_t *bytes, size_t size) {
    if (size > sizeof stream - written) abort();
    memcpy(stream + written, bytes, size);
    written += size;
}

size_t sb_board_read(uint8_t *bytes, size_t most) {
    size_t size = written - taken < most ? written - taken : most;
    memcpy(bytes, stream + taken, size);
    taken += size;
    return size;
}

void sb_board_write(const uint8_t *bytes, size_t size) {
    for (size_t index = 0; index < size; index++) sb_deframe(&answers, bytes[index]);
}

static void serve(void) {
    static uint8_t bytes[256];
    for (size_t size; (size = sb_board_read(bytes, sizeof bytes)) > 0;) sb_session_feed(bytes, size, sb_board_write);
}

/* A tick far in the future makes a filter catch up for hours. On a board, the watchdog ends that. */
static void bite(int number) { siglongjmp(watchdog, number); }

static void watch(long microseconds) {
    sigaction(SIGVTALRM, &(struct sigaction){.sa_handler = bite}, NULL);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = microseconds}, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0) return 0;
    written = taken = 0;
    add(opening, opening_sizes[data[0] / 2 % SB_COUNT(opening_sizes)]);
    if (data[0] % 2) add(data + 1, size - 1);
    for (size_t at = 1, length; data[0] % 2 == 0 && at + 2 <= size; at += 2 + length) {
        length = sb_get(data + at, 2) < size - at - 2 ? sb_get(data + at, 2) : size - at - 2;
        sb_frame(add, data + at + 2, length);
    }
    if (sigsetjmp(watchdog, 1) == 0) {
        watch(100000);
        serve();
        watch(0);
        if (answers.rejected || answers.held) abort(); /* the board sent something that is no frame */
    }
    /* Whatever came before, a hello is answered. */
    written = taken = answers.held = answers.rejected = 0;
    memset(answer, 0, SB_HEADER_BYTES);
    add(opening, opening_sizes[0]);
    serve();
    if (sb_get(answer, 2) != SB_IDENTITY_ID) abort();
    return 0;
}
