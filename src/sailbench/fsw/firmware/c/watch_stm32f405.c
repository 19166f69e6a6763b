/* watch.h on an STM32F405, after RM0090 and the ARMv7-M architecture manual.
 *
 * SysTick times each step, and so can say where a hung one is. On a real chip it also feeds the independent
 * watchdog (IWDG), which makes the reset. QEMU has no IWDG, so there SysTick asks for the reset itself.
 */
#include "sailbench_icd.h"
#include "stm32f405.h"
#include "supervisor.h"

#define TIM5_CNT REGISTER(0x40000C24u)
#define IWDG_KR REGISTER(0x40003000u)
#define IWDG_PR REGISTER(0x40003004u)
#define IWDG_RLR REGISTER(0x40003008u)
#define DWT_CTRL REGISTER(0xE0001000u)
#define DWT_CYCCNT REGISTER(0xE0001004u)
#define SYSTICK_LOAD REGISTER(0xE000E014u)
#define SYSTICK_VAL REGISTER(0xE000E018u)
#define SCB_AIRCR REGISTER(0xE000ED0Cu)
#define SCB_CFSR REGISTER(0xE000ED28u)
#define SCB_MMFAR REGISTER(0xE000ED34u)
#define SCB_BFAR REGISTER(0xE000ED38u)
#define MPU_RBAR REGISTER(0xE000ED9Cu)
#define MPU_RASR REGISTER(0xE000EDA0u)
#define DEMCR REGISTER(0xE000EDFCu)
#define DBGMCU_APB1_FZ REGISTER(0xE0042008u)

enum { IWDG_UNLOCK = 0x5555, IWDG_FEED = 0xAAAA, IWDG_START = 0xCCCC, DBG_IWDG_STOP = 1 << 12 };
enum { IWDG_DIVIDE_BY_32 = 3, IWDG_HALF_SECOND = 500 }; /* of a clock of about 32 kHz */
enum { DEMCR_TRCENA = 1 << 24, DWT_CYCCNTENA = 1 << 0, SYSTICK_RUN = 7, AIRCR_RESET = 0x05FA0004 };
enum { CFSR_MSTKERR = 1 << 4, CFSR_MMARVALID = 1 << 7, CFSR_STKERR = 1 << 12, CFSR_BFARVALID = 1 << 15 };
enum { GUARD_POWER = 13, GUARD_BYTES = 1 << GUARD_POWER, RBAR_REGION_7 = 0x17, MPU_ON_WITH_DEFAULT_MAP = 5 };
enum { FRAME_LR = 5, FRAME_PC = 6, FRAME_WORDS = 8 };
#define UNUSED_STACK 0x5AFE57ACu

/* SysTick's counts in one beat. QEMU's core clock is 168 MHz whatever the firmware selects. Where instructions
 * are counted, a beat is as many of them as the real chip has cycles. */
#define BEAT_MS 50u
#define BEAT_CYCLES (CLOCK_HZ / 1000u * BEAT_MS)
static const uint32_t beat_counts[] = {
    [SB_REAL_CHIP] = BEAT_CYCLES,
    [SB_QEMU] = 168000u * BEAT_MS,
    [SB_QEMU_COUNTING] = BEAT_CYCLES * 168u / 1000u,
};

sb_chip_kind sb_chip;
static volatile const uint32_t *counter;
static uint32_t counted_from;
static volatile uint32_t beats_left; /* zero while no step is watched */
static bool has_iwdg;

/* Whether QEMU's TIM5, which counts nanoseconds, counts exactly the instructions of a loop. */
static bool counts_instructions(uint32_t turns) {
    uint32_t before, after, left = turns;
    __asm__ volatile("ldr %0, [%3]\n1: subs %2, #1\n\tbne 1b\n\tldr %1, [%3]"
                     : "=&r"(before), "=&r"(after), "+r"(left)
                     : "r"(&TIM5_CNT)
                     : "cc");
    return after - before - 2 * turns <= 2;
}

static sb_chip_kind find_chip(void) {
    DEMCR |= DEMCR_TRCENA;
    DWT_CTRL |= DWT_CYCCNTENA;
    uint32_t before = DWT_CYCCNT;
    __asm__ volatile("dsb\n\tisb" ::: "memory");
    if (DWT_CYCCNT != before) return SB_REAL_CHIP; /* QEMU has no DWT */
    return counts_instructions(100) && counts_instructions(10000) ? SB_QEMU_COUNTING : SB_QEMU;
}

void sb_watch_start(void) {
    sb_chip = find_chip();
    counter = sb_chip == SB_REAL_CHIP ? &DWT_CYCCNT : &TIM5_CNT;
    uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = sb_stack_bottom; word < in_use; word++) *word = UNUSED_STACK;
    /* With no access below the stack, an overflow faults at its own instruction, and not some writes later. */
    MPU_RBAR = ((uint32_t)sb_stack_bottom - GUARD_BYTES) | RBAR_REGION_7;
    MPU_RASR = (GUARD_POWER - 1) << 1 | 1;
    MPU_CTRL = MPU_ON_WITH_DEFAULT_MAP;
    __asm__ volatile("dsb\n\tisb" ::: "memory");
}

