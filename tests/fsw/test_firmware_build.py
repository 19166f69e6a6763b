"""What flies is what was just built, and the chip starts as C expects."""

import logging
import subprocess

import numpy as np
import pytest
from wires import welcome_of

from sailbench.fsw.firmware.build import cached_program, recipe_for
from sailbench.hil.adapters.board import BoardAdapter
from sailbench.support.errors import BadInput


@pytest.fixture(scope="module")
def welcome():
    return welcome_of("l1-hold-reflectivity")


def controller(folder, values, before=""):
    """A C file whose telemetry is these expressions."""
    columns = ", ".join(f'{{"v{index}", "", ""}}' for index in range(len(values)))
    assigned = " ".join(f"t[{index}] = {value};" for index, value in enumerate(values))
    (folder / "mine.c").write_text(
        f'#include "controller.h"\n{before}\n'
        f"static const sb_column columns[] = {{{columns}}};\n"
        "sb_about sb_controller_start(const sb_craft *c, const sb_law *l) {\n"
        '    return (void)c, (void)l, (sb_about){"mine", columns, SB_COUNT(columns)}; }\n'
        "void sb_controller_step(const sb_navigation *n, sb_command *c, double *t) {\n"
        f"    (void)n, (void)c; {assigned} }}\n"
    )
    return folder / "mine.c"


def telemetry_of(url, welcome):
    with BoardAdapter(url, welcome, timeout_s=60) as adapter:
        return adapter.step(np.zeros(welcome.navigation.width), ()).telemetry[1:].tolist()


@pytest.mark.parametrize("flags", ["{0}/gain.o", "-L{0} -lgain", "@{0}/flags"])
def test_a_rebuilt_library_is_flown(flags, welcome, tmp_path, monkeypatch):
    source = controller(tmp_path, ["gain()"], "int gain(void);")
    (tmp_path / "flags").write_text(str(tmp_path / "libgain.a"))
    monkeypatch.setenv("CFLAGS", flags.format(tmp_path))
    for gain in (1, -1):
        (tmp_path / "gain.c").write_text(f"int gain(void) {{ return {gain}; }}")
        subprocess.run("cc -c gain.c && ar rcs libgain.a gain.o", shell=True, cwd=tmp_path, check=True)
        assert telemetry_of(f"host:{source}", welcome) == [gain]


def test_the_benchs_own_sources_follow_their_headers_and_the_compiler(welcome, tmp_path, monkeypatch, caplog):
    def compiles():
        caplog.clear()
        cached_program(recipe_for(welcome, "host", controller(tmp_path, ["0"])))
        return "building the firmware" in caplog.text

    caplog.set_level(logging.INFO, "sailbench")
    (compiler := tmp_path / "compiler").write_text('#!/bin/sh\nexec cc "$@"\n')
    compiler.chmod(0o755)
    for name, value in (("CC", compiler), ("CPATH", tmp_path), ("SAILBENCH_CACHE", tmp_path / "cache")):
        monkeypatch.setenv(name, str(value))
    assert [compiles(), compiles()] == [True, False]
    (tmp_path / "math.h").write_text(
        "#pragma GCC system_header\n#include_next <math.h>\n#define floor ceil\n"
    )
    assert compiles()
    compiler.write_text('#!/bin/sh\nexec cc "$@" # another release\n')
    assert compiles()


@pytest.mark.parametrize("kind", ["host", "qemu"])
def test_a_damaged_build_is_made_again(kind, welcome, tmp_path, monkeypatch):
    monkeypatch.setenv("SAILBENCH_CACHE", str(tmp_path / "cache"))
    url = f"{kind}:{controller(tmp_path, ['7'])}"
    assert telemetry_of(url, welcome) == [7]
    kept = {path: path.read_bytes() for path in tmp_path.glob("cache/firmware/*") if path.suffix != ".lock"}
    assert len(kept) == 2
    for path, content in kept.items():
        path.write_bytes(content[:1000])
    assert telemetry_of(url, welcome) == [7]
    assert all(path.stat().st_size == len(content) for path, content in kept.items())


