#include "tables.h"

#include "calls.h"
#include "frame.h"

typedef struct {
    uint32_t table, first_row, rows; /* no rows: the slot is free */
    uint32_t crc;
    uint64_t used, checked_in_run;
    _Alignas(8) uint8_t bytes[SB_SLOT_BYTES];
} slot;

static const uint32_t row_bytes[SB_TABLES] = {SB_ROW_BYTES};
static sb_table tables[SB_TABLES];
static slot slots[SB_SLOTS];
static slot *current[SB_TABLES]; /* each table's latest, if this run has checked it */
static struct {
    uint32_t table, first_row, rows;
} needed;
static uint64_t uses, runs;

static size_t size_of(const slot *block) { return block->rows * row_bytes[block->table]; }

/* Frees a block that fails its CRC, and says so. */
static bool is_sound(slot *block) {
    if (block->rows > 0 && sb_crc32(block->bytes, size_of(block)) != block->crc) {
        sb_calls_corrupt(block->table, block->first_row);
        block->rows = 0;
        block->used = 0;
    }
    return block->rows > 0;
}

/* It is checked once more, so that no corruption goes untold. */
static void drop(slot *block) {
    is_sound(block);
    if (current[block->table] == block) current[block->table] = NULL;
    block->rows = 0;
    block->used = 0;
}

void sb_tables_open(void) {
    memset(tables, 0, sizeof tables);
    memset(slots, 0, sizeof slots);
    uses = runs = 0;
}

bool sb_tables_set_lengths(const uint8_t *lengths, size_t size) {
    if (size != sizeof(int32_t) * SB_TABLES) return false;
    for (size_t index = 0; index < SB_SLOTS; index++) drop(&slots[index]);
    for (int32_t id = 0; id < SB_TABLES; id++, lengths += sizeof(int32_t)) {
        tables[id].id = id;
        memcpy(&tables[id].length, lengths, sizeof(int32_t));
    }
    return true;
}

flight_tables sb_tables_for_run(void) {
    union {
        sb_table *each[SB_TABLES];
        flight_tables nested;
    } argument;
    static_assert(sizeof argument.each == sizeof argument.nested, "the flight code's tuples hold tables alone");
    for (size_t id = 0; id < SB_TABLES; id++) {
        argument.each[id] = &tables[id];
        current[id] = NULL;
    }
    runs++;
    return argument.nested;
}

bool sb_tables_store(const uint8_t *data, size_t size) {
    sb_block block;
    sb_unpack_block(&block, data);
    size -= SB_BLOCK_BYTES;
    if (block.table != needed.table || block.first_row != needed.first_row) return false;
    if (size != needed.rows * row_bytes[needed.table]) return false;
    slot *oldest = slots;
    for (slot *each = slots; each < slots + SB_SLOTS; each++) {
        if (each->used < oldest->used) oldest = each;
    }
    drop(oldest);
    oldest->table = block.table, oldest->first_row = block.first_row, oldest->rows = needed.rows;
    oldest->crc = block.crc, oldest->checked_in_run = 0, oldest->used = ++uses;
    memcpy(oldest->bytes, data + SB_BLOCK_BYTES, size);
    return true;
}

static slot *find(const sb_table *table, uint32_t row) {
    uint32_t id = (uint32_t)table->id, most = SB_SLOT_BYTES / row_bytes[id], first_row = row - row % most;
    for (;;) {
        for (slot *each = slots; each < slots + SB_SLOTS; each++) {
            if (each->rows == 0 || each->table != id || each->first_row != first_row) continue;
            if (each->checked_in_run != runs && !is_sound(each)) break;
            each->checked_in_run = runs, each->used = ++uses;
            return each;
        }
        uint32_t left = (uint32_t)table->length - first_row;
        needed.table = id, needed.first_row = first_row, needed.rows = left < most ? left : most;
        sb_calls_need(id, first_row);
    }
}

const void *sb_table_row(sb_table *table, int32_t row) {
    slot *block = current[table->id];
    if (!block || (uint32_t)row - block->first_row >= block->rows) {
        block = find(table, (uint32_t)row);
        current[table->id] = block;
    }
    return block->bytes + ((uint32_t)row - block->first_row) * row_bytes[table->id];
}

void sb_tables_scrub(void) { is_sound(&slots[runs % SB_SLOTS]); }

bool sb_tables_upset(uint32_t bit) {
    slot *newest = slots;
    for (slot *each = slots; each < slots + SB_SLOTS; each++) {
        if (each->used > newest->used) newest = each;
    }
    if (newest->rows > 0) sb_flip(newest->bytes, size_of(newest), bit);
    return newest->rows > 0;
}
