"""The centre, frame and time scale that an OEM names are true: checked against DE421 and against physics."""

from pathlib import Path

import numpy as np
import oem
import skyfield_data
from jplephem.spk import SPK

from sailbench.cli.export import export

from helpers import fly, vectors

ECLIPTIC_POLE = np.array([0.0, -0.397777156, 0.917482062])  # in the ICRF


def exported(folder, scenario, *changes):
    flight = fly(scenario, *changes, folder=folder)
    export(folder, "oem")
    return flight


def read(path):
    """The metadata, and each state's time, position and velocity."""
    (segment,) = oem.OrbitEphemerisMessage.open(path).segments
    states = list(segment.states)
    days = np.array([(state.epoch.tdb.jd1 - 2451545.0) + state.epoch.tdb.jd2 for state in states])
    position, velocity = (
        np.array([getattr(state, part) for state in states]) for part in ("position", "velocity")
    )
    return segment.metadata, days, position, velocity


def real_sun_and_earth_km(days):
    with SPK.open(Path(skyfield_data.__file__).parent / "data" / "de421.bsp") as de421:
        at = (2451545.0, days)
        return de421[0, 10].compute(*at).T, (de421[0, 3].compute(*at) + de421[3, 399].compute(*at)).T


def size(rows):
    return np.linalg.norm(rows, axis=1)


def angle_deg(first, second):
    return np.degrees(np.arccos(np.sum(first * second, axis=1) / size(first) / size(second)))


def rate(rows, days):
    """By central differences, so for all but the first row and the last."""
    return (rows[2:] - rows[:-2]) / ((days[2:] - days[:-2]) * 86400)[:, None]


def test_a_three_body_run_is_inertial_and_centred_on_the_earth(tmp_path):
    flight = exported(tmp_path, "l1-hold-reflectivity", "duration=100 d", "clock.period=6 h", "fsw.law=none")
    metadata, days, position, velocity = read(tmp_path / "oem/sail.oem")
    assert [metadata[key] for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")] == ["EARTH", "ICRF", "TDB"]
    np.testing.assert_allclose(days * 86400, flight.truth["time_s"], atol=1e-5)
    system = flight.summary["system"]
    from_earth = vectors(flight.truth) - [(1 - system["mass_ratio"]) * system["length_km"], 0, 0]
    np.testing.assert_allclose(size(position), size(from_earth), rtol=1e-12)
    np.testing.assert_allclose(position @ ECLIPTIC_POLE, from_earth[:, 2], atol=0.01)
    np.testing.assert_allclose(rate(position, days), velocity[1:-1], atol=3e-6)
    sun, earth = real_sun_and_earth_km(days)
    assert angle_deg(position, sun - earth).max() < 3  # the real orbit is eccentric, which gives 1.9°
    assert "has no date" in (tmp_path / "oem/sail.oem").read_text()


def test_an_n_body_run_keeps_its_place_beside_the_real_earth(tmp_path):
    flight = exported(tmp_path, "sunjammer", "duration=60 d")
    metadata, days, position, velocity = read(tmp_path / "oem/sail.oem")
    assert (metadata["CENTER_NAME"], metadata["REF_FRAME"]) == ("SOLAR SYSTEM BARYCENTER", "ICRF")
    assert days[0] == 2461406.5 - 2451545.0
    environment = flight.loop.plant.settings.environment
    names = [body.name for body in environment.bodies]
    in_model = environment.body_positions_km(flight.truth["time_s"])
    for name, real_km in zip(("Sun", "Earth"), real_sun_and_earth_km(days), strict=True):
        expected_km = size(vectors(flight.truth) - in_model[:, names.index(name)])
        np.testing.assert_allclose(size(position - real_km), expected_km, atol=0.1)  # a second is 30 km
    np.testing.assert_allclose(rate(position, days), velocity[1:-1], atol=3e-3)


def test_epochs_keep_every_nanosecond(tmp_path):
    exported(tmp_path, "l1-hold-reflectivity", "duration=1 s", "clock.period=0.333333333 s", "fsw.law=none")
    assert "2000-01-01T12:00:00.666666666 " in (tmp_path / "oem/sail.oem").read_text()
    assert len(read(tmp_path / "oem/sail.oem")[1]) == 4


def test_each_craft_of_a_formation_has_a_file_centred_on_the_earth(tmp_path):
    flight = exported(
        tmp_path, "l4-thrusters", "duration=2 d", "environment.leader=free", "environment.sun_phase=70 deg"
    )
    environment = flight.loop.plant.settings.environment
    names = [body.name for body in environment.bodies]
    in_model = environment.body_positions_km(flight.truth["time_s"])
    assert len(flight.loop.header.spacecraft) == len(list((tmp_path / "oem").iterdir())) == 2
    for name, channel in flight.loop.header.spacecraft.items():
        metadata, days, position, velocity = read(tmp_path / f"oem/{name}.oem")
        assert (metadata["OBJECT_NAME"], metadata["CENTER_NAME"]) == (name.upper(), "EARTH")
        from_earth = vectors(getattr(flight, channel)) - in_model[:, names.index("Earth")]
        np.testing.assert_allclose(size(position), size(from_earth), rtol=1e-12)
        np.testing.assert_allclose(rate(position, days), velocity[1:-1], atol=3e-5)
    sun_states = np.hstack([in_model[:, names.index("Sun")], np.zeros((len(days), 3))])
    model_sun = environment.placement().in_icrf(days * 86400, sun_states, environment.frame_rate_rad_s)[:, :3]
    sun, earth = real_sun_and_earth_km(days)
    assert angle_deg(model_sun, sun - earth).max() < 0.3
