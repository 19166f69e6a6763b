/* Joins the session to the board. */
#include "board.h"
#include "session.h"

int main(void) {
    uint8_t bytes[256];
    size_t size;
    sb_board_start();
    while ((size = sb_board_read(bytes, sizeof bytes)) > 0) sb_session_feed(bytes, size, sb_board_write);
    return 0;
}
