"""Any law flies on any estimator that fits its mission."""

import numpy as np
import pytest
from rehearsing import command, reason, short, stages

from sailbench.fsw import laws
from sailbench.hil.adapters.choice import adapter_maker
from sailbench.support.errors import BadInput

from helpers import fly, vectors


@pytest.mark.parametrize(
    ("scenario", "estimator", "changes"),
    [
        ("l1-hold", "trimmed-fix", ["sensors.velocity_noise=0.1 mm/s", "truth.lightness_bias=1 %"]),
        ("l1-hold-reflectivity", "dead-reckoning", ["sensors.position_period=3 h"]),
        (
            "sunjammer-three-body",
            "kalman",
            ["fsw.kalman.velocity_walk=1 cm/s", "sensors.position_noise=100 km"],
        ),
        ("halo-flaps", "trimmed-fix", []),
        ("eight-b", "dead-reckoning", []),
    ],
)
def test_a_crossed_pair_passes_its_mission_s_checks(scenario, estimator, changes):
    usual, crossed = fly(scenario, *changes), fly(scenario, *changes, f"fsw.navigation={estimator}")
    assert crossed.summary["verdict"] == "pass", crossed.summary["checks"]
    assert crossed.summary["digest"] != usual.summary["digest"]
    assert ("sigma_x_km" in crossed.telemetry) == (estimator == "kalman")
    miss_km = vectors(crossed.telemetry) - vectors(crossed.truth)
    assert np.sqrt(np.mean(miss_km**2)) <= 3 * crossed.loop.welcome.sensors["position"].noise + 1e-6


@pytest.mark.parametrize(
    ("scenario", "estimator", "cause"),
    [
        ("eight-b", "kalman", 'needs reference.kind = "equilibrium"'),
        ("eight-b", "observer", 'needs sail.pointing = "sun"'),
        ("l1-hold", "observer", 'needs reference.kind = "periodic"'),
        ("l1-hold", "relative-kalman", 'needs environment.kind = "earth-moon"'),
        ("l4-sail", "dead-reckoning", 'needs environment.kind = "n-body" or'),
        ("sunjammer", "trimmed-fix", 'needs environment.kind = "three-body"'),
        ("l1-hold", "kalmann", 'mean "kalman"'),
    ],
)
def test_a_misfit_is_refused_with_the_reason(scenario, estimator, cause):
    with pytest.raises(BadInput, match=f"fsw.navigation: .*{cause}"):
        fly(scenario, f"fsw.navigation={estimator}")


@pytest.mark.parametrize(
    ("shared", "own", "value", "other"),
    [("bias_walk", "kalman.bias_walk", "1 %", "2 %"), ("attitude_damping", "attitude.damping", "0.5", "0.6")],
)
def test_a_key_works_from_either_table_and_the_last_command_wins(shared, own, value, other):
    def digest(*changes, commands=()):
        orders = [command(1, "set_parameter", name=name, value=text) for name, text in commands]
        return fly("l1-hold", *short(200, [], orders), *changes).summary["digest"]

    assert digest() != digest(f"fsw.lqr.{shared}={value}") == digest(f"fsw.{own}={value}")
    assert digest(f"fsw.lqr.{shared}={other}", f"fsw.{own}={value}") == digest(f"fsw.{own}={value}")
    commanded = digest(commands=[(shared, value)])
    assert digest() != commanded == digest(commands=[(own, value)])
    assert digest(commands=[(shared, other), (own, other), (shared, value)]) == commanded


def test_a_key_for_an_estimator_that_does_not_fly_is_pointed_out():
    change = command(1, "set_parameter", name="kalman.bias_walk", value="1 %")
    flight = fly("l1-hold", *short(9, [], [change]), "fsw.navigation=trimmed-fix", "fsw.lqr.bias_walk=1 %")
    (warning,) = flight.loop.adapter.law.warnings
    assert warning.startswith("fsw.lqr.bias_walk") and 'does not reach "trimmed-fix"' in warning
    assert stages(flight.notes, 1)[-1][0] == "rejected" and "trimmed-fix.KEY" in reason(flight.notes, 1)


OWN_LAW = """
from sailbench.fsw.laws import Law, LawSettings
from sailbench.fsw.quantise import Quantiser
from sailbench.icd.layout import Column

class Settings(LawSettings):
    default_navigation = "kalman"

    def build(self, model):
        return Trimmed(model)

class Trimmed(Law):
    remembers, points = ("quantiser",), True
    telemetry = (Column(name="error_km", unit="km"),)

    def __init__(self, model):
        self.units, self.place = model.units, model.need("lightness")
        self.quantiser = Quantiser(model.actuators)

    def step(self, navigation, counts, telemetry):
        error_km, values = self.estimate.error * self.units, self.quantiser.nominal.copy()
        values[self.place] = -(error_km[0] + 20 * 86400 * error_km[3]) / 67000 - self.estimate.lightness_bias
        self.quantiser.write(values, counts)
        self.angles_rad, telemetry[0] = (0.0, 0.002), error_km[0]
"""


def test_a_user_s_law_reads_the_estimate_and_points_the_body(tmp_path, monkeypatch):
    (tmp_path / "own_trimmed.py").write_text(OWN_LAW)
    monkeypatch.setattr(laws, "__path__", [*laws.__path__, str(tmp_path)])
    start = "start.position_error=[500 km, 0 km, 0 km]", "start.velocity_error=[0 m/s, 0 m/s, 0 m/s]"
    flight = fly("l1-hold", "fsw.law=own-trimmed", "truth.lightness_bias=1 %", "duration=120 d", *start)
    assert abs(flight.truth["error_x_km"][-1]) < 100
    assert flight.telemetry["error_km"][100:] == pytest.approx(flight.truth["error_x_km"][100:], abs=1)
    assert flight.truth["normal_z"][-1000:].mean() == pytest.approx(0.002, abs=1e-4)


def test_a_controller_is_given_the_estimate_in_place_of_the_fix():
    seen = []

    class Watcher:
        def step(self, navigation):
            seen.append(navigation.position_km)
            return {}

    flight = fly("l1-hold", *short(300), "fsw.navigation=kalman", make_adapter=adapter_maker(Watcher))
    assert (np.array(seen) == vectors(flight.telemetry)).all()
    assert (seen - vectors(flight.truth))[100:].std() < 0.3
