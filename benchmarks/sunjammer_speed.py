"""A ten-year Sunjammer flight: sailbench against plain scipy `solve_ivp` and jplephem, at the same accuracy.

python -m benchmarks.sunjammer_speed [--quick]

Both fly the same law, with the same pointing limit. Accuracy is the miss after 90 days in open loop. scipy's
DOP853 gets the loosest tolerances at which it misses by no more than sailbench does: one for the truth and
one for the planner. Both are given the nominal orbit and its frames. sailbench's time includes reading the
scenario, set-up, sensors, the digest and the checks; the plain version has none of these.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import numpy as np
from jplephem.spk import SPK
from scipy.integrate import solve_ivp

from sailbench.astrodyn.placement import OBLIQUITY_RAD
from sailbench.astrodyn.solar_system.gravity import propagate
from sailbench.hil.runner import Runner
from sailbench.hil.scenario import load_scenario
from sailbench.mission.solar_system.ephemeris import DE405_AU_KM, EARTH_MOON, MEMBERS, default_file
from sailbench.support.units import DAY_S

TARGET = 20
EPOCH_JD, LIGHTNESS, NOMINAL_RAD = 2461406.5, 0.0388, np.array([0.023954985, 0.0])
THRESHOLD, SHORTEST_D, LONGEST_D, ERROR_RAD, NUDGE_RAD = 5e-5, 8, 100, np.radians(0.5), 1e-5
CHECK_START = np.array([-25305711, 141714901, 3616, -29.308797, -5.208620, 0.000264])
CHECK_ANGLES_RAD, CHECK_DAYS = np.array([[0.03, 0.01]]), 90

GMS = np.array([member.gm_au3_d2 for member in MEMBERS[:EARTH_MOON]]) * DE405_AU_KM**3 / DAY_S**2
SCALES = np.repeat([DE405_AU_KM, 30.0], 3)
_COS, _SIN = np.cos(OBLIQUITY_RAD), np.sin(OBLIQUITY_RAD)
TO_ECLIPTIC = np.array([[1, 0, 0], [0, _COS, _SIN], [0, -_SIN, _COS]])
KERNEL = SPK.open(default_file())


def rates(time_s: float, flat: np.ndarray, angles_rad: np.ndarray) -> np.ndarray:
    """Of one sail for each row of angles; they share one reading of the ephemeris."""
    places = np.array(
        [KERNEL[each.centre, each.target].compute(EPOCH_JD, time_s / DAY_S) for each in MEMBERS]
    )
    places[1:3] += places[EARTH_MOON]
    states = flat.reshape(-1, 6)
    offsets = places[:EARTH_MOON] @ TO_ECLIPTIC.T - states[:, None, :3]
    distances = np.linalg.norm(offsets, axis=2)
    pull = np.sum(offsets * (GMS / distances**3)[:, :, None], axis=1)
    light = -offsets[:, 0] / distances[:, :1]
    longitude = np.arctan2(light[:, 1], light[:, 0]) + angles_rad[:, 0]
    latitude = np.arcsin(light[:, 2]) + angles_rad[:, 1]
    level = np.cos(latitude)
    normal = np.column_stack([np.cos(longitude) * level, np.sin(longitude) * level, np.sin(latitude)])
    push = LIGHTNESS * GMS[0] * (np.sum(light * normal, axis=1) / distances[:, 0]) ** 2
    return np.hstack([states[:, 3:], pull + push[:, None] * normal]).ravel()


def solve(start_s, end_s, state, angles_rad, tolerance, **options):
    sails = len(angles_rad)
    return solve_ivp(
        rates,
        (start_s, end_s),
        np.tile(state, sails),
        "DOP853",
        args=(angles_rad,),
        rtol=tolerance,
        atol=tolerance * np.tile(SCALES, sails),
        first_step=min(4 * DAY_S, end_s - start_s),
        **options,
    )


class PlainFlight:
    def __init__(self, loop: Runner, truth_tolerance: float, plan_tolerance: float) -> None:
        self.mission = loop.plant.settings
        self.truth_tolerance, self.plan_tolerance = truth_tolerance, plan_tolerance
        self.time_s, self.state = 0.0, loop.plant.vehicle.state[:6].copy()
        self.angles_rad, self.random = NOMINAL_RAD, np.random.default_rng(1)
        self.manoeuvres, self.farthest_km = 0, 0.0

    def projection(self, time_s: float) -> np.ndarray:
        projections, sample_s, _ = self.mission.path.frames
        index, part = divmod(time_s / sample_s, 1)
        year, sample = divmod(int(index), projections.shape[1] - 1)
        return (1 - part) * projections[year, sample] + part * projections[year, sample + 1]

    def offset(self, time_s: float, state: np.ndarray) -> np.ndarray:
        return state - self.mission.path.states_km(np.array([time_s]))[0]

    def unstable(self, time_s: float, state: np.ndarray) -> float:
        return abs(self.projection(time_s)[0] @ self.offset(time_s, state))

    def point(self, change_rad: np.ndarray | float) -> None:
        self.angles_rad = (
            NOMINAL_RAD + change_rad + ERROR_RAD * np.clip(self.random.normal(size=2) / 3, -1, 1)
        )

    def hold(self, end_s: float, limit: float) -> None:
        """Fly until `end_s`, or until the unstable mode passes `limit`."""

        def excess(time_s, state, _):
            return self.unstable(time_s, state) - limit

        excess.terminal, end_s = True, min(end_s, self.mission.duration_s)
        if self.time_s < end_s and excess(self.time_s, self.state, None) < 0:
            leg = solve(
                self.time_s, end_s, self.state, self.angles_rad[None], self.truth_tolerance, events=excess
            )
            self.time_s, self.state = leg.t[-1], leg.y[:, -1]
            self.farthest_km = max(self.farthest_km, np.linalg.norm(self.offset(self.time_s, self.state)[:3]))

    def plan(self) -> tuple[float, np.ndarray]:
        ends_s = self.time_s + DAY_S * np.arange(SHORTEST_D, LONGEST_D + 1)
        angles_rad = NOMINAL_RAD + NUDGE_RAD * np.eye(3, 2, -1)
        ahead = solve(self.time_s, ends_s[-1], self.state, angles_rad, self.plan_tolerance, t_eval=ends_s)
        choices = []
        for end_s, states in zip(ends_s, ahead.y.T.reshape(-1, 3, 6), strict=True):
            projection = self.projection(end_s)
            free = projection @ self.offset(end_s, states[0])
            by_angle = projection @ (states[1:] - states[0]).T / NUDGE_RAD
            change_rad = np.linalg.lstsq(by_angle[[0, 4, 5]], -free[[0, 4, 5]])[0]
            choices.append((np.hypot(*(free + by_angle @ change_rad)[2:4]), end_s, change_rad))
        return min(choices, key=lambda choice: choice[0])[1:]

    def fly(self) -> None:
        while self.time_s < self.mission.duration_s:
            self.hold(np.inf, THRESHOLD)
            while self.time_s < self.mission.duration_s:
                planned, (end_s, change_rad) = self.unstable(self.time_s, self.state), self.plan()
                self.manoeuvres += 1
                self.point(change_rad)
                self.hold(self.time_s + SHORTEST_D * DAY_S, 1.0)
                self.hold(end_s, planned)
                if self.time_s >= end_s and self.unstable(self.time_s, self.state) <= THRESHOLD:
                    break
            self.point(0.0)


def sailbench_ends_km() -> tuple[np.ndarray, np.ndarray]:
    """Where the plant, and the law's planner, put the end of the 90 days."""
    position, velocity = (
        ", ".join(f"{value} {unit}" for value in values)
        for values, unit in ((CHECK_START[:3], "km"), (CHECK_START[3:], "km/s"))
    )
    changes = [
        *("reference={}", "start={}", "reference.kind=coast", "fsw.law=none", f"duration={CHECK_DAYS} d"),
        *(f"reference.position=[{position}]", f"reference.velocity=[{velocity}]"),
        *(f"sail.azimuth={CHECK_ANGLES_RAD[0, 0]} rad", f"sail.elevation={CHECK_ANGLES_RAD[0, 1]} rad"),
    ]
    loop = Runner(load_scenario("sunjammer", changes))
    loop.fly()
    mission = loop.plant.settings
    gravity, drives = mission.environment.ephemeris.gravity, mission.sail.nominal_actuation()[None]
    planned = propagate(gravity, 0, drives, CHECK_START[None], 0.0, DAY_S, CHECK_DAYS, 1)
    return loop.plant.vehicle.state[:3], planned[-1, 0, :3]


