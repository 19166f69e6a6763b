"""Designs the attitude loop from the data sheets of the wheels, the unloaders and the sensors."""

import math

import numpy as np

from sailbench.astrodyn.actuation import AZIMUTH, ELEVATION, TORQUE_N, TORQUE_Q
from sailbench.fsw.attitude.loop import ATTITUDE_MODES, PARAMETERS, STATE, step
from sailbench.fsw.attitude.momentum import MOST_UNLOADERS
from sailbench.fsw.attitude.settings import MomentumSettings, PointingSettings
from sailbench.fsw.attitude.wheels import LEAST_SPAN
from sailbench.fsw.model import OnboardModel
from sailbench.fsw.records import Record
from sailbench.fsw.stage import FlightStage
from sailbench.icd.layout import Column, columns
from sailbench.icd.vehicle import SensorSheet
from sailbench.support.settings import KeyProblem
from sailbench.support.units import AU_KM, format_time

KEY = "body.attitude_dynamics"
_ANGLES = ("azimuth", "elevation")
_MOST_PHASE_RAD = 0.3  # the bandwidth times the hold
_MOST_MOMENTUM_PHASE_RAD = 0.6  # beyond it, the two loops are too near in speed and fight
_LONGEST_HOLD_S = 600.0
_SUN_GAIN = 0.2  # of the bandwidth
_LEAST_SERVO_S = 10.0
_LEAST_NOISE_RAD = 1e-9
_TELEMETRY = (
    *columns("q0 q1 q2 q3", "", "Estimated attitude"),
    *columns("commanded_normal_x commanded_normal_y commanded_normal_z", "", "Commanded sail normal"),
    *columns("sun_hat_x sun_hat_y sun_hat_z", "", "Direction from the Sun"),
    *columns(
        "attitude_error_n_rad attitude_error_p_rad attitude_error_q_rad", "rad", "Attitude loop's error"
    ),
    *columns("gyro_bias_n_rad_s gyro_bias_p_rad_s gyro_bias_q_rad_s", "rad/s", "Estimated gyro bias"),
    Column(name="attitude_sigma_rad", unit="rad", doc="One standard deviation of the estimated tilt"),
    Column(name="tracker_gap_s", unit="s", doc="Time since the star tracker's last fix"),
    Column(name="attitude_mode", type="i32", doc="What the attitude loop follows", states=ATTITUDE_MODES),
)


def check_hold(model: OnboardModel, pointing: PointingSettings, momentum: MomentumSettings) -> None:
    """Refuse a tick, or a loop period, at which the loop would lose the body."""
    mission = model.mission
    longest_s = min(_LONGEST_HOLD_S, _MOST_MOMENTUM_PHASE_RAD / momentum.bandwidth_rad_s)
    if momentum.period_s > longest_s:
        raise KeyProblem(
            "fsw.momentum.period", f'is too long for its bandwidth; write "{longest_s:g} s" or less'
        )
    room_s = longest_s - model.command_latency_s
    if room_s <= 0:
        raise KeyProblem("plant.command_latency", f"must be under {longest_s:g} s, for the attitude loop")
    holds = {"clock.period": 1, "fsw.pointing.period": mission.ticks(pointing.period_ns)}
    holds |= {
        f"sensors.{name}.period": each.period_ticks
        for name, each in model.sensors.items()
        if each.role == "gyro"
    }
    for key, ticks in holds.items():
        if ticks * mission.period_s > room_s * (1.0 + 1e-12):
            fits_s = room_s if key == "clock.period" else room_s // mission.period_s * mission.period_s
            raise KeyProblem(
                key,
                f"{format_time(ticks * mission.period_s)} is too long for the attitude loop, which would "
                f'lose the body; write "{fits_s:g} s" or less',
            )


def _instrument(own: Record, model: OnboardModel, role: str, needed: bool = True) -> SensorSheet | None:
    names = [name for name, sheet in model.sensors.items() if sheet.role == role]
    if len(names) > 1:
        raise KeyProblem(f"sensors.{names[1]}", f"the attitude loop reads one {role}, and has {names[0]}")
    if not names:
        if needed:
            raise KeyProblem(KEY, f'the attitude loop lacks a sensor; add one with kind = "{role}"')
        return None
    sheet, place, period_s = model.sensors[names[0]], model.sensor(names[0]), model.mission.period_s
    own["place"], own["fresh"], own["count_size"] = place.columns.start, place.fresh, sheet.count_size
    own["period_s"], own["latency_s"] = sheet.period_ticks * period_s, sheet.latency_ticks * period_s
    return sheet


