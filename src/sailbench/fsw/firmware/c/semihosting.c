/* The line as Arm semihosting calls. Each moves a whole buffer, where QEMU's USART moves one byte. */
#include "stm32f405.h"

enum { SYS_OPEN = 0x01, SYS_WRITE = 0x05, SYS_READ = 0x06, SYS_EXIT = 0x18 };
enum { MODE_READ = 0, MODE_WRITE = 4, APPLICATION_EXIT = 0x20026 };

static uintptr_t line_in, line_out;

static uintptr_t call(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static uintptr_t call_with(uintptr_t operation, uintptr_t first, uintptr_t second, uintptr_t third) {
    volatile uintptr_t block[] = {first, second, third};
    return call(operation, (uintptr_t)block);
}

/* Reading and writing return how many bytes are left. If that is all of them, the bridge has gone. */
static size_t move(uintptr_t operation, uintptr_t file, const uint8_t *bytes, size_t size) {
    size_t left = call_with(operation, file, (uintptr_t)bytes, size);
    if (left >= size) call(SYS_EXIT, APPLICATION_EXIT);
    return size - left;
}

void sb_semihosting_start(void) {
    static const char console[] = ":tt";
    line_in = call_with(SYS_OPEN, (uintptr_t)console, MODE_READ, sizeof console - 1);
    line_out = call_with(SYS_OPEN, (uintptr_t)console, MODE_WRITE, sizeof console - 1);
}

size_t sb_semihosting_read(uint8_t *bytes, size_t most) { return move(SYS_READ, line_in, bytes, most); }

void sb_semihosting_write(const uint8_t *bytes, size_t size) {
    for (size_t sent = 0; sent < size;) sent += move(SYS_WRITE, line_out, bytes + sent, size - sent);
}
