#include "calls.h"

#include <setjmp.h>

#include "flight_map.h"
#include "reply.h"
#include "session.h"
#include "supervisor.h"
#include "tables.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the flight code's records are loaded as little-endian memory images"
#endif

static flight_parameters parameters;
static flight_state state;
static flight_mail mail;

static struct {
    uint32_t serial, parameters_crc;
    uint8_t is_integer[SB_MOST_COLUMNS];
    size_t columns, corrupt_blocks;
    sb_result fault;
} calls;

/* Where a run ends that cannot go on. */
static jmp_buf way_out;
enum { FAULTED = 1, ABANDONED };

static void answer(uint8_t outcome, uint32_t first, uint32_t second, const void *tail, size_t size) {
    uint8_t *data = sb_reply_packet(SB_RESULT_ID, calls.serial, SB_RESULT_BYTES + size);
    sb_pack_result(data, &(sb_result){calls.serial, outcome, first, second});
    if (size > 0) memcpy(data + SB_RESULT_BYTES, tail, size);
    calls.corrupt_blocks = 0;
    sb_session_answer();
}

static void answer_whether(bool served) { answer(served ? SB_OUTCOME_SERVED : SB_OUTCOME_REFUSED, 0, 0, NULL, 0); }

void sb_calls_open(void) {
    memset(&calls, 0, sizeof calls);
    memset(&parameters, 0, sizeof parameters);
    memset(&state, 0, sizeof state);
    memset(&mail, 0, sizeof mail);
    sb_tables_open();
}

/* A frame's last packet, and the data of those before it. */
typedef struct {
    uint64_t id;
    size_t size;
    const uint8_t *data, *navigation, *telecommand;
} call;

static bool split(call *found, const uint8_t *payload, size_t size) {
    *found = (call){0};
    for (size_t at = 0; at < size; at += SB_HEADER_BYTES + found->size) {
        if (size - at <= SB_HEADER_BYTES) return false;
        found->id = sb_get(payload + at, 2), found->size = (size_t)sb_get(payload + at + 4, 2) + 1;
        found->data = payload + at + SB_HEADER_BYTES;
        if (found->size > size - at - SB_HEADER_BYTES) return false;
        if (found->id == SB_NAVIGATION_ID && found->size == SB_NAVIGATION_BYTES) found->navigation = found->data;
        if (found->id == SB_TELECOMMAND_ID && found->size == SB_TELECOMMAND_BYTES) found->telecommand = found->data;
    }
    return (found->id == SB_RUN_ID && found->size == SB_RUN_BYTES && found->navigation) ||
           (found->id == SB_LOAD_ID && found->size > SB_LOAD_BYTES) ||
           (found->id == SB_BLOCK_ID && found->size > SB_BLOCK_BYTES) ||
           (found->id == SB_SERVICE_ID && found->size == SB_SERVICE_BYTES);
}

/* Whether the payload is the next call. Anything else has been answered. */
static bool is_next(call *found, const uint8_t *payload, size_t size) {
    if (!split(found, payload, size)) {
        sb_session_reject();
        return false;
    }
    if (sb_get(found->data, 4) != (uint32_t)(calls.serial + 1)) {
        sb_session_answer();
        return false;
    }
    calls.serial++;
    sb_reply_clear();
    return true;
}

/* ---- What the flight code and its tables call ---- */

void sb_calls_corrupt(uint32_t table, uint32_t first_row) {
    if (calls.corrupt_blocks++ >= SB_MOST_CORRUPT) return;
    sb_pack_corrupt(sb_reply_packet(SB_CORRUPT_ID, calls.serial, SB_CORRUPT_BYTES), &(sb_corrupt){table, first_row});
}

void sb_calls_need(uint32_t table, uint32_t first_row) {
    sb_supervisor_end_step(); /* the line's time is not the step's */
    answer(SB_OUTCOME_NEEDS_BLOCK, table, first_row, NULL, 0);
    for (;;) {
        const uint8_t *payload;
        size_t size = sb_session_listen(&payload);
        if (size == 0) longjmp(way_out, ABANDONED);
        call next;
        if (!is_next(&next, payload, size)) continue;
        if (next.id == SB_BLOCK_ID && sb_tables_store(next.data, next.size)) break;
        answer_whether(false);
    }
    sb_supervisor_resume_step();
}

void sb_flight_fault(sb_flight_error error, const char *function, int line) {
    (void)function;
    calls.fault = (sb_result){.first = (uint32_t)error, .second = (uint32_t)line};
    longjmp(way_out, FAULTED);
}

/* ---- A run ---- */

static void add_samples(uint64_t tick, uint64_t time_ns) {
    size_t size = SB_STAMP_BYTES;
    for (size_t index = 0; index < calls.columns; index++) size += calls.is_integer[index] ? 4 : 8;
    uint8_t *data = sb_reply_packet(SB_TELEMETRY_ID, tick, size);
    sb_put(data, 8, tick);
    sb_put(data + 8, 8, time_ns);
    data += SB_STAMP_BYTES;
    for (size_t index = 0; index < calls.columns; index++) {
        double value = state.executive[0].row[1 + index];
        if (calls.is_integer[index]) {
            sb_put(data, 4, (uint32_t)sb_whole(value));
            data += 4;
        } else {
            sb_put_f64(data, value);
            data += 8;
        }
    }
    sb_command command = {.tick = (int64_t)tick, .time_ns = (int64_t)time_ns};
#if SB_CHANNELS > 0
    for (int channel = 0; channel < SB_CHANNELS; channel++) {
        command.counts[channel] = sb_whole((double)state.executive[0].counts[channel]);
    }
#endif
    sb_pack_command(sb_reply_packet(SB_COMMAND_ID, tick, SB_COMMAND_BYTES), &command);
}

