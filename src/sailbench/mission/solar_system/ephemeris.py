"""The Sun, planets and Moon from a JPL ephemeris (an SPK file), turned to J2000 ecliptic axes."""

import hashlib
import math
import pathlib
import struct
import warnings
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from sailbench.astrodyn.placement import OBLIQUITY_RAD
from sailbench.astrodyn.solar_system.gravity import NO_BODY, Gravity, Path, pack
from sailbench.mission.solar_system.epochs import J2000_JD, format_day, format_epoch
from sailbench.support.errors import BadInput, import_extra
from sailbench.support.units import DAY_S, EARTH_RADIUS_KM, MOON_RADIUS_KM, SUN_RADIUS_KM, YEAR_S

DE405_AU_KM = 149_597_870.691
_COS, _SIN = math.cos(OBLIQUITY_RAD), math.sin(OBLIQUITY_RAD)
_ICRF = 1  # NAIF's number for these axes
_LONGEST_S = 255 * YEAR_S  # more than the clock counts


class EphemerisBody(NamedTuple):
    name: str
    centre: int
    target: int
    """NAIF's numbers for the segment that holds its path."""
    gm_au3_d2: float
    """DE405's, as in Farrés and Jorba. A planet's includes its moons, but for the Earth's."""
    radius_km: float


MEMBERS = (
    EphemerisBody("Sun", 0, 10, 2.959122082855911e-4, SUN_RADIUS_KM),
    EphemerisBody("Earth", 3, 399, 8.887692390113510e-10, EARTH_RADIUS_KM),
    EphemerisBody("Moon", 3, 301, 1.093189565989891e-11, MOON_RADIUS_KM),
    EphemerisBody("Mercury", 0, 1, 4.912547451450812e-11, 2440.5),
    EphemerisBody("Venus", 0, 2, 7.243452486162703e-10, 6051.8),
    EphemerisBody("Mars", 0, 4, 9.549535105779258e-11, 3396.2),
    EphemerisBody("Jupiter", 0, 5, 2.825345909524226e-7, 71_492.0),
    EphemerisBody("Saturn", 0, 6, 8.459715185680659e-8, 60_268.0),
    EphemerisBody("Uranus", 0, 7, 1.292024916781969e-8, 25_559.0),
    EphemerisBody("Neptune", 0, 8, 1.524358900784276e-8, 24_764.0),
    EphemerisBody("Earth-Moon barycentre", 0, 3, 0.0, 0.0),
)
EARTH_MOON = len(MEMBERS) - 1
"""The last row, which is no body."""


class Ephemeris(NamedTuple):
    """What a file holds from one epoch on. Its times are TDB seconds from that epoch."""

    gravity: Gravity
    end_s: float
    digest: str


@cache
def default_file() -> pathlib.Path:
    data = import_extra("skyfield_data", "ephemeris", "the DE421 ephemeris")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the age of its other files; the span is checked here
        return pathlib.Path(data.get_skyfield_data_path()) / "de421.bsp"


def _segments(spk: Any, member: EphemerisBody, epoch_tdb_s: float) -> list[Any]:
    """The segment that holds the epoch, and those that carry on from it. Later ones in a file prevail."""
    own = [each for each in spk.segments if (each.center, each.target) == (member.centre, member.target)]
    if not own:
        raise BadInput(
            f"it has no segment from {member.centre} to {member.target} ({member.name}); "
            "use a planetary ephemeris, such as de440s.bsp"
        )
    if any(each.data_type not in (2, 3) or each.frame != _ICRF for each in own):
        raise BadInput(f"its {member.name} is not of SPK type 2 or 3 in J2000 axes, as in JPL's DE files")
    chain = [each for each in own if each.start_second <= epoch_tdb_s < each.end_second][-1:]
    if not chain:
        first_s, last_s = min(each.start_second for each in own), max(each.end_second for each in own)
        raise BadInput(
            f"it covers {format_day(first_s)} to {format_day(last_s)}, and not the epoch "
            f"{format_epoch(epoch_tdb_s)}; change environment.epoch, or name another as environment.file"
        )
    for each in sorted(own, key=lambda segment: segment.start_second):
        if each.start_second <= chain[-1].end_second < each.end_second:
            chain.append(each)
    return chain


def _path(spk: Any, member: EphemerisBody, epoch_tdb_s: float) -> tuple[Path, float]:
    """The member's records from the epoch on, and when they end."""
    blocks: list[np.ndarray] = []
    start_s = record_s = end_s = 0.0
    for segment in _segments(spk, member, epoch_tdb_s):
        first_jd, record_d, series_km = segment.load_array()
        first_s = (first_jd - J2000_JD) * DAY_S - epoch_tdb_s
        if not blocks:
            record_s = record_d * DAY_S
            start_s = first_s + math.floor(-first_s / record_s) * record_s
        skipped = (start_s - first_s) / record_s + sum(map(len, blocks))
        alike = record_d * DAY_S == record_s and abs(skipped - round(skipped)) < 1e-9
        if blocks and not (alike and series_km.shape[2] == blocks[0].shape[1]):
            break
        if round(skipped) < 0:
            raise ValueError(f"the path of {member.name} starts later than its heading says")
        wanted = slice(round(skipped), max(0, math.ceil((_LONGEST_S - first_s) / record_s)))
        x, y, z = np.array(series_km[:3, wanted], np.float64)
        blocks.append(np.stack([x, y * _COS + z * _SIN, z * _COS - y * _SIN], axis=-1))
        end_s = min(segment.end_second - epoch_tdb_s, first_s + series_km.shape[1] * record_s, _LONGEST_S)
    coefficients_km = np.concatenate(blocks)
    if not (coefficients_km.size and np.isfinite(coefficients_km).all()):
        raise ValueError(f"the path of {member.name} has no numbers for the epoch")
    return Path(start_s, record_s, coefficients_km, EARTH_MOON if member.centre else NO_BODY), end_s


@lru_cache(maxsize=4)
def _read(file: pathlib.Path, stamp: tuple[int, int], epoch_tdb_s: float) -> Ephemeris:
    with import_extra("jplephem.spk", "ephemeris", "reading an ephemeris").SPK.open(file) as spk:
        paths, ends_s = zip(*(_path(spk, member, epoch_tdb_s) for member in MEMBERS), strict=True)
    gms_km3_s2 = [member.gm_au3_d2 * DE405_AU_KM**3 / DAY_S**2 for member in MEMBERS]
    gravity = pack(gms_km3_s2, [member.radius_km for member in MEMBERS], paths, 0.0)
    digest = hashlib.sha256(gravity.bodies.tobytes() + gravity.coefficients_km.tobytes()).hexdigest()
    return Ephemeris(gravity, min(ends_s), digest)


def read_ephemeris(file: pathlib.Path, epoch_tdb_s: float) -> Ephemeris:
    """A process reads each file and epoch once, unless the file changes."""
    try:
        status = file.stat()
        return _read(file, (status.st_size, status.st_mtime_ns), epoch_tdb_s)
    except OSError as error:
        raise BadInput(f"environment.file: cannot read {file}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"the ephemeris {file.name}: {error}") from None
    except (ValueError, TypeError, ArithmeticError, struct.error) as error:
        raise BadInput(
            f"environment.file: {file} is not a whole SPK (.bsp) file ({error}); copy it again, as binary"
        ) from None
