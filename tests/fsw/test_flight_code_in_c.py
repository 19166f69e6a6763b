"""The whole flight software, translated, against numba's build of the same source."""

import ctypes
from functools import partial

import numpy as np
import pytest
from rehearsing import tables
from translating import compile_c, write

from sailbench.fsw.computer import Desk
from sailbench.fsw.firmware.translate import Array, translate
from sailbench.hil.adapters.choice import BuiltIn
from sailbench.hil.scenario import load_scenario

from helpers import files_of_page, fly

FAULT = """
#include <stdlib.h>
#include "flight.h"
_Noreturn void sb_flight_fault(sb_flight_error error, const char *function, int line) {
    (void)error, (void)function, (void)line;
    abort();
}
"""


class Rows(ctypes.Structure):
    _fields_ = ("data", ctypes.c_void_p), ("length", ctypes.c_int64)


def flat(tables):
    return [tables[0], *tables[1], *tables[2]]


class InC(Desk):
    """Calls the generated C on the program's own arrays."""

    def __init__(self, folder, program):
        self._program, self._records = program, (program.parameters, program.state, program.mail)
        kind = lambda table: Array(table.dtype, (None, *table.shape[1:]))  # noqa: E731
        kinds = kind(program.tables[0]), *(tuple(map(kind, each)) for each in program.tables[1:])
        write(folder, translate({"fly": (program.entry, [*self._records, kinds])}), FAULT)
        compile_c(folder, "gcc", "-shared", "-fPIC", "flight.c", "firmware.c", "-lm", "-o", "flight.so")
        self._fly = ctypes.CDLL(str(folder / "flight.so")).fly

    def load_tables(self):
        each = [Rows(table.ctypes.data, len(table)) for table in flat(self._program.tables)]
        fields = [(f"table_{place}", Rows) for place in range(len(each))]
        given = type("Tables", (ctypes.Structure,), {"_fields_": fields})(*each)
        self.run = partial(self._fly, *(ctypes.c_void_p(each.ctypes.data) for each in self._records), given)


def assert_same_in_c(folder, scenario, *changes):
    desk = fly(scenario, *changes)
    in_c = fly(scenario, *changes, make_adapter=partial(BuiltIn, computer=partial(InC, folder)))
    assert in_c.summary["digest"] == desk.summary["digest"] and in_c.notes == desk.notes
    np.testing.assert_equal(in_c.telemetry, desk.telemetry)
    return desk


@pytest.mark.parametrize(
    "name", ["l1-hold", "halo-flaps", "eight-b", "sunjammer", "l4-hybrid", "eight-d-real", "cruiser"]
)
def test_the_c_repeats_numba_bit_for_bit(name, tmp_path):
    period_s = load_scenario(name).settings.period_s

    def at(tick, **keys):
        return {"at": f"{tick * period_s} s", **keys}

    faults = (
        at(50, kind="sensor-freeze", target="position", until=f"{60 * period_s} s"),
        at(1100, kind="fsw-reset"),
    )
    orders = (
        at(70, name="sensor", arguments={"name": "position", "use": "on"}),
        at(75, name="mode", arguments={"mode": "hold"}),
        at(90, name="offset", arguments={"x": "5 km", "over": f"{20 * period_s} s"}),
        at(1110, name="mode", arguments={"mode": "acquire"}),
    )
    changes = f"duration={1200 * period_s} s", tables("fault", *faults), tables("telecommand", *orders)
    assert {"reset", "mode"} <= {each.code for each in assert_same_in_c(tmp_path, name, *changes).events}


def test_a_plug_in_law_and_its_handlers_do_too(tmp_path):
    law = files_of_page("docs/dictionary.md", tmp_path) / "team_law.py"
    flight = assert_same_in_c(tmp_path, tmp_path / "team.toml", f"fsw.law={law}:Hold")
    assert "lead_changed" in [each.code for each in flight.events]