sb_watch_sheet sb_watch_describe(void) {
    static const char *const counts[] = {[SB_REAL_CHIP] = "cycles", [SB_QEMU_COUNTING] = "instructions"};
    return (sb_watch_sheet){
        .resets = true,
        .watchdog = sb_chip == SB_REAL_CHIP ? "the IWDG" : "SysTick, since QEMU has no IWDG",
        .counts = counts[sb_chip],
        .flash_bytes = (uint32_t)sb_data_load - (uint32_t)sb_vectors + (uint32_t)sb_data_end - (uint32_t)sb_data_start,
        .ram_bytes = (uint32_t)sb_bss_end - (uint32_t)sb_stack_bottom,
    };
}

/* From zero, so that a step meets its interrupts at the same instructions in every run. */
static void restart_systick(void) {
    SYSTICK_CTRL = 0;
    SYSTICK_LOAD = beat_counts[sb_chip] - 1;
    SYSTICK_VAL = 0;
    SYSTICK_CTRL = SYSTICK_RUN;
    if (has_iwdg) IWDG_KR = IWDG_FEED;
}

/* Only a reset stops it again. */
static void start_iwdg(void) {
    DBGMCU_APB1_FZ |= DBG_IWDG_STOP;
    IWDG_KR = IWDG_START;
    IWDG_KR = IWDG_UNLOCK;
    IWDG_PR = IWDG_DIVIDE_BY_32;
    IWDG_RLR = IWDG_HALF_SECOND;
    has_iwdg = true;
}

void sb_watch_begin_step(uint32_t watchdog_ms) {
    if (watchdog_ms > 0) {
        if (sb_chip == SB_REAL_CHIP && !has_iwdg) start_iwdg();
        restart_systick();
        beats_left = (watchdog_ms - 1) / BEAT_MS + 1;
    }
    counted_from = *counter;
}

uint32_t sb_watch_end_step(void) {
    uint32_t count = *counter - counted_from;
    if (has_iwdg) {
        restart_systick(); /* to feed it between steps, whatever the controller did with SysTick */
    } else if (beats_left > 0) {
        SYSTICK_CTRL = 0;
    }
    beats_left = 0;
    return count;
}

uint32_t sb_watch_stack_bytes(void) {
    const uint32_t *word = sb_stack_bottom;
    while (word < sb_stack_top && *word == UNUSED_STACK) word++;
    return (uint32_t)sb_stack_top - (uint32_t)word;
}

void sb_watch_reset(void) {
    __asm__ volatile("dsb" ::: "memory");
    SCB_AIRCR = AIRCR_RESET;
    for (;;) continue;
}

/* ---- Saying where it went wrong ---- */

/* Whether a word is an address in the code that follows a BL or a BLX. */
static bool is_return_address(uint32_t word) {
    if (!(word & 1u) || word < (uint32_t)sb_vectors + 4 || word > (uint32_t)sb_code_end) return false;
    const uint16_t *next = (const uint16_t *)(word - 1);
    return ((next[-2] & 0xF800u) == 0xF000u && (next[-1] & 0xD000u) == 0xD000u) || (next[-1] & 0xFF87u) == 0x4780u;
}

/* `frame` is what the core stacked, or NULL if it could not. Callers are found by searching the stack. */
static void report(uint8_t cause, uint32_t status, uint32_t address, const uint32_t *frame) {
    uint32_t places[SB_MOST_PLACES];
    size_t count = 0;
    places[count++] = frame ? frame[FRAME_PC] : 0;
    if (frame && is_return_address(frame[FRAME_LR])) places[count++] = frame[FRAME_LR] - 2;
    const uint32_t *word = frame ? frame + FRAME_WORDS : sb_stack_bottom;
    for (; word < sb_stack_top && count < SB_MOST_PLACES; word++) {
        if (is_return_address(*word)) places[count++] = *word - 2;
    }
    sb_supervisor_crash(cause, status, address, places, count);
    for (volatile uint32_t wait = 0; wait < CLOCK_HZ / 1000u; wait++) continue; /* for the last byte to leave */
}

__attribute__((used)) void sb_take_fault(const uint32_t *frame) {
    uint32_t status = SCB_CFSR, bottom = (uint32_t)sb_stack_bottom;
    uint32_t address = status & CFSR_MMARVALID ? SCB_MMFAR : status & CFSR_BFARVALID ? SCB_BFAR : 0;
    bool stacked = !(status & (CFSR_MSTKERR | CFSR_STKERR)) && (uint32_t)frame >= bottom;
    bool overflow = (uint32_t)frame < bottom || (address < bottom && address >= bottom - GUARD_BYTES);
    report(overflow ? SB_CRASH_STACK_OVERFLOW : SB_CRASH_FAULT, status, address, stacked ? frame : NULL);
    sb_watch_reset();
}

__attribute__((used)) void sb_take_beat(const uint32_t *frame) {
    if (has_iwdg) IWDG_KR = IWDG_FEED;
    if (beats_left == 0 || --beats_left > 0) return;
    report(SB_CRASH_HANG, 0, 0, frame);
    while (has_iwdg) continue;
    sb_watch_reset();
}

/* The stack may be full, so a fault is taken on another. */
__attribute__((used, aligned(8))) uint8_t sb_fault_stack[512];
#define FIND_FRAME "tst lr, #4\n\tite eq\n\tmrseq r0, msp\n\tmrsne r0, psp\n\t"

__attribute__((naked)) void sb_on_fault(void) {
    __asm__ volatile(FIND_FRAME "movw r1, #:lower16:sb_fault_stack + 512\n\t"
                                "movt r1, #:upper16:sb_fault_stack + 512\n\t"
                                "mov sp, r1\n\t"
                                "b sb_take_fault");
}

__attribute__((naked)) void sb_on_systick(void) { __asm__ volatile(FIND_FRAME "b sb_take_beat"); }
