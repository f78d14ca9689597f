"""Finding and reading the orbits and clocks of the GPS satellites."""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.gnss.antex import Antenna
from grace_l2.formats.gnss.clock_rinex import read_clock_rinex
from grace_l2.formats.gnss.records import PRNS
from grace_l2.formats.orbits import sp3
from grace_l2.gps.constellation import Constellation
from grace_l2.io.files import decode, read_bytes, read_start
from grace_l2.io.folders import PACKED, files_in, unbundled
from orbit.environment import Frames
from orbit.time import DAY, GPS_ORIGIN, calendar, gps_seconds
from orbit.vectors import Array, norm, rotate_back

# Epochs, and values by epoch and PRN − 1.
Samples = tuple[Array, Array]

_MARGIN = 3 * 3600.0  # of the days before and after, to keep the interpolation centred
_RADIUS, _RADIUS_SPREAD = 2.66e7, 2e6  # m, of any GPS orbit


def read_gps_orbits(path: Path) -> Samples:
    """The GPS satellites' Earth-fixed x, y, z (m) and clock offsets (s) in an SP3 file."""
    codes = sp3.sp3_satellites(read_bytes(path))
    names = [name for name in codes if re.fullmatch(r"[G ][ \d]\d", name)]
    if codes and not names:  # such as the orbit of a low satellite in the same folder
        return np.zeros(0), np.zeros((0, PRNS, 4))
    file = sp3.read_sp3_file(path)
    if file.frame != "ITRS":
        raise InputError(f"{path} is in the frame {file.label}, as its first line says. Give an Earth-fixed orbit.")
    tables = {int(name[1:]): file.satellites[name] for name in names if 1 <= int(name[1:]) <= PRNS}
    time = np.unique(np.concatenate([np.zeros(0), *(rows[:, sp3.TIME] for rows in tables.values())]))
    values = np.full((len(time), PRNS, 4), np.nan)
    for prn, rows in tables.items():
        if np.any(np.abs(norm(rows[:, sp3.POSITION]) - _RADIUS) > _RADIUS_SPREAD):
            raise InputError(f"{path}: G{prn:02d} is not in a GPS orbit. Get the file again.")
        rows = rows[rows[:, sp3.MANOEUVRE] == 0]
        epochs = np.searchsorted(time, rows[:, sp3.TIME])
        values[epochs, prn - 1] = np.column_stack([rows[:, sp3.POSITION], rows[:, sp3.CLOCK]])
    return time, values


@dataclass(frozen=True)
class ProductKind:
    """A kind of IGS product: its key in `inputs`, its format's name, a pattern of file endings, and its reader."""

    key: str
    name: str
    endings: str
    read: Callable[[Path], Samples]


ORBITS = ProductKind("gps_orbits", "SP3", r"sp3|eph|pre", read_gps_orbits)
CLOCKS = ProductKind("gps_clocks", "clock RINEX", r"clk(_\w+)?", read_clock_rinex)


class ProductFolder:
    """A folder of IGS products, by day. An IGS name gives the day; any other file is read to find its days."""

    def __init__(self, folder: Path, kind: ProductKind) -> None:
        if not folder.exists():
            raise InputError(f"inputs.{kind.key}: {folder} does not exist. Name the folder of {kind.name} files.")
        self.folder, self.kind = folder, kind
        self._files: dict[datetime.date, list[Path]] = {}
        for path in unbundled(files_in(folder), ()):
            if re.fullmatch(rf".*\.({kind.endings}){PACKED}", path.name, re.I):
                named = _day_in_name(path)
                for day in [named] if named else _days_of(kind.read(path)[0]):
                    self._files.setdefault(day, []).append(path)
        if not self._files:
            raise InputError(f"inputs.{kind.key}: {folder} holds no {kind.name} file of GPS. Check the path.")

    def around(self, day: datetime.date) -> list[Path]:
        """The day's own file first, then those of its neighbours. Empty if it has none."""
        days = [d for d in (day, day - datetime.timedelta(1), day + datetime.timedelta(1)) if d in self._files]
        for first, *others in (self._files[d] for d in days):
            if others:
                raise InputError(
                    f"{first} and {others[0]} cover the same day. Keep one centre's files in the folder: "
                    "orbits and clocks fit only those that they were made with."
                )
        return list(dict.fromkeys(self._files[d][0] for d in days)) if day in days else []


