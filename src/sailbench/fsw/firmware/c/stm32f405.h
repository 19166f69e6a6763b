/* What the files of the STM32F405's board layer share. */
#ifndef SB_STM32F405_H
#define SB_STM32F405_H

#include "watch.h"

#include <stddef.h>

#define CLOCK_HZ 16000000u
#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CTRL REGISTER(0xE000E010u)
#define MPU_CTRL REGISTER(0xE000ED94u)

/* From the linker script. */
extern uint8_t sb_vectors[], sb_code_end[], sb_data_load[], sb_data_start[], sb_data_end[];
extern uint8_t sb_bss_start[], sb_bss_end[];
extern uint32_t sb_stack_bottom[], sb_stack_top[];

/* What the image finds itself on. With SB_QEMU_COUNTING, each instruction takes one nanosecond. */
typedef enum { SB_REAL_CHIP, SB_QEMU, SB_QEMU_COUNTING } sb_chip_kind;
extern sb_chip_kind sb_chip;

/* Before any constructor: sets `sb_chip`, and fills and guards the stack. */
void sb_watch_start(void);
void sb_on_fault(void);
void sb_on_systick(void);

/* board.h, through the emulator's standard input and output. */
void sb_semihosting_start(void);
size_t sb_semihosting_read(uint8_t *bytes, size_t most);
void sb_semihosting_write(const uint8_t *bytes, size_t size);

#endif