/* Not inlined, so that no variable shares a frame with setjmp. */
__attribute__((noinline)) static void step(const sb_navigation *navigation) {
    sb_supervisor_begin_step();
    if (sb_crc32(&parameters, sizeof parameters) != calls.parameters_crc) {
        sb_supervisor_end_step();
        answer(SB_OUTCOME_BAD_PARAMETERS, 0, 0, NULL, 0);
        return;
    }
    int64_t status = flight_step(&parameters, &state, &mail, sb_tables_for_run());
    sb_supervisor_end_step();
    sb_tables_scrub();
    for (size_t index = 0; index < (size_t)mail.outbox.count && index < SB_COUNT(mail.outbox.reports); index++) {
        sb_put_report(sb_reply_packet(SB_EVENT_ID, index, SB_EVENT_BYTES), &mail.outbox.reports[index]);
    }
    sb_supervisor_add_cost((uint64_t)navigation->tick);
    if (status != SB_STATUS_AGAIN && status != SB_STATUS_READY) add_samples((uint64_t)navigation->tick, (uint64_t)navigation->time_ns);
    answer(SB_OUTCOME_RAN, (uint32_t)status, (uint32_t)mail.outbox.lost, NULL, 0);
}

static int try_step(const sb_navigation *navigation) {
    switch (setjmp(way_out)) {
    case 0:
        step(navigation);
        return 0;
    case FAULTED:
        return FAULTED;
    default:
        return ABANDONED;
    }
}

static void on_run(const uint8_t *data, const uint8_t *measured, const uint8_t *telecommand) {
    sb_run run;
    sb_navigation navigation;
    sb_unpack_run(&run, data);
    sb_unpack_navigation(&navigation, measured);
    sb_row_of_navigation(mail.navigation, &navigation);
    memset(&mail.inbox, 0, sizeof mail.inbox);
    mail.inbox.boot = run.boot;
    mail.inbox.more = run.more;
    mail.inbox.verdict = run.verdict;
    mail.inbox.has_command = telecommand != NULL;
    if (telecommand) sb_get_telecommand(&mail.inbox.command, telecommand);
    sb_session_stamp(navigation.tick, navigation.time_ns);
    if (try_step(&navigation) == FAULTED) {
        sb_supervisor_end_step();
        answer(SB_OUTCOME_FAULT, calls.fault.first, calls.fault.second, NULL, 0);
    }
}

/* ---- The other calls ---- */

static bool copy_into(void *area, size_t room, size_t offset, const uint8_t *part, size_t size) {
    if (offset > room || size > room - offset) return false;
    memcpy((uint8_t *)area + offset, part, size);
    return true;
}

static bool on_load(const uint8_t *data, size_t size) {
    sb_load load;
    sb_unpack_load(&load, data);
    const uint8_t *part = data + SB_LOAD_BYTES;
    size -= SB_LOAD_BYTES;
    switch (load.area) {
    case SB_AREA_PARAMETERS:
        calls.parameters_crc = load.crc;
        return copy_into(&parameters, sizeof parameters, load.offset, part, size);
    case SB_AREA_STATE:
        return copy_into(&state, sizeof state, load.offset, part, size);
    case SB_AREA_LENGTHS:
        return load.offset == 0 && sb_tables_set_lengths(part, size);
    case SB_AREA_COLUMNS:
        if (size >= SB_COUNT(state.executive[0].row) || size > SB_MOST_COLUMNS) return false;
        calls.columns = size;
        return copy_into(calls.is_integer, size, load.offset, part, size);
    default:
        return false;
    }
}

static void on_service(const uint8_t *data) {
    sb_service asked;
    sb_unpack_service(&asked, data);
    if (asked.service == SB_SERVICE_FETCH_STATE && asked.number < sizeof state) {
        size_t left = sizeof state - asked.number;
        answer(SB_OUTCOME_SERVED, 0, 0, (uint8_t *)&state + asked.number, left < SB_MOST_LOAD ? left : SB_MOST_LOAD);
    } else if (asked.service == SB_SERVICE_UPSET_PARAMETERS) {
        sb_flip(&parameters, sizeof parameters, asked.number);
        answer_whether(true);
    } else {
        answer_whether(asked.service == SB_SERVICE_UPSET_TABLES && sb_tables_upset(asked.number));
    }
}

void sb_calls_take(const uint8_t *payload, size_t size) {
    call next;
    if (!is_next(&next, payload, size)) return;
    if (next.id == SB_RUN_ID) {
        on_run(next.data, next.navigation, next.telecommand);
    } else if (next.id == SB_SERVICE_ID) {
        on_service(next.data);
    } else {
        answer_whether(next.id == SB_LOAD_ID && on_load(next.data, next.size));
    }
}
