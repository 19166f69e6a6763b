/* The board layer of a POSIX computer: the line is standard input and output. */
#define _POSIX_C_SOURCE 200809L
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "board.h"
#include "host.h"

static int line_out;

void sb_board_start(void) {
    /* What a controller prints goes to standard error, not down the line. */
    line_out = dup(STDOUT_FILENO);
    if (line_out < 0 || dup2(STDERR_FILENO, STDOUT_FILENO) < 0) exit(EXIT_FAILURE);
    sb_watch_start(line_out);
}

size_t sb_board_read(uint8_t *bytes, size_t most) {
    ssize_t size;
    do {
        size = read(STDIN_FILENO, bytes, most);
    } while (size < 0 && errno == EINTR);
    return size > 0 ? (size_t)size : 0;
}

void sb_board_write(const uint8_t *bytes, size_t size) {
    while (size > 0) {
        ssize_t written = write(line_out, bytes, size);
        if (written < 0 && errno == EINTR) continue;
        if (written < 0) exit(EXIT_FAILURE);
        bytes += written;
        size -= (size_t)written;
    }
}
