/* The board layer and start-up code of an STM32F405, after its reference manual (ST, RM0090).
 *
 * It runs on the 16 MHz internal clock. The line is USART1: PA9 sends and PA10 receives.
 * Under QEMU's -icount, the same image carries the line by semihosting.
 */
#include <string.h>

#include "board.h"
#include "stm32f405.h"

#ifndef SB_BAUD
#define SB_BAUD 115200u
#endif

#define RCC_CR REGISTER(0x40023800u)
#define RCC_CFGR REGISTER(0x40023808u)
#define RCC_CIR REGISTER(0x4002380Cu)
#define RCC_AHB2RSTR REGISTER(0x40023814u)
#define RCC_APB2RSTR REGISTER(0x40023824u)
#define RCC_AHB1ENR REGISTER(0x40023830u)
#define RCC_APB2ENR REGISTER(0x40023844u)
#define GPIOA_MODER REGISTER(0x40020000u)
#define GPIOA_PUPDR REGISTER(0x4002000Cu)
#define GPIOA_AFRH REGISTER(0x40020024u)
#define USART1_SR REGISTER(0x40011000u)
#define USART1_DR REGISTER(0x40011004u)
#define USART1_BRR REGISTER(0x40011008u)
#define USART1_CR1 REGISTER(0x4001100Cu)
#define NVIC_ISER1 REGISTER(0xE000E104u)
#define NVIC_ICER(word) REGISTER(0xE000E180u + 4u * (word))
#define NVIC_ICPR(word) REGISTER(0xE000E280u + 4u * (word))
#define SCB_ICSR REGISTER(0xE000ED04u)
#define SCB_VTOR REGISTER(0xE000ED08u)
#define SCB_SHCSR REGISTER(0xE000ED24u)
#define SCB_CPACR REGISTER(0xE000ED88u)

enum { CR_HSION = 1 << 0, CR_HSIRDY = 1 << 1, CR_HSEON = 1 << 16, CR_CSSON = 1 << 19, CR_PLLON = 1 << 24 };
enum { CFGR_SW = 3 << 0, CFGR_SWS = 3 << 2, MOST_CLOCK_POLLS = 10000 };
enum { GPIOAEN = 1 << 0, USART1EN = 1 << 4, USART1RST = 1 << 4, OTGFSRST = 1 << 7 };
enum { ICSR_PENDSTCLR = 1 << 25, ICSR_PENDSVCLR = 1 << 27, CPACR_FPU = 15 << 20, NVIC_WORDS = 3 };
enum { SR_ORE = 1 << 3, SR_RXNE = 1 << 5, SR_TXE = 1 << 7 };
enum { CR1_RE = 1 << 2, CR1_TE = 1 << 3, CR1_RXNEIE = 1 << 5, CR1_UE = 1 << 13 };
enum { TX_PIN = 9, RX_PIN = 10, MODE_ALTERNATE = 2, PULL_UP = 1, AF_USART1 = 7 };
enum { SYSTEM_VECTORS = 16, USART1_IRQ = 37 };

#define RING_BYTES 4096u /* a power of two, so that the two counts may wrap */
static volatile uint8_t ring[RING_BYTES];
static volatile uint32_t received, taken;

static void on_usart1(void) {
    /* Reading the status and then the data also clears an overrun. A lost byte fails its frame's CRC. */
    while (USART1_SR & (SR_RXNE | SR_ORE)) {
        uint8_t byte = (uint8_t)USART1_DR;
        if (received - taken < RING_BYTES) {
            ring[received % RING_BYTES] = byte;
            received++;
        }
    }
}

static void give_pin_to_usart1(unsigned pin) {
    GPIOA_AFRH = (GPIOA_AFRH & ~(15u << 4 * (pin - 8))) | (uint32_t)AF_USART1 << 4 * (pin - 8);
    GPIOA_PUPDR = (GPIOA_PUPDR & ~(3u << 2 * pin)) | (uint32_t)PULL_UP << 2 * pin;
    GPIOA_MODER = (GPIOA_MODER & ~(3u << 2 * pin)) | (uint32_t)MODE_ALTERNATE << 2 * pin;
}

void sb_board_start(void) {
    if (sb_chip == SB_QEMU_COUNTING) sb_semihosting_start();
    RCC_AHB1ENR |= GPIOAEN;
    RCC_APB2ENR |= USART1EN;
    (void)RCC_APB2ENR; /* the clocks take a moment to arrive */
    give_pin_to_usart1(TX_PIN);
    give_pin_to_usart1(RX_PIN);
    USART1_BRR = (CLOCK_HZ + SB_BAUD / 2) / SB_BAUD;
    USART1_CR1 = CR1_UE | CR1_TE | CR1_RE | CR1_RXNEIE;
    NVIC_ISER1 = 1u << (USART1_IRQ - 32);
}

