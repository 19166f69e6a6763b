"""The scenario keys that only the plant reads. The flight software is told none of them."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from sailbench.mission.design import Mission, Sail
from sailbench.plant.actuators import Actuator
from sailbench.plant.operations.settings import (
    FaultSettings,
    LinkSettings,
    ScriptedAcknowledgement,
    ScriptedClear,
    ScriptedTelecommand,
)
from sailbench.support.settings import (
    FoundIn,
    Km,
    KmPerS,
    Metres,
    Nanoseconds,
    PerSecond,
    Rad,
    RadPerS,
    Ratio,
    Seconds,
    Table,
    typed,
)

Distance = Annotated[Km, Field(ge=-1e10, le=1e10)]
Speed = Annotated[KmPerS, Field(ge=-1e4, le=1e4)]
Angle = Annotated[Rad, Field(ge=-7, le=7)]
Spin = Annotated[RadPerS, Field(ge=-1, le=1)]
Offset = Annotated[Metres, Field(ge=-100, le=100)]


class Sensors(Table):
    """Noise is white and Gaussian: one standard deviation per axis. A period of zero is every tick."""

    position_noise_km: Km = typed("0 km", ge=0, le=1e10)
    position_bias_km: tuple[Distance, Distance, Distance] = typed(["0 km"] * 3)
    position_period_ns: Nanoseconds = typed("0 s")
    position_latency_ns: Nanoseconds = typed("0 s")
    velocity_noise_km_s: KmPerS = typed("0 m/s", ge=0, le=1e4)
    velocity_bias_km_s: tuple[Speed, Speed, Speed] = typed(["0 m/s"] * 3)
    velocity_period_ns: Nanoseconds = typed("0 s")
    velocity_latency_ns: Nanoseconds = typed("0 s")
    attitude_noise_rad: Rad = typed("0 rad", ge=0, le=7)
    attitude_bias_rad: tuple[Angle, Angle, Angle] = typed(["0 rad"] * 3)
    attitude_period_ns: Nanoseconds = typed("0 s")
    attitude_latency_ns: Nanoseconds = typed("0 s")
    rate_noise_rad_s: RadPerS = typed("0 rad/s", ge=0, le=1)
    rate_bias_rad_s: tuple[Spin, Spin, Spin] = typed(["0 rad/s"] * 3)
    rate_period_ns: Nanoseconds = typed("0 s")
    rate_latency_ns: Nanoseconds = typed("0 s")


class Truth(Table):
    """How the real sail differs from the one on board."""

    lightness_bias: Ratio = typed("0 %", ge=-1, le=10)
    pressure_offset_m: tuple[Offset, Offset] = typed(["0 mm"] * 2)
    """The centre of pressure from the centre of mass, along p and q."""
    ageing_per_s: PerSecond = typed("0 %/yr", ge=0)
    """The rate at which the push decays."""
    sail: Annotated[Sail, FoundIn("sailbench.mission.sails", "optical")] | None = None
    """A whole other sail."""


class Start(Table):
    """The injection error: the state at tick 0, less the reference."""

    position_error_km: tuple[Distance, Distance, Distance] = typed(["0 km"] * 3)
    velocity_error_km_s: tuple[Speed, Speed, Speed] = typed(["0 m/s"] * 3)
    attitude_error_rad: tuple[Angle, Angle, Angle] = typed(["0 deg"] * 3)
    """A turn about the body axes."""
    rate_error_rad_s: tuple[Spin, Spin, Spin] = typed(["0 rad/s"] * 3)


class Flight(Table):
    command_latency_ns: Nanoseconds = typed("0 s")
    """From a tick to the moment its command reaches the actuators. It need not be whole ticks."""
    escape_distance_km: Km = typed("100000 km", gt=0)
    """Farther than this from the reference, the craft is lost and the flight ends."""
    longest_step_s: Seconds | None = typed(None, ge=1e-6)
    """A cap on the integration step, below the one that the environment chooses."""


class PlantSettings(Mission):
    seed: int = Field(default=1, ge=0, lt=2**63, strict=True)
    actuators: dict[str, Annotated[Actuator, FoundIn("sailbench.plant.actuators")]] = Field(
        default_factory=dict
    )
    sensors: Sensors = typed({})
    truth: Truth = typed({})
    start: Start = typed({})
    plant: Flight = typed({})
    link: LinkSettings = typed({})
    fault: tuple[FaultSettings, ...] = ()
    clear: tuple[ScriptedClear, ...] = ()
    telecommand: tuple[ScriptedTelecommand, ...] = ()
    acknowledge: tuple[ScriptedAcknowledgement, ...] = ()

    @field_validator("truth", mode="before")
    @classmethod
    def _fill_true_sail(cls, table: Any, info: ValidationInfo) -> Any:
        environment = info.data.get("environment")
        if environment and isinstance(table, dict) and isinstance(table.get("sail"), dict):
            return table | {"sail": environment.sail_defaults() | table["sail"]}
        return table

    @field_validator("actuators", mode="before")
    @classmethod
    def _kind_defaults_to_name(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        return {
            name: {"kind": name, **each} if isinstance(each, dict) else each for name, each in tables.items()
        }
