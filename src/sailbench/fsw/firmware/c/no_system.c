/* What the C and C++ libraries ask of an operating system, on a chip that has none, and no heap.
 * Each failure is a trap, so that it is reported like any other crash, with the line that led to it. */
#include <assert.h>
#include <stdlib.h>

#define WEAK __attribute__((weak))

WEAK void abort(void) { __builtin_trap(); }

WEAK void __assert_func(const char *file, int line, const char *function, const char *test) {
    (void)file, (void)line, (void)function, (void)test;
    __builtin_trap();
}

WEAK void __cxa_pure_virtual(void) { __builtin_trap(); }

/* `operator delete`, which every class with a virtual destructor names. */
WEAK void _ZdlPv(void *object) { (void)object, __builtin_trap(); }
WEAK void _ZdlPvj(void *object, size_t size) { (void)object, (void)size, __builtin_trap(); }

/* The program never ends, so no static object is destroyed. */
WEAK void *__dso_handle;
WEAK int __aeabi_atexit(void *object, void (*destroy)(void *), void *handle) {
    return (void)object, (void)destroy, (void)handle, 0;
}