def _day_in_name(path: Path) -> datetime.date | None:
    if match := re.match(r"[a-z]\w\w(\d{4})([0-6])\.", path.name, re.I):
        return calendar(GPS_ORIGIN + DAY * (7 * int(match[1]) + int(match[2]))).date()
    if match := re.match(r"\w{10}_(20\d\d)(\d{3})0000_01D_", path.name):
        return datetime.date(int(match[1]), 1, 1) + datetime.timedelta(int(match[2]) - 1)
    return None


def _days_of(time: Array) -> list[datetime.date]:
    """The days whose noon the epochs cover."""
    noons = range(int(np.ceil(time[0] / DAY)), int(time[-1] // DAY) + 1) if len(time) else ()
    return [calendar(DAY * noon).date() for noon in noons]


def read_constellation(
    day: datetime.date, orbits: Sequence[Path], clocks: Sequence[Path], antennas: Sequence[Antenna], frames: Frames
) -> Constellation:
    """A day's GPS satellites, from the files of `ProductFolder.around`. Without `clocks`, the orbit files' serve."""
    time, values = _joined(day, orbits, ORBITS)
    clock_time, clock = _joined(day, clocks, CLOCKS) if clocks else (time, values[:, :, 3])
    if np.isnan(clock).all():
        raise InputError(f"{orbits[0]} holds no clocks. Name a folder of clock RINEX files as inputs.gps_clocks.")
    position = rotate_back(frames.rotation.at(time).gcrs_to_itrs[:, None], values[:, :, :3])
    return Constellation(time, position, clock_time, clock, antennas)


def require_same_antenna_model(orbits: Path, antex: Path, antennas: Sequence[Antenna]) -> None:
    """Refuse clocks that were made with other antenna offsets, which change with each IGS frame."""
    made_with = re.search(r"^/\* *PCV:(IGS\w\d)", decode(read_start(orbits)), re.M | re.I)
    given = {antenna.model[:5].upper() for antenna in antennas if re.match(r"IGS\w\d", antenna.model, re.I)}
    if made_with is None or not given or made_with[1].upper() in given:
        return
    raise InputError(
        f"The GPS orbits were made with the antenna model {made_with[1]}, but {antex.name} holds {min(given)}, "
        f"which biases the ranges. Give {made_with[1].lower()}.atx as inputs.antex."
    )


def _joined(day: datetime.date, paths: Sequence[Path], kind: ProductKind) -> Samples:
    """Where files overlap, the day's own has the word."""
    start, parts = gps_seconds(day), [_parsed(kind, path, hash(read_bytes(path))) for path in paths]
    for path, (time, _) in zip(paths, parts, strict=True):
        if named := _day_in_name(path):
            hours = (time - gps_seconds(named)) / 3600
            if not (np.any(np.abs(hours) < 1) and np.any(np.abs(hours - 24) < 1)):
                raise InputError(f"{path} is named for {named}, but does not span that day. Download it again.")
    time, first = np.unique(np.concatenate([time for time, _ in parts]), return_index=True)
    near = (time >= start - _MARGIN) & (time <= start + DAY + _MARGIN)
    return time[near], np.concatenate([values for _, values in parts])[first[near]]


@lru_cache(maxsize=8)
def _parsed(kind: ProductKind, path: Path, content: int) -> Samples:
    """Each file serves three days. The hash of its `content` tells when it has changed."""
    return kind.read(path)
