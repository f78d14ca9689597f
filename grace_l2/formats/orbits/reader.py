"""The one reader of orbits: GNV1B, SP3, CPF, GROOPS text, the Bernese layout, or a plain table."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import erfa
import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.level1b.header import split_header
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.orbits import sp3
from grace_l2.formats.orbits.bernese import is_bernese, read_bernese
from grace_l2.formats.orbits.cpf import cpf_target, is_cpf, read_cpf
from grace_l2.formats.orbits.groops_text import FIRST_LINE, read_groops_text
from grace_l2.formats.orbits.orbit_file import OrbitFile
from grace_l2.formats.orbits.velocities import with_velocities
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.io.files import read_bytes
from grace_l2.io.table import TextTable
from orbit.time import J2000_JD, calendar
from orbit.vectors import Array

_INSIDE_THE_EARTH_M = 6.3e6
# GROOPS rounds its tags by some tenths of a microsecond, so one that near a second is taken to be on it.
_GROOPS_ROUNDING_S = 1e-6


def read_orbit(path: Path, table_origin: float | None = None) -> OrbitFile:
    """The orbit in a file. A plain table of t, x, y, z, vx, vy, vz counts its seconds from `table_origin`."""
    orbits = read_orbits(path, table_origin)
    if len(orbits) != 1:
        raise InputError(f"{path} holds {len(orbits)} satellites. Give a file with one.")
    return orbits[0]


def read_orbits(
    path: Path,
    table_origin: float | None = None,
    *,
    is_wanted: Callable[[str], bool] = lambda _: True,
    is_rough: bool = False,
) -> list[OrbitFile]:
    """The orbit of each satellite in a file that `is_wanted`, with a velocity at every epoch.

    For an orbit that `is_rough`, such as a first orbit, the positions of the reflector are good enough.
    """
    orbits = read_orbit_records(path, table_origin, is_rough=is_rough)
    return [with_velocities(_checked(orbit)) for orbit in orbits if is_wanted(orbit.satellite)]


def satellites_in(path: Path) -> list[str]:
    """What an SP3 or CPF file calls its satellites, even if it cannot be read otherwise. Empty if it does not say."""
    content = read_bytes(path)
    if is_cpf(content):
        return cpf_target(content)
    return sp3.sp3_satellites(content) if sp3.is_sp3(content) else []


def read_orbit_records(
    path: Path, table_origin: float | None = None, *, covariance_file: Path | None = None, is_rough: bool = False
) -> list[OrbitFile]:
    """Each satellite's records as the file has them, but each epoch once. Velocities may be NaN.

    An orbit of GROOPS has its covariances in a `covariance_file`.
    """
    content = read_bytes(path)
    if sp3.is_sp3(content):
        orbits = list(_sp3_orbits(path))
    elif is_cpf(content):
        orbits = [_cpf_orbit(path, is_rough)]
    elif content.startswith(FIRST_LINE):
        orbits = [_groops_orbit(path, content, covariance_file)]
    elif split_header(content):
        orbits = [_level1b_orbit(path)]
    elif is_bernese(content):
        orbits = [read_bernese(path, content)]
    else:
        orbits = [_table_orbit(path, content, table_origin)]
    return [_in_order(orbit) for orbit in orbits]


def _in_order(orbit: OrbitFile) -> OrbitFile:
    """The orbit with each epoch once, and with NaN for velocities of zero. Epochs out of order are refused."""
    velocity = np.where(orbit.velocity.any(axis=1, keepdims=True), orbit.velocity, np.nan)
    covariance = () if orbit.covariance is None else (orbit.covariance,)
    rows, _ = _each_epoch_once(orbit.path, orbit.time, np.hstack([orbit.position, velocity, *covariance]))
    orbit = replace(orbit, velocity=velocity)[rows]
    is_early = np.diff(orbit.time, prepend=-np.inf) < 0
    if is_early.any():
        raise InputError(f"{orbit.path} has epochs out of order, {orbit.place_of_first(is_early)}. Get the file again.")
    return orbit


def _each_epoch_once(path: Path, time: Array, values: Array) -> tuple[np.ndarray, Array]:
    if not np.all(np.abs(time) < 1e10):
        raise InputError(f"{path} has an impossible epoch. Get the file again.")
    return merge_repeats(time, values, lambda row: contradiction(str(path), f"the epoch {calendar(time[row])}"))


def _checked(orbit: OrbitFile) -> OrbitFile:
    """The orbit with a warning for the epochs that it lacks. Refuses what cannot be an orbit."""
    path = orbit.path
    if not len(orbit.time):
        raise InputError(f"{path} has no epochs. Get the file again.")
    is_inside = ~(np.linalg.norm(orbit.position, axis=1) > _INSIDE_THE_EARTH_M)
    if is_inside.any():
        where = orbit.place_of_first(is_inside)
        raise InputError(f"{path} has positions inside the Earth, {where}. They must be geocentric, in metres.")
    warnings = list(orbit.warnings)
    if orbit.absent:
        time, line = orbit.absent[0]
        warnings.append(
            f"{path.name}: {len(orbit.absent):,} epoch(s) marked as bad or absent are left out, the first at "
            f"{calendar(time)} (line {line:,})."
        )
    if orbit.unreadable:
        warnings.append(f"{path.name}: {len(orbit.unreadable):,} epoch(s) are left out; {orbit.unreadable[0][0]}.")
    return replace(orbit, warnings=tuple(warnings))


def _sp3_orbits(path: Path) -> Iterator[OrbitFile]:
    file = sp3.read_sp3_file(path)
    warnings = []
    if file.frame_is_assumed:
        warnings.append(f"{path.name} names the unknown frame {file.label}, which is taken to be Earth-fixed.")
    for code, rows in file.satellites.items():
        position = rows[:, sp3.POSITION]
        velocity = rows[:, sp3.VELOCITY]
        covariance = rows[:, sp3.COVARIANCE]
        if file.frame == "J2000":  # the frame bias of 0.02 arcseconds does not matter to a covariance
            gcrs_to_j2000 = erfa.bp06(J2000_JD, 0.0)[0]
            position = position @ gcrs_to_j2000
            velocity = velocity @ gcrs_to_j2000
        yield OrbitFile(
            path=path,
            time=rows[:, sp3.TIME],
            position=position,
            velocity=velocity,
            earth_fixed=file.frame == "ITRS",
            satellite=code,
            covariance=None if np.isnan(covariance).all() else covariance,
            lines=rows[:, sp3.LINE],
            absent=tuple((float(row[sp3.TIME]), int(row[sp3.LINE])) for row in file.missing[code]),
            warnings=tuple(warnings),
        )


def _cpf_orbit(path: Path, is_rough: bool) -> OrbitFile:
    prediction = read_cpf(path)
    if not prediction.is_earth_fixed:
        raise InputError(f"{path} is in an inertial frame, as its H2 record says. Give an Earth-fixed CPF.")
    if prediction.has_light_time:
        raise InputError(f"{path} has light time applied, as for the Moon. Give a satellite's CPF.")
    if prediction.is_of_reflector and not is_rough:
        raise InputError(
            f"{path} predicts the reflector, as its H2 record says. Give an orbit of the satellite's centre of mass."
        )
    return OrbitFile(
        path=path,
        time=prediction.time,
        position=prediction.position,
        velocity=np.full_like(prediction.position, np.nan),
        earth_fixed=True,
        satellite=str(prediction.target_id),
    )


def _groops_orbit(path: Path, content: bytes, covariance_file: Path | None) -> OrbitFile:
    seconds, fraction, values = read_groops_text(path, content, "ORBIT")
    time = seconds + np.where(np.abs(fraction) > _GROOPS_ROUNDING_S, fraction, 0)
    covariance = None
    if covariance_file is not None:
        its_seconds, _, covariance = read_groops_text(covariance_file, read_bytes(covariance_file), "COVARIANCE3D")
        if not np.array_equal(its_seconds, seconds):
            raise InputError(f"{covariance_file} does not have the epochs of {path.name}. Download both again.")
    return OrbitFile(
        path=path,
        time=time,
        remainder=fraction - (time - seconds),
        position=values[:, :3],
        velocity=values[:, 3:6],
        earth_fixed=False,
        covariance=covariance,
    )


def _level1b_orbit(path: Path) -> OrbitFile:
    data = read_level1b(path)
    if "position" not in data.fields:
        raise InputError(f"{path} holds {data.product}, not an orbit. Give a GNV1B, SP3 or GROOPS orbit file.")
    if len(data.time) and data.frame not in ("E", "I"):
        raise InputError(f"{path} is in the frame {data.frame!r}, which is neither E nor I. Download it again.")
    return OrbitFile(
        path=path,
        time=data.time,
        position=data.fields["position"],
        velocity=data.fields["velocity"],
        earth_fixed=data.frame == "E",
        satellite=data.satellite,
    )


def _table_orbit(path: Path, content: bytes, origin: float | None) -> OrbitFile:
    table = TextTable.read(path, content, 0, columns=7)
    table.require(table.words == b"", "is not a line of an orbit in GNV1B, SP3, CPF, GROOPS, Bernese or plain layout")
    table.require_whole_last_line()
    table.require(np.isin(table.counts, (4, 7)), "does not hold a time, a position and perhaps a velocity")
    if origin is None:
        raise InputError(
            f"{path} is a plain table, which has no date. Set period.start to the day of its second 0. "
            "Only `forces` and `orbit-test` read such a table."
        )
    rows = table.numbers
    return OrbitFile(
        path=path, time=rows[:, 0] + origin, position=rows[:, 1:4], velocity=rows[:, 4:7], earth_fixed=False
    )
