"""Names for the values of the standard columns, whichever flight software sends them."""

from collections.abc import Mapping

from sailbench.icd.capabilities import MODE_COLUMN, Capabilities
from sailbench.icd.layout import Column, Layout
from sailbench.icd.samples import MODES, sensors_by_bit
from sailbench.icd.vehicle import SensorSheet


def with_labels(
    layouts: Mapping[str, Layout], sensors: Mapping[str, SensorSheet], can: Capabilities
) -> dict[str, Layout]:
    """The mode gains its states, and each set of sensors its bits. A column's own labels stand."""
    by_bit = sensors_by_bit({name: sheet.bit for name, sheet in sensors.items()})
    bits = {"bits": tuple(by_bit.get(bit, f"bit {bit}") for bit in range(max(by_bit) + 1))}
    known = {("navigation", "fresh"): bits}
    if can.modes:
        known |= {("telemetry", MODE_COLUMN): {"states": MODES}, ("telemetry", "rejected_sensors"): bits}

    def labelled(channel: str, column: Column) -> Column:
        if column.type != "i32" or column.states or column.bits:
            return column
        return column.model_copy(update=known.get((channel, column.name)))

    return {
        name: Layout(name=each.name, doc=each.doc, columns=tuple(labelled(name, own) for own in each.columns))
        for name, each in layouts.items()
    }