@pytest.mark.parametrize("kind", ["host", "qemu"])
def test_constructors_run_in_the_order_of_their_priority(kind, welcome, tmp_path):
    constructors = """
    static volatile int order;
    __attribute__((constructor)) static void last(void) { order = 10 * order + 3; }
    __attribute__((constructor(200))) static void second(void) { order = 10 * order + 2; }
    __attribute__((constructor(101))) static void first(void) { order = 10 * order + 1; }
    """
    assert telemetry_of(f"{kind}:{controller(tmp_path, ['order'], constructors)}", welcome) == [123]


BOOT_LOADER = r"""
#define AT(address) (*(volatile uint32_t *)(address))
#define SPECIAL(name) ({ uint32_t value; __asm__ volatile("mrs %0, " name : "=r"(value)); value; })
#define STARTS AT(0x2001FFF0u) /* beyond what start-up clears */

/* Once, it leaves the core as a careless boot loader would, and jumps to the reset handler. */
__attribute__((constructor)) static void boot_loader(void) {
    if (++STARTS > 1) return;
    __asm__ volatile("cpsid i");
    AT(0xE000E014u) = 0xFFFFFFu, AT(0xE000E010u) = 7; /* SysTick, with its interrupt */
    AT(0xE000E108u) = AT(0xE000E208u) = 1u << 3;      /* the USB interrupt, enabled and pending */
    AT(0xE000ED08u) = 0x20010000u;                    /* another vector table */
    AT(0xE000ED88u) = 0;                              /* no FPU */
    __asm__ volatile("msr basepri, %0; msr psp, %1; msr control, %2; isb; b sb_on_reset"
                     :: "r"(0x80), "r"(0x2001F000), "r"(2));
}

/* Read before the first step, in which the watchdog has SysTick. */
static uint32_t systick_at_start;
__attribute__((constructor)) static void look(void) { systick_at_start = AT(0xE000E010u); }

static uint32_t doubled_by_the_fpu(uint32_t bits) {
    __asm__ volatile(".fpu fpv4-sp-d16\n vmov s0, %0\n vadd.f32 s0, s0, s0\n vmov %0, s0" : "+r"(bits));
    return bits;
}
"""


def test_the_chip_starts_clean_after_a_boot_loader_and_has_its_fpu(welcome, tmp_path):
    expected = {
        "STARTS": 2,  # a fault would have reset the chip, and made it three
        "systick_at_start & 3": 0,
        "AT(0xE000E108u)": 0,
        "AT(0xE000ED08u)": 0x08000000,
        'SPECIAL("basepri")': 0,
        'SPECIAL("control") & 3': 0,
        "doubled_by_the_fpu(0x3FC00000u)": np.float32(3).view(np.uint32),
    }
    source = controller(tmp_path, list(expected), BOOT_LOADER)
    assert telemetry_of(f"qemu:{source}", welcome) == list(expected.values())


def test_more_telemetry_than_the_firmware_holds_is_bad_input_with_the_limit(welcome, tmp_path):
    assert telemetry_of(f"host:{controller(tmp_path, ['1'] * 64)}", welcome) == [1] * 64
    with pytest.raises(BadInput, match="at most 64 columns"):
        telemetry_of(f"host:{controller(tmp_path, ['1'] * 246)}", welcome)


def test_a_reference_that_the_start_did_not_ask_for_is_refused_and_never_zero(welcome, tmp_path):
    with pytest.raises(BadInput, match="call sb_reference_now first in sb_controller_start"):
        telemetry_of(f"host:{controller(tmp_path, ['sb_reference_now()->position_km[0]'])}", welcome)


def test_the_most_parameters_with_the_longest_names_reach_the_chip(welcome, tmp_path):
    parameters = {f"p{index:030}": index + 0.5 for index in range(64)}
    asked = [f'sb_parameter("{name}", -1)' for name in (min(parameters), max(parameters), "p0")]
    source = controller(tmp_path, [*asked, "sb_data_sheets()->mass_kg"])
    given = welcome.model_copy(update={"parameters": parameters})
    assert telemetry_of(f"qemu-fast:{source}", given) == [0.5, 63.5, -1, 14]
