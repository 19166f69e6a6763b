/* The board layer and start-up code of an STM32F405, after its reference manual (ST, RM0090).
 *
 * It stays on the 16 MHz internal clock. The line is USART1: PA9 sends and PA10 receives.
 */
#include <string.h>

#include "board.h"

#ifndef SB_BAUD
#define SB_BAUD 115200u
#endif
#define CLOCK_HZ 16000000u

#define REGISTER(address) (*(volatile uint32_t *)(address))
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
#define SCB_VTOR REGISTER(0xE000ED08u)
#define SCB_AIRCR REGISTER(0xE000ED0Cu)

enum { GPIOAEN = 1 << 0, USART1EN = 1 << 4 };
enum { SR_ORE = 1 << 3, SR_RXNE = 1 << 5, SR_TXE = 1 << 7 };
enum { CR1_RE = 1 << 2, CR1_TE = 1 << 3, CR1_RXNEIE = 1 << 5, CR1_UE = 1 << 13 };
enum { TX_PIN = 9, RX_PIN = 10, MODE_ALTERNATE = 2, PULL_UP = 1, AF_USART1 = 7 };
enum { SYSTEM_VECTORS = 16, USART1_IRQ = 37, AIRCR_RESET = 0x05FA0004 };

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
    for (size_t index = 0; index < size; index++) {
        while (!(USART1_SR & SR_TXE)) continue;
        USART1_DR = bytes[index];
    }
}

/* A fault resets the chip, which the bridge notices and reports. */
static void on_fault(void) {
    __asm__ volatile("dsb" ::: "memory");
    SCB_AIRCR = AIRCR_RESET;
    for (;;) continue;
}

extern uint8_t sb_vectors[], sb_data_load[], sb_data_start[], sb_data_end[], sb_bss_start[], sb_bss_end[];
extern uint8_t sb_stack_top[];
int main(void);

void sb_on_reset(void) {
    SCB_VTOR = (uint32_t)sb_vectors; /* a boot loader may have left its own table in force */
    memcpy(sb_data_start, sb_data_load, (uintptr_t)sb_data_end - (uintptr_t)sb_data_start);
    memset(sb_bss_start, 0, (uintptr_t)sb_bss_end - (uintptr_t)sb_bss_start);
    main();
    on_fault();
}

/* The faults that have no entry here are disabled, and so arrive as a hard fault. */
enum { STACK_VECTOR, RESET_VECTOR, NMI_VECTOR, HARD_FAULT_VECTOR };
static const union {
    void *stack;
    void (*handler)(void);
} vectors[] __attribute__((section(".vectors"), used)) = {
    [STACK_VECTOR] = {.stack = sb_stack_top},
    [RESET_VECTOR] = {.handler = sb_on_reset},
    [NMI_VECTOR] = {.handler = on_fault},
    [HARD_FAULT_VECTOR] = {.handler = on_fault},
    [SYSTEM_VECTORS + USART1_IRQ] = {.handler = on_usart1},
};