def _needed(own: Record, model: OnboardModel, role: str) -> SensorSheet:
    sheet = _instrument(own, model, role)
    assert sheet is not None
    return sheet


def _readback_places(model: OnboardModel, own: Record) -> np.ndarray:
    return model.first_readback + np.maximum(own["place"], 0)


class AttitudeLoop(FlightStage):
    kernel = step

    def __init__(
        self,
        model: OnboardModel,
        settings: PointingSettings,
        momentum: MomentumSettings,
    ) -> None:
        super().__init__(PARAMETERS, STATE)
        self._model, self._settings, own, mission = model, settings, self.parameters[0], model.mission
        own["control_ticks"] = max(1, mission.ticks(settings.period_ns))
        self._hold_s = own["control_ticks"] * mission.period_s
        self._bandwidth_rad_s = bandwidth = min(
            settings.bandwidth_rad_s, _MOST_PHASE_RAD / (self._hold_s + model.command_latency_s)
        )
        own["angle_gain"], own["rate_gain"] = bandwidth**2, 2.0 * settings.damping * bandwidth
        own["integral_gain"] = settings.integral * bandwidth**3
        own["inertia_kg_m2"] = settings.model_scale * model.need_inertia_kg_m2()
        own["period_s"], own["blind_limit_s"] = mission.period_s, settings.blind_limit_s
        model.describe_channels(own, _ANGLES)
        own["readback_place"] = _readback_places(model, own)
        names = self._design_wheels(own["wheels"])
        self._design_knowledge(own["knowledge"])
        self._design_guidance(own["guidance"])
        self._design_momentum(own["momentum"], momentum, own["wheels"]["capacity_n_m_s"])
        self.telemetry = (
            *_TELEMETRY,
            Column(name="failed_wheels", type="i32", doc="The wheels that do not follow", bits=tuple(names)),
            Column(name="wheel_momentum_share", doc="Of the fullest wheel's capacity"),
            *columns(" ".join(f"{name}_share" for name in names), "", "Share of a wheel's capacity"),
        )

    def _torques_n_m(self, names: list[str]) -> np.ndarray:
        """Of one count of each of these channels."""
        return self._model.actuation_per_count[list(map(self._model.need, names)), TORQUE_N : TORQUE_Q + 1]

    def _design_wheels(self, own: Record) -> list[str]:
        model, scale = self._model, self._settings.model_scale
        wheels = [each for each in model.actuators if each.role == "wheel"]
        if not wheels:
            raise KeyProblem(KEY, "the attitude loop needs reaction wheels; add [actuators.wheels]")
        names, first, tachometers = (
            [each.name for each in wheels],
            wheels[0],
            _needed(own["tachometers"], model, "tachometers"),
        )
        if len(tachometers.columns) != len(wheels) or any(each.figures != first.figures for each in wheels):
            raise KeyProblem(KEY, "the attitude loop needs wheels of one size, and a tachometer for each")
        axes = self._torques_n_m(names) / first.step
        if np.linalg.det(axes.T @ axes) <= LEAST_SPAN:
            raise KeyProblem(
                KEY,
                "the wheels cannot turn the body about every axis; give three or more axes, not in one plane",
            )
        own["count"], own["axes_B"][: len(wheels)] = len(wheels), axes
        model.describe_channels(own, names)
        for name in ("capacity_n_m_s", "stiction_n_m_s", "dry_friction_n_m", "viscous_friction_per_s"):
            own[name] = first.figures[name]
        friction_n_m = own["dry_friction_n_m"] + own["viscous_friction_per_s"] * own["capacity_n_m_s"]
        own["dry_friction_n_m"] *= scale
        own["viscous_friction_per_s"] *= scale
        sensed, full_n_m = own["tachometers"], first.max_counts * first.step
        late_s = model.command_latency_s + first.lag_s + sensed["latency_s"]
        if self._hold_s > model.mission.period_s and self._hold_s % sensed["period_s"]:
            late_s += self._hold_s
        own["hold_s"] = self._hold_s
        own["servo_s"] = max(2.0 * (max(self._hold_s, sensed["period_s"]) + late_s), _LEAST_SERVO_S)
        friction_n_m *= max(1.0, scale)
        own["most_correction_n_m"] = friction_n_m + 2.0 * first.step
        own["most_torque_n_m"] = max(full_n_m - 2.0 * own["most_correction_n_m"], 0.5 * full_n_m)
        own["most_shortfall_n_m_s"] = (
            own["most_correction_n_m"] * own["servo_s"] + full_n_m * late_s + 3.0 * sensed["count_size"]
        )
        return names

    def _design_knowledge(self, own: Record) -> None:
        model, settings = self._model, self._settings
        gyro, tracker = _needed(own["gyro"], model, "gyro"), _needed(own["tracker"], model, "star-tracker")
        own["angle_density"] = np.square(gyro.figures["angle_walk_rad"]) + _LEAST_NOISE_RAD**2
        own["bias_density"] = np.square(gyro.figures["bias_walk_rad_s"])
        own["first_bias_variance"] = np.square(gyro.figures["bias_sigma_rad_s"])
        own["tracker_variance"] = np.square(np.maximum(tracker.figures["noise_B_rad"], _LEAST_NOISE_RAD))
        own["frame_rate_rad_s"] = model.mission.environment.frame_rate_rad_s
        own["unseen_density"] = (settings.slew_rate_rad_s / settings.ramp_s) ** 2 / self._bandwidth_rad_s

    def _design_guidance(self, own: Record) -> None:
        model, settings, mission = self._model, self._settings, self._model.mission
        own["pointing"], own["period_s"] = mission.sail.design_pointing, mission.period_s
        own["nominal_rad"] = model.nominal_actuation[[AZIMUTH, ELEVATION]]
        for name in ("slew_rate_rad_s", "safe_rate_rad_s", "ramp_s"):
            own[name] = getattr(settings, name)
        own["sun_gain_per_s"] = _SUN_GAIN * self._bandwidth_rad_s
        if (sheet := _instrument(own["sun_sensors"], model, "sun-sensors", needed=False)) is None:
            return
        normals = np.reshape(sheet.figures["normals_B"], (-1, 3))
        facing = -np.maximum(-normals[:, 0], 0.0) @ normals
        if (
            not math.hypot(*facing[1:]) < 0.01 * facing[0]
            or np.linalg.matrix_rank(normals[normals[:, 0] < 0]) < 3
        ):
            raise KeyProblem(
                KEY,
                "safe mode needs three or more Sun sensors that lean evenly about -n; change their normals",
            )
        full_counts = np.multiply(sheet.figures["full_counts"], (AU_KM / mission.sun_distance_km) ** 2)
        own["cells"], own["cell_weights"][: len(normals)] = len(normals), -normals / (facing[0] * full_counts)

    def _design_momentum(self, own: Record, settings: MomentumSettings, capacity_n_m_s: float) -> None:
        model, tick_s = self._model, self._model.mission.period_s
        unloaders = [
            each for each in model.actuators if each.role in ("trim", "switch") and any(each.effects.values())
        ]
        if len(unloaders) > MOST_UNLOADERS:
            raise KeyProblem(KEY, f"momentum management drives {MOST_UNLOADERS} channels at most")
        count, names = len(unloaders), [each.name for each in unloaders]
        model.describe_channels(own, names)
        torques_n_m = self._settings.model_scale * self._torques_n_m(names)
        sizes_n_m, is_switch = (
            np.linalg.norm(torques_n_m, axis=1),
            np.array([each.role == "switch" for each in unloaders], bool),
        )
        axes = torques_n_m / sizes_n_m[:, None]
        sharing = np.square(axes @ axes[~is_switch].T).sum(axis=1)  # trims about one axis divide its gain
        own["count"], own["enabled"], own["readback_place"] = (
            count,
            settings.enabled,
            _readback_places(model, own),
        )
        own["axes_B"][:count], own["is_switch"][:count] = axes, is_switch
        own["torque_n_m"][:count] = sizes_n_m * np.where(is_switch, 1.0, sharing)
        own["period_s"] = (max(1, round(settings.period_s / tick_s)) - 0.5) * tick_s
        own["bandwidth_rad_s"], own["deadband"] = settings.bandwidth_rad_s, settings.deadband
        own["switch_on_n_m_s"] = settings.switch_on * capacity_n_m_s
        own["switch_off_n_m_s"] = settings.switch_off * capacity_n_m_s