size_t sb_board_read(uint8_t *bytes, size_t most) {
    if (sb_chip == SB_QEMU_COUNTING) return sb_semihosting_read(bytes, most);
    while (received == taken) {
        /* Masked, a byte cannot slip in between the test and the sleep. It still ends the sleep. */
        __asm__ volatile("cpsid i" ::: "memory");
        if (received == taken) __asm__ volatile("wfi");
        __asm__ volatile("cpsie i\n\tisb" ::: "memory");
    }
    size_t size = 0;
    for (; size < most && taken != received; taken++) bytes[size++] = ring[taken % RING_BYTES];
    return size;
}

void sb_board_write(const uint8_t *bytes, size_t size) {
    if (sb_chip == SB_QEMU_COUNTING) {
        sb_semihosting_write(bytes, size);
        return;
    }
    for (size_t index = 0; index < size; index++) {
        while (!(USART1_SR & SR_TXE)) continue;
        USART1_DR = bytes[index];
    }
}

extern void (*const sb_constructors_start[])(void), (*const sb_constructors_end[])(void);
int main(void);

/* A boot loader jumps here without a reset, and may leave its own interrupts and vector table in force. */
static void reset_core(void) {
    SYSTICK_CTRL = 0;
    for (unsigned word = 0; word < NVIC_WORDS; word++) {
        NVIC_ICER(word) = ~0u;
        NVIC_ICPR(word) = ~0u;
    }
    SCB_ICSR = ICSR_PENDSTCLR | ICSR_PENDSVCLR;
    SCB_SHCSR = 0;
    MPU_CTRL = 0;
    SCB_VTOR = (uint32_t)sb_vectors;
    SCB_CPACR |= CPACR_FPU;
    __asm__ volatile("dsb\n\tisb" ::: "memory");
}

/* The USB boot loader runs from the crystal, through the PLL, which would put the baud rate out.
 * The waits are bounded because QEMU has no clock tree, and never reports a clock as ready. */
static void select_internal_clock(void) {
    RCC_CR |= CR_HSION;
    for (int polls = 0; polls < MOST_CLOCK_POLLS && !(RCC_CR & CR_HSIRDY); polls++) continue;
    RCC_CFGR &= ~(uint32_t)CFGR_SW;
    for (int polls = 0; polls < MOST_CLOCK_POLLS && (RCC_CFGR & CFGR_SWS); polls++) continue;
    RCC_CFGR = 0; /* the bus dividers go only once the clock is slow */
    RCC_CR &= ~(uint32_t)(CR_PLLON | CR_CSSON | CR_HSEON);
    RCC_CIR = 0;
}

/* The two through which a boot loader talks on our pins. */
static void reset_peripherals(void) {
    RCC_AHB2RSTR |= OTGFSRST;
    RCC_APB2RSTR |= USART1RST;
    RCC_AHB2RSTR &= ~(uint32_t)OTGFSRST;
    RCC_APB2RSTR &= ~(uint32_t)USART1RST;
}

__attribute__((used)) void sb_start_up(void) {
    select_internal_clock();
    reset_peripherals();
    reset_core();
    memcpy(sb_data_start, sb_data_load, (uintptr_t)sb_data_end - (uintptr_t)sb_data_start);
    memset(sb_bss_start, 0, (uintptr_t)sb_bss_end - (uintptr_t)sb_bss_start);
    sb_watch_start();
    __asm__ volatile("cpsie if" ::: "memory");
    for (void (*const *each)(void) = sb_constructors_start; each != sb_constructors_end; each++) (*each)();
    main();
    sb_watch_reset();
}

/* Masks interrupts and takes our own stack, whichever one a boot loader was on, before any C runs. */
__attribute__((naked)) void sb_on_reset(void) {
    __asm__ volatile("cpsid i\n\t"
                     "movs r0, #0\n\t"
                     "msr basepri, r0\n\t"
                     "msr control, r0\n\t"
                     "isb\n\t"
                     "movw r0, #:lower16:sb_stack_top\n\t"
                     "movt r0, #:upper16:sb_stack_top\n\t"
                     "mov sp, r0\n\t"
                     "b sb_start_up");
}

/* The faults that have no entry here are disabled, and so arrive as a hard fault. */
enum { STACK_VECTOR, RESET_VECTOR, NMI_VECTOR, HARD_FAULT_VECTOR, SYSTICK_VECTOR = 15 };
static const union {
    void *stack;
    void (*handler)(void);
} vectors[] __attribute__((section(".vectors"), used)) = {
    [STACK_VECTOR] = {.stack = sb_stack_top},
    [RESET_VECTOR] = {.handler = sb_on_reset},
    [NMI_VECTOR] = {.handler = sb_on_fault},
    [HARD_FAULT_VECTOR] = {.handler = sb_on_fault},
    [SYSTICK_VECTOR] = {.handler = sb_on_systick},
    [SYSTEM_VECTORS + USART1_IRQ] = {.handler = on_usart1},
};
