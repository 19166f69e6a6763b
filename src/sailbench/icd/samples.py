"""The samples of a run, each declared once. A vehicle's actuators and companions add columns."""

from collections.abc import Mapping, Sequence

from sailbench.icd.layout import Column, Layout, columns
from sailbench.icd.vehicle import ActuatorChannel, SensorSheet

# Places that are the same in every run. Slices such as `row[POSITION : POSITION + 3]` give the vectors.
TICK, POSITION, VELOCITY = 0, 1, 4
FRESH, ATTITUDE, RATE = 7, 8, 12  # in navigation; attitude and rate only with a rigid body
PUSH, NORMAL, CONE, LIGHTNESS_BIAS, ERROR, DISTANCE, TRUE_ATTITUDE = 7, 10, 13, 14, 15, 18, 19  # in truth

FRESH_POSITION, FRESH_VELOCITY, FRESH_ATTITUDE, FRESH_RATE = 1, 2, 4, 8


def state_columns(prefix: str = "", whose: str = "") -> tuple[Column, ...]:
    """Position and velocity, in the environment's frame."""
    position, velocity = f"{whose} position".strip().capitalize(), f"{whose} velocity".strip().capitalize()
    return (
        *columns(" ".join(f"{prefix}{axis}_km" for axis in "xyz"), "km", position),
        *columns(" ".join(f"{prefix}v{axis}_km_s" for axis in "xyz"), "km/s", velocity),
    )


_ATTITUDE = (
    *columns("q0 q1 q2 q3", "", "Quaternion from body axes to the environment's, scalar first"),
    *columns("rate_n_rad_s rate_p_rad_s rate_q_rad_s", "rad/s", "Inertial rate, in body axes"),
)


STANDARD_COLUMNS = {
    "position": state_columns(whose="measured")[:3],
    "velocity": state_columns(whose="measured")[3:],
    "attitude": _ATTITUDE[:4],
    "rate": _ATTITUDE[4:],
}
"""Of the standard sensors, in the order of their bits in `fresh`."""


def complete_sheets(sheets: Mapping[str, SensorSheet]) -> dict[str, SensorSheet]:
    """A standard sensor's sheet need only give its noise, period and latency."""
    whole = dict(sheets)
    for bit, (name, own) in enumerate(STANDARD_COLUMNS.items()):
        if name in sheets:
            known = {"bit": bit, "measures": name, "unit": own[0].unit or "rad"}
            whole[name] = sheets[name].model_copy(
                update=known | {"columns": tuple(each.name for each in own)}
            )
    return whole


def value_name(channel: ActuatorChannel) -> str:
    """The truth column that holds what an actuator channel delivers."""
    return "_".join([channel.name, *channel.unit.lower().replace("/", " ").split()])


def sensors_by_bit(bits: Mapping[str, int]) -> dict[int, str]:
    """What each bit of `fresh` stands for. The standard sensors keep theirs on a vehicle that lacks them."""
    return dict(enumerate(STANDARD_COLUMNS)) | {bit: name for name, bit in bits.items()}


def navigation_layout(
    sensors: Mapping[str, Sequence[Column]],
    bits: Mapping[str, int],
    channels: Sequence[ActuatorChannel],
    companions: Sequence[str],
) -> Layout:
    """`sensors` gives each one's columns, with position and velocity first."""
    readings = [column for each in sensors.values() for column in each]
    listed = ", ".join(f"{1 << bit} {name}" for bit, name in sensors_by_bit(bits).items())
    fresh = f"Which sensors have a new sample: {listed}"
    return Layout(
        name="navigation",
        doc="What the sensors tell the flight software",
        columns=(
            *readings[: FRESH - 1],
            Column(name="fresh", type="i32", doc=fresh),
            *readings[FRESH - 1 :],
            *(
                Column(name=f"{channel.name}_readback", unit="count", type="i32", doc="Where the actuator is")
                for channel in channels
            ),
            *(column for name in companions for column in state_columns(f"{name}_", f"{name}'s")),
        ),
    )


def command_layout(channels: Sequence[ActuatorChannel]) -> Layout:
    return Layout(
        name="command",
        doc="The counts sent to the actuators",
        columns=tuple(Column(name=each.name, unit="count", type="i32", doc=each.doc) for each in channels),
    )


def truth_layout(channels: Sequence[ActuatorChannel], body: bool, of_parts: Sequence[Column]) -> Layout:
    return Layout(
        name="truth",
        doc="What really happens; the flight software never sees it",
        columns=(
            *state_columns(),
            *columns(
                "push_x_km_s2 push_y_km_s2 push_z_km_s2",
                "km/s2",
                "Non-gravitational acceleration just after the tick",
            ),
            *columns("normal_x normal_y normal_z", "", "Sail normal"),
            Column(name="cone_rad", unit="rad", doc="Angle of the normal from the Sun line"),
            Column(name="lightness_bias", doc="True push over the designed push, less one"),
            *columns("error_x_km error_y_km error_z_km", "km", "Position less the reference"),
            Column(name="position_error_km", unit="km", doc="Distance from the reference"),
            *(_ATTITUDE if body else ()),
            *(
                Column(name=value_name(each), unit=each.unit, doc=f"{each.doc}, as delivered")
                for each in channels
            ),
            *of_parts,
        ),
    )


def companion_layout(name: str) -> Layout:
    return Layout(name=f"truth_{name}", doc=f"Where the {name} really is", columns=state_columns())


def telemetry_layout(declared: Sequence[Column]) -> Layout:
    return Layout(name="telemetry", doc="What the flight software reports", columns=tuple(declared))


ESTIMATE = state_columns(whose="estimated")
"""A law that starts its telemetry with these columns has its estimate compared with the truth."""
POSITION_SIGMA = columns("sigma_x_km sigma_y_km sigma_z_km", "km", "One standard deviation of the estimate")

MODES = ("standby", "acquire", "hold", "safe")
HEALTH = (
    Column(name="flight_mode", type="i32", doc="0 standby, 1 acquire, 2 hold, 3 safe"),
    Column(name="off_reference_km", unit="km", doc="From the last good fix to where the craft should be"),
    Column(
        name="sensor_gap_s", unit="s", doc="The longest that a sensor in use has gone without a good sample"
    ),
    Column(
        name="rejected_sensors", type="i32", doc="Whose last sample was rejected, with the bits of `fresh`"
    ),
    Column(name="stalled_actuators", type="i32", doc="How many channels do not follow their commands"),
)
"""The built-in flight software ends its telemetry with these columns, whatever the law."""

TIMING = Layout(
    name="timing",
    doc="How a paced run kept to the wall clock",
    columns=(
        Column(name="lateness_us", unit="us", doc="From the tick's deadline to its start"),
        Column(name="round_trip_us", unit="us", doc="From the start to the command, or to giving up on it"),
        Column(name="missed", type="i32", doc="1 if the command was not in by the next deadline"),
        Column(name="reanchored", type="i32", doc="1 if the schedule was restarted here, after a stall"),
    ),
)

TARGET = Layout(
    name="target",
    doc="What a tick cost on the flight computer, from a board that measures it",
    columns=(
        Column(name="instructions", doc="Of the step, on qemu-fast; else NaN. They are not cycles"),
        Column(name="cycles", doc="Of the step, on a real chip; else NaN"),
        Column(name="stack_bytes", doc="The most stack in use since the last reset"),
        Column(name="flash_bytes", doc="The program's size"),
        Column(name="ram_bytes", doc="Static data, and the room that is set aside for the stack"),
    ),
)
