"""`cruiser`'s vehicle with chosen parts, at exactly 1 au, which is where Shen and Caverly's numbers hold."""

import math
import tomllib

import numpy as np
import tomli_w
from scipy.spatial.transform import Rotation

from sailbench.hil.scenario import load_scenario

from helpers import ROOT

ARCSEC = math.radians(1 / 3600)
AU_KM = 149_597_870.7
INERTIA = np.array([16105.7, 8059.9, 8059.9])
WHEEL_AXES = np.array([[0.5, 0.6124 * p, 0.6124 * q] for p, q in ((1, 1), (-1, 1), (-1, -1), (1, -1))])
WHEEL_AXES /= np.linalg.norm(WHEEL_AXES[0])
DARK = "sail.pressure=0 Pa"
LOOP = "pointing wheel gyro tracker tachometer"


def at_1_au(folder, parts, *changes):
    """A scenario file with only the parts that are named, far from the Earth, and with no law or checks."""
    document = tomllib.loads((ROOT / "src/sailbench/hil/scenarios/cruiser.toml").read_text())
    for table in ("actuators", "effects", "sensors"):
        document[table] = {name: each for name, each in document[table].items() if name in parts.split()}
    del document["check"], document["fsw"]["timeline"]
    document["fsw"]["law"], document["reference"]["point"] = "none", "L3"
    document["plant"] = {"escape_distance": "1 au"}
    path = folder / "vehicle.toml"
    path.write_text(tomli_w.dumps(document))
    off_km = load_scenario(str(path), changes).settings.sun_distance_km - AU_KM
    document["start"] = {"position_error": [f"{off_km} km", "0 km", "0 km"]}
    path.write_text(tomli_w.dumps(document))
    return path, *changes


def tilted(cone_deg, clock_deg):
    """The start from which the light comes along (cos α, sin α cos κ, -sin α sin κ) in the body."""
    clock = math.radians(clock_deg)
    turn = 0.0, -cone_deg * math.sin(clock), -cone_deg * math.cos(clock)
    return f"start.attitude_error={[f'{each} deg' for each in turn]}"


def attitudes(channel, prefix=""):
    return Rotation.from_quat(np.column_stack([channel[f"{prefix}q{index}"] for index in (1, 2, 3, 0)]))


def in_body(channel, pattern):
    return np.column_stack([channel[pattern.format(axis)] for axis in "npq"])


def rms_arcsec(errors_rad):
    return np.sqrt(np.mean(np.square(errors_rad), axis=0)) / ARCSEC
