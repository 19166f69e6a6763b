#include <math.h>
#include <string.h>

/* Integers wrap, a shift takes its count modulo 64, and a division by zero gives zero. */
static inline int64_t sb_add(int64_t a, int64_t b) { return (int64_t)((uint64_t)a + (uint64_t)b); }
static inline int64_t sb_sub(int64_t a, int64_t b) { return (int64_t)((uint64_t)a - (uint64_t)b); }
static inline int64_t sb_mul(int64_t a, int64_t b) { return (int64_t)((uint64_t)a * (uint64_t)b); }
static inline int64_t sb_shl(int64_t a, int64_t b) { return (int64_t)((uint64_t)a << (b & 63)); }
static inline int64_t sb_shr(int64_t a, int64_t b) { return a >> (b & 63); }
static inline int64_t sb_min(int64_t a, int64_t b) { return b < a ? b : a; }
static inline int64_t sb_max(int64_t a, int64_t b) { return b > a ? b : a; }
static inline int64_t sb_abs(int64_t a) { return a < 0 ? sb_sub(0, a) : a; }
static inline int64_t sb_sign(int64_t a) { return (a > 0) - (a < 0); }

static inline int64_t sb_div(int64_t a, int64_t b)
{
    return b == 0 || (a == INT64_MIN && b == -1) ? 0 : a / b - (a % b != 0 && (a < 0) != (b < 0));
}

static inline int64_t sb_mod(int64_t a, int64_t b)
{
    return b == 0 || b == -1 ? 0 : a % b + (a % b != 0 && (a < 0) != (b < 0) ? b : 0);
}

/* What is no number or is out of range becomes the least integer, as on x86-64. */
static inline int64_t sb_int(double a) { return fabs(a) < 0x1p63 ? (int64_t)a : INT64_MIN; }

static inline int64_t sb_pow(int64_t base, int64_t power)
{
    int64_t result = 1;
    if (power < 0) {
        return base == 0 ? INT64_MIN : base == 1 || base == -1 ? (power & 1 ? base : 1) : 0;
    }
    for (; power != 0; power >>= 1, base = sb_mul(base, base)) {
        result = power & 1 ? sb_mul(result, base) : result;
    }
    return result;
}

/* min and max keep their first argument unless the second beats it; numpy's pass a NaN on. */
static inline double sb_fmin(double a, double b) { return b < a ? b : a; }
static inline double sb_fmax(double a, double b) { return b > a ? b : a; }
static inline double sb_fminimum(double a, double b) { return a != a || a <= b ? a : b; }
static inline double sb_fmaximum(double a, double b) { return a != a || a >= b ? a : b; }
static inline double sb_fsign(double a) { return a > 0.0 ? 1.0 : a < 0.0 ? -1.0 : a; }
static inline bool sb_isnan(double a) { return a != a; }
static inline bool sb_isinf(double a) { return fabs(a) == HUGE_VAL; }
static inline bool sb_isfinite(double a) { return fabs(a) < HUGE_VAL; }

static inline double sb_fmod(double a, double b)
{
    double rest = fmod(a, b);
    return b == 0.0 ? rest : rest == 0.0 ? (b < 0.0 ? -0.0 : 0.0) : (rest < 0.0) != (b < 0.0) ? rest + b : rest;
}

static inline double sb_fdiv(double a, double b)
{
    double rest = fmod(a, b), ratio = (a - rest) / b - (rest != 0.0 && (rest < 0.0) != (b < 0.0));
    if (b == 0.0 || ratio == 0.0) {
        return (b == 0.0 ? a : 0.0 * a) / b;
    }
    return ratio - floor(ratio) > 0.5 ? floor(ratio) + 1.0 : floor(ratio);
}

/* By squaring, from the lowest bit of the power up. */
static inline double sb_fpow(double base, int64_t power)
{
    double result = 1.0;
    if (power == 2) {
        return base * base;
    }
    if (power > 0x10000 || power < -0x10000) {
        return pow(base, (double)power);
    }
    for (int64_t rest = sb_abs(power); rest != 0; rest >>= 1, base *= base) {
        result = rest & 1 ? result * base : result;
    }
    return power < 0 ? 1.0 / result : result;
}

/* A loop's next count, which stops at either end of the integers. */
static inline int64_t sb_next(int64_t count, int64_t step)
{
    return (step > 0 ? sb_min(count, INT64_MAX - step) : sb_max(count, INT64_MIN - step)) + step;
}

/* A negative index or end of a slice counts from the end. */
static inline int64_t sb_clip(int64_t end, int64_t length)
{
    return end < 0 ? sb_max(end + length, 0) : sb_min(end, length);
}

static inline int32_t sb_within(int64_t at, int64_t end, sb_flight_error error, const char *function, int line)
{
    if (at < 0 || at >= end) {
        sb_flight_fault(error, function, line);
    }
    return (int32_t)at;
}

static inline int32_t sb_index(int64_t index, int64_t length, const char *function, int line)
{
    return sb_within(index < 0 ? index + length : index, length, SB_INDEX_OUT_OF_RANGE, function, line);
}

#define SB_INDEX(index, length) sb_index(index, length, __func__, __LINE__)
#define SB_SLICE(start, count, length) \
    sb_within(start, (int64_t)(length) - (count) + 1, SB_SLICE_OUT_OF_RANGE, __func__, __LINE__)
#define SB_SAME_LENGTH(a, b) sb_within((a) != (b), 1, SB_LENGTHS_DIFFER, __func__, __LINE__)

static inline double sb_table_number(sb_table *table, int64_t row, int64_t place)
{
    double number;
    memcpy(&number, (const char *)sb_table_row(table, (int32_t)row) + 8 * (size_t)place, sizeof number);
    return number;
}
