"""Kinematic orbits as a day's series of positions, with their covariances if the files have any."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.formats.orbits.groops_text import write_groops_text
from grace_l2.formats.orbits.names import PRODUCT, is_named_kinematic
from grace_l2.formats.orbits.orbit_file import COVARIANCE_INDICES, Dropped, OrbitFile
from grace_l2.formats.orbits.reader import read_orbit_records
from orbit.time import calendar
from orbit.vectors import Array, Vectors

_NAMES = {"A": "GRACE-1", "B": "GRACE-2", "C": "GRACEFO-1", "D": "GRACEFO-2"}
LARGEST_DELAY_S = 1e-3  # up to this, moving a position along its velocity to the whole second errs by under 5 µm
_SHORTEST_FILLED_GAP_S = 1800.0


@dataclass(frozen=True)
class KinematicOrbit(Level1B):
    """Kinematic positions. `dropped` names each bad epoch's place in the file, with its time where that is known."""

    dropped: tuple[Dropped, ...] = ()
    warnings: tuple[str, ...] = ()
    looks_dynamic: bool = False


def has_covariance_file(path: Path) -> bool:
    """Whether the orbit is TU Graz's, whose covariances come in a file of their own."""
    return bool(re.search(r"(?i)kinematicOrbit_(?!.*\.sp3)", path.name))


def _covariance_beside(path: Path) -> Path:
    return path.with_name(re.sub("(?i)(kinematicOrbit)_", r"\1Covariance_", path.name))


def read_kinematic(
    path: Path, covariance_file: Path | None = None, *, any_epochs: bool = False, continuations: Sequence[Path] = ()
) -> KinematicOrbit:
    """A kinematic orbit: `position` at `time` + `delay` with `time` in whole seconds, and perhaps `covariance`.

    A TU Graz orbit has its covariances in `covariance_file`, or else beside it. Without `any_epochs`, those that are
    over 1 ms off the second are dropped. With it, the positions that SP3 marks as absent are mere gaps. Each of the
    `continuations` adds its epochs where the files before it have none.
    """
    if has_covariance_file(path):
        covariance_file = covariance_file or _covariance_beside(path)
    series = _series(_only_orbit(path, covariance_file), any_epochs)
    for other in continuations:
        continuation = _series(_only_orbit(other, None), any_epochs)
        if len({(part.frame, part.looks_dynamic, *part.fields) for part in (series, continuation)}) > 1:
            raise InputError(
                f"{other} continues {path.name}, but they differ in their frame, or only one has covariances or "
                "velocities. Give files of one product."
            )
        series = _joined(series, continuation)
    return series


def _only_orbit(path: Path, covariance_file: Path | None) -> OrbitFile:
    orbits = read_orbit_records(path, covariance_file=covariance_file)
    if len(orbits) != 1:
        raise InputError(f"{path} holds {len(orbits)} satellites. Give a file for each.")
    return orbits[0]


def _series(orbit: OrbitFile, any_epochs: bool) -> KinematicOrbit:
    path = orbit.path
    time = np.round(orbit.time)
    delay = orbit.time - time + orbit.remainder
    fields = {"position": orbit.position, "delay": delay[:, None]}
    warnings = list(orbit.warnings)
    dropped = list(orbit.unreadable)
    if not any_epochs:
        dropped += [(f"line {line:,} marks its position as bad", float(round(epoch))) for epoch, line in orbit.absent]
    is_good = np.abs(delay) <= (1 if any_epochs else LARGEST_DELAY_S)
    dropped += [(f"{calendar(epoch):%H:%M:%S} is over 1 ms off the second", epoch) for epoch in time[~is_good]]

    if orbit.covariance is not None:
        is_lacking = np.any(np.isnan(orbit.covariance), axis=1)
        if 2 * is_lacking.sum() > len(is_lacking):
            warnings.append(orbit.about(is_lacking, "have no covariance") + " All positions are weighted alike.")
        else:
            dropped += [
                (f"{calendar(epoch):%H:%M:%S} has no covariance", epoch) for epoch in time[is_good & is_lacking]
            ]
            is_good &= ~is_lacking
            fields["covariance"] = np.zeros((len(time), 3, 3))
            for rows_and_columns in (COVARIANCE_INDICES, COVARIANCE_INDICES[::-1]):
                fields["covariance"][:, *rows_and_columns] = orbit.covariance
    if len(dropped) > is_good.sum():
        raise InputError(f"{path}: most epochs are bad, and first {dropped[0][0]}. Get the file again.")
    looks_dynamic = bool(np.isfinite(orbit.velocity).any()) and not is_named_kinematic(path)
    frame = "E" if orbit.earth_fixed else "I"
    series = KinematicOrbit(PRODUCT, "", time, fields, np.zeros(len(time), np.uint8), frame, "ascii")
    return replace(series, dropped=tuple(dropped), warnings=tuple(warnings), looks_dynamic=looks_dynamic)[is_good]


def _joined(series: KinematicOrbit, continuation: KinematicOrbit) -> KinematicOrbit:
    """Files that overlap are separate solutions, so `continuation` counts only in the gaps of `series` and beyond."""
    edges = np.concatenate([[-np.inf], series.time, [np.inf]])
    after = np.searchsorted(series.time, continuation.time)
    is_in_gap = edges[after + 1] - edges[after] > _SHORTEST_FILLED_GAP_S
    added = continuation[is_in_gap & ~np.isin(continuation.time, series.time)]
    joined = replace(
        series,
        time=np.concatenate([series.time, added.time]),
        fields={name: np.concatenate([values, added.fields[name]]) for name, values in series.fields.items()},
        flags=np.concatenate([series.flags, added.flags]),
        dropped=series.dropped + added.dropped,
        warnings=series.warnings + added.warnings,
    )
    return joined[np.argsort(joined.time, kind="stable")]


def write_kinematic_orbit(folder: Path, satellite: str, time: Array, position_gcrs: Vectors, covariance: Array) -> None:
    """Write one day in TU Graz's layout and under its names."""
    path = folder / f"{_NAMES.get(satellite, satellite)}_kinematicOrbit_{calendar(time[0]).date()}.txt"
    write_groops_text(path, "ORBIT", time, np.hstack([position_gcrs, np.zeros((len(time), 6))]))
    write_groops_text(_covariance_beside(path), "COVARIANCE3D", time, covariance[:, *COVARIANCE_INDICES])