def matched_tolerances() -> list[float]:
    def end_km(tolerance: float) -> np.ndarray:
        return solve(0.0, CHECK_DAYS * DAY_S, CHECK_START, CHECK_ANGLES_RAD, tolerance).y[:3, -1]

    exact_km, tolerances = end_km(3e-14), []
    for part, ours_km in zip(("The plant", "The planner"), sailbench_ends_km(), strict=True):
        allowed_km = np.linalg.norm(ours_km - exact_km)
        for tolerance in np.logspace(-4, -13, 37):
            if (miss_km := np.linalg.norm(end_km(tolerance) - exact_km)) <= allowed_km:
                break
        print(f"{part} misses by {allowed_km:.3g} km; scipy by {miss_km:.3g} km at rtol {tolerance:.1e}")
        tolerances.append(tolerance)
    return tolerances


def cpu_seconds(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="one year in place of ten")
    duration = "1 yr" if parser.parse_args().quick else "10 yr"

    def set_up() -> Runner:
        return Runner(load_scenario("sunjammer", duration=duration))

    warm, events = set_up(), []
    plain = PlainFlight(warm, *matched_tolerances())
    warm.observers.append(lambda batch: events.extend(n.code for n in batch.notes if n.topic == "events"))
    farthest_km = warm.fly()["position_error_km"]["max"]
    ours_s = statistics.median(cpu_seconds(lambda: set_up().fly()) for _ in range(9))
    plain_s = cpu_seconds(plain.fly)
    for name, seconds, manoeuvres, distance_km in (
        ("sailbench", ours_s, events.count("manoeuvre"), farthest_km),
        ("scipy and jplephem", plain_s, plain.manoeuvres, plain.farthest_km),
    ):
        print(f"{name}: {seconds:.3g} s of CPU, {manoeuvres} manoeuvres, within {distance_km:,.0f} km")
    print(f"Over {duration}, sailbench is {plain_s / ours_s:.0f} times as fast (target: at least {TARGET})")


if __name__ == "__main__":
    main()
