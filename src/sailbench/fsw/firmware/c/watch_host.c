/* watch.h on a POSIX computer. A reset runs the program anew, and the watchdog is an interval timer. */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <execinfo.h>
#include <link.h>
#endif

#include "host.h"
#include "sailbench_icd.h"
#include "supervisor.h"
#include "watch.h"

#define OWN_PROGRAM "/proc/self/exe"
#define STACK_SLACK_BYTES (100u << 20) /* how far beyond the limit one large frame may reach */
enum { SECOND_ALARM_US = 50000, MOST_FRAMES = 32 };

static int line_descriptor;
static uintptr_t stack_top, stack_reach;
static volatile sig_atomic_t alarms;

static void save_coverage(void) {
#ifdef SB_COVERAGE
    extern void __gcov_dump(void);
    __gcov_dump();
#endif
}

#ifdef __GLIBC__
extern const char __executable_start[], etext[];
static uintptr_t load_offset;

static int note_load_offset(struct dl_phdr_info *program, size_t size, void *unused) {
    (void)size, (void)unused;
    load_offset = program->dlpi_addr;
    return 1;
}

static void prepare_to_trace(void) {
    void *frame;
    backtrace(&frame, 1); /* the first call loads a library, which a signal handler must not do */
    dl_iterate_phdr(note_load_offset, NULL);
}

/* The frames are the handler's, the C library's return from it, the interrupted code's, and its callers'. */
static size_t trace(uint32_t *places) {
    void *frames[MOST_FRAMES];
    int depth = backtrace(frames, MOST_FRAMES), interrupted = depth;
    bool in_handler = false;
    size_t count = 0;
    for (int index = 0; index < depth && count < SB_MOST_PLACES; index++) {
        uintptr_t at = (uintptr_t)frames[index];
        bool ours = at >= (uintptr_t)__executable_start && at < (uintptr_t)etext;
        if (index == interrupted) {
            places[count++] = ours ? (uint32_t)(at - load_offset) : 0;
        } else if (index > interrupted) {
            if (ours) places[count++] = (uint32_t)(at - load_offset - 1);
        } else if (ours) {
            in_handler = true;
        } else if (in_handler) {
            interrupted = index + 1;
        }
    }
    return count;
}
#else
static void prepare_to_trace(void) {}
static size_t trace(uint32_t *places) { return (void)places, 0; }
#endif

static void report(uint8_t cause, int number, uintptr_t address) {
    uint32_t places[SB_MOST_PLACES];
    size_t count = trace(places);
    sb_supervisor_crash(cause, (uint32_t)number, address, places, count);
}

static void on_crash(int number, siginfo_t *about, void *context) {
    (void)context;
    uintptr_t address = (uintptr_t)about->si_addr;
    bool overflow = number == SIGSEGV && address < stack_top && stack_top - address < stack_reach;
    report(overflow ? SB_CRASH_STACK_OVERFLOW : SB_CRASH_SIGNAL, number, address);
    save_coverage();
    raise(number); /* the handler is gone by now, so this ends the program */
}

/* It takes two alarms, so that a program which was only suspended can finish its step. */
static void on_alarm(int number, siginfo_t *about, void *context) {
    (void)number, (void)about, (void)context;
    if (++alarms != 2) return;
    report(SB_CRASH_HANG, 0, 0);
    sb_watch_reset();
}

/* A handler that is there already, such as a sanitizer's, stays. */
static void handle(int number, void (*handler)(int, siginfo_t *, void *), unsigned flags) {
    struct sigaction action = {.sa_sigaction = handler}, before;
    action.sa_flags = (int)(flags | SA_SIGINFO | SA_ONSTACK | SA_NODEFER);
    sigemptyset(&action.sa_mask);
    if (sigaction(number, NULL, &before) == 0 && (before.sa_handler == SIG_DFL || before.sa_handler == SIG_IGN)) {
        sigaction(number, &action, NULL);
    }
}

void sb_watch_start(int line_out) {
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT};
    static char handler_stack[1 << 17];
    struct rlimit limit;
    stack_t before;
    line_descriptor = line_out;
    stack_top = (uintptr_t)__builtin_frame_address(0);
    if (getrlimit(RLIMIT_STACK, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
        stack_reach = (uintptr_t)limit.rlim_cur + STACK_SLACK_BYTES;
    }
    prepare_to_trace();
    if (sigaltstack(NULL, &before) == 0 && (before.ss_flags & SS_DISABLE)) {
        sigaltstack(&(stack_t){.ss_sp = handler_stack, .ss_size = sizeof handler_stack}, NULL);
    }
    for (size_t index = 0; index < sizeof crashes / sizeof *crashes; index++) {
        handle(crashes[index], on_crash, (unsigned)SA_RESETHAND);
    }
    handle(SIGALRM, on_alarm, SA_RESTART);
}

sb_watch_sheet sb_watch_describe(void) {
    bool resets = access(OWN_PROGRAM, X_OK) == 0;
    return (sb_watch_sheet){.resets = resets, .watchdog = resets ? "an interval timer" : NULL};
}

void sb_watch_begin_step(uint32_t watchdog_ms) {
    struct itimerval timer = {
        .it_value = {(time_t)(watchdog_ms / 1000), (suseconds_t)(watchdog_ms % 1000 * 1000)},
        .it_interval = {0, SECOND_ALARM_US},
    };
    alarms = 0;
    setitimer(ITIMER_REAL, &timer, NULL);
}

uint32_t sb_watch_end_step(void) {
    sb_watch_begin_step(0);
    return 0;
}

void sb_watch_reset(void) {
    sb_watch_end_step(); /* a timer would outlive the program */
    save_coverage();
    if (dup2(line_descriptor, STDOUT_FILENO) >= 0 && close(line_descriptor) == 0) {
        execl(OWN_PROGRAM, "firmware", (char *)NULL);
    }
    _exit(EXIT_FAILURE);
}
