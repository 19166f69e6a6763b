#ifndef SB_FLIGHT_INTERFACE
#define SB_FLIGHT_INTERFACE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SB_AS_IN_NUMPY(layout) _Static_assert(layout, "the record is not laid out as numpy has it")

/* A read-only table of `length` rows. `id` is the firmware's own. */
typedef struct {
    int32_t length;
    int32_t id;
} sb_table;

/* The firmware supplies this. `row` is in range. The result need last only until the next call. */
const void *sb_table_row(sb_table *table, int32_t row);

typedef enum { SB_INDEX_OUT_OF_RANGE = 1, SB_SLICE_OUT_OF_RANGE, SB_LENGTHS_DIFFER, SB_RAISED } sb_flight_error;

/* The firmware supplies this. It is given the generated function, and the line in the generated file. */
_Noreturn void sb_flight_fault(sb_flight_error error, const char *function, int line);
#endif
