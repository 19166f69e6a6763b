#include "supervisor.h"

#include "board.h"
#include "reply.h"
#include "watch.h"

__attribute__((weak)) sb_watch_sheet sb_watch_describe(void) { return (sb_watch_sheet){0}; }
__attribute__((weak)) void sb_watch_begin_step(uint32_t watchdog_ms) { (void)watchdog_ms; }
__attribute__((weak)) uint32_t sb_watch_end_step(void) { return 0; }
__attribute__((weak)) uint32_t sb_watch_stack_bytes(void) { return 0; }
__attribute__((weak)) void sb_watch_reset(void) {}

#define ORDERED_HANG_MS 50u /* its length in simulated time is the plant's to say */

static struct {
    bool watching, measuring;
    uint32_t watchdog_ms, count;
} supervisor;

void sb_supervisor_open(void) { memset(&supervisor, 0, sizeof supervisor); }

void sb_supervisor_add_sheet(void) {
    sb_watch_sheet sheet = sb_watch_describe();
    size_t at = sb_reply_begin_text();
    sb_reply_text(sheet.resets ? "{\"resets\":true" : "{\"resets\":false");
    sb_reply_string(",\"watchdog\":", sheet.watchdog);
    sb_reply_string(",\"counts\":", sheet.counts);
    sb_reply_text(",\"flash_bytes\":");
    sb_reply_number(sheet.flash_bytes);
    sb_reply_text(",\"ram_bytes\":");
    sb_reply_number(sheet.ram_bytes);
    sb_reply_char('}');
    sb_reply_end_text(at, SB_SHEET_ID, 0);
}

bool sb_supervisor_obey(const uint8_t *data, uint64_t count) {
    sb_order order;
    sb_unpack_order(&order, data);
    sb_watch_sheet sheet = sb_watch_describe();
    if (order.action == SB_ACTION_RESET && sheet.resets) sb_watch_reset();
    if (order.action == SB_ACTION_HANG && sheet.watchdog) {
        sb_watch_begin_step(ORDERED_HANG_MS);
        for (;;) continue;
    }
    if (order.action != SB_ACTION_WATCH) return false;
    sb_reply_clear();
    supervisor.watching = true;
    supervisor.measuring = sheet.counts != NULL;
    supervisor.watchdog_ms = order.watchdog_ms;
    sb_pack_watching(sb_reply_packet(SB_WATCHING_ID, count, SB_WATCHING_BYTES), &(sb_watching){order.watchdog_ms});
    return true;
}

void sb_supervisor_begin_step(void) {
    supervisor.count = 0;
    sb_supervisor_resume_step();
}

void sb_supervisor_resume_step(void) {
    if (supervisor.watching) sb_watch_begin_step(supervisor.watchdog_ms);
}

void sb_supervisor_begin_start(void) {
    uint32_t step_ms = supervisor.watchdog_ms;
    if (supervisor.watching) sb_watch_begin_step(step_ms > UINT32_MAX / 2 ? UINT32_MAX : 2 * step_ms);
}

void sb_supervisor_end_step(void) {
    if (supervisor.watching) supervisor.count += sb_watch_end_step();
}

void sb_supervisor_add_cost(uint64_t tick) {
    if (!supervisor.measuring) return;
    sb_cost cost = {supervisor.count, sb_watch_stack_bytes()};
    sb_pack_cost(sb_reply_packet(SB_COST_ID, tick, SB_COST_BYTES), &cost);
}

/* It has a buffer of its own, since the crash may have spoilt the reply's. */
void sb_supervisor_crash(uint8_t cause, uint32_t detail, uintptr_t address, const uint32_t *places, size_t count) {
    uint8_t packet[SB_HEADER_BYTES + SB_CRASH_BYTES + 4 * SB_MOST_PLACES];
    size_t size = SB_HEADER_BYTES + SB_CRASH_BYTES;
    if (!supervisor.watching) return;
    for (size_t index = 0; index < count && index < SB_MOST_PLACES; index++, size += 4) {
        sb_put(packet + size, 4, places[index]);
    }
    sb_put_header(packet, SB_CRASH_ID, 0, size - SB_HEADER_BYTES);
    sb_pack_crash(packet + SB_HEADER_BYTES, &(sb_crash){cause, detail, (int64_t)address});
    sb_frame(sb_board_write, packet, size);
}
