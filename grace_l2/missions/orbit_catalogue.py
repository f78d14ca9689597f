"""Which kinematic orbits a folder holds, by day and satellite."""

import datetime
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.formats.orbits import names
from grace_l2.formats.orbits.sp3 import is_sp3, sp3_contents
from grace_l2.formats.satellites import PAIRS
from grace_l2.io.files import read_start
from grace_l2.io.folders import days_in_name, unbundled
from orbit.time import DAY, calendar, gps_seconds

_HEADER_BYTES = 2000
# A file counts for a day of which it spans this much, and is joined to another if it adds this much.
_LEAST_SPAN_S = 1800.0
_ESA_DATE = re.compile(r"(?<!\d)(\d{4})(\d\d)(\d\d)T\d{6}")

# A day, and a satellite's `satellite_key`.
Key = tuple[datetime.date, str]


@dataclass(frozen=True)
class OrbitSpan:
    """An orbit file, and the part of one day that it spans, in GPS seconds."""

    path: Path
    start: float
    end: float

    @property
    def is_named_kinematic(self) -> bool:
        return names.is_named_kinematic(self.path)

    @property
    def length_s(self) -> float:
        return self.end - self.start


class OrbitCatalogue:
    """The orbits among some files. SP3 files are dated by their epochs, and other layouts by their names.

    With `days`, a file is not opened if its name dates it more than `margin_days` from them.
    """

    def __init__(self, paths: Sequence[Path], days: Sequence[datetime.date], margin_days: int) -> None:
        self.orbits = defaultdict[Key, list[OrbitSpan]](list)
        self.covariances = defaultdict[Key, list[Path]](list)
        self.passed_over: list[Path] = []
        self._sp3_by_name = defaultdict[str | None, list[tuple[str, OrbitSpan]]](list)
        if days:
            margin = datetime.timedelta(margin_days)
            paths = [path for path in paths if may_hold(path, days[0] - margin, days[-1] + margin)]
        for path in unbundled(paths):
            if not names.is_other_product(path):
                self._add(path)
        for name, files in self._sp3_by_name.items():
            self._add_sp3(name, files)
        self.satellites = sorted({key for day, key in self.orbits if not days or day in days})

    def choose(self, key: Key) -> tuple[list[OrbitSpan], list[OrbitSpan]]:
        """The files that are used for a satellite's day, and the others.

        The first is named kinematic if any is, and spans most of the day. Those of its kind that add hours follow it.
        """
        ranked = sorted(
            self.orbits.get(key, []),
            key=lambda file: (not file.is_named_kinematic, -round(file.length_s / _LEAST_SPAN_S)),
        )
        used = ranked[:1]
        unused = []
        for file in ranked[1:]:
            shared_s = sum(max(0, min(file.end, other.end) - max(file.start, other.start)) for other in used)
            is_same_kind = file.is_named_kinematic == used[0].is_named_kinematic
            if is_same_kind and file.length_s - shared_s > _LEAST_SPAN_S:
                used.append(file)
            else:
                unused.append(file)
        return used, unused

    def _add(self, path: Path) -> None:
        named = names.identify_product(path)
        if named and named[1] == names.COVARIANCE:
            self.covariances[named[0], named[2]].append(path)
            return
        try:
            contents = _sp3_contents(path, is_named=named is not None)
        except InputError:
            if not named and re.search(r"(?i)\.(sp3|dbl|eph)\b", path.name):
                raise
            contents = None  # a damaged file stops only the day that it is named for, when that day is read
        if contents:
            code, start, end = contents
            name = named[2] if named else names.satellite_in_name(path)
            self._sp3_by_name[name].append((code, OrbitSpan(path, start, end)))
        elif named:
            day, _, satellite = named
            self.orbits[day, satellite].append(OrbitSpan(path, gps_seconds(day), gps_seconds(day) + DAY))
        else:
            self.passed_over.append(path)

    def _add_sp3(self, name: str | None, files: list[tuple[str, OrbitSpan]]) -> None:
        """Files of one name that differ in their satellite's code are of different satellites.

        A reduced-dynamic orbit fills no day that the kinematic ones lack, as it would hand its field to the solution.
        """
        if any(file.is_named_kinematic for _, file in files):
            files = [(code, file) for code, file in files if not names.is_esa_dynamic(file.path)]
        is_ambiguous = name not in [*"".join(PAIRS.values())] and len({code for code, _ in files}) > 1
        for code, file in files:
            key = f"{name}-{code}" if name and is_ambiguous else name or code
            for day, part in _by_day(file):
                self.orbits[day, key].append(part)


def may_hold(path: Path, first_day: datetime.date, last_day: datetime.date) -> bool:
    """Whether the dates in a file's name, if it has any, allow that it holds one of these days."""
    first, last = days_in_name(Path(_ESA_DATE.sub(r"\1-\2-\3", path.name)))
    return first <= last_day and first_day <= last


def _sp3_contents(path: Path, is_named: bool) -> tuple[str, float, float] | None:
    """As `sp3_contents`, but None for any other file. Names that tell another layout spare opening the file."""
    other_layout = r"(?i)\.(txt|kin)\b" if is_named else r"(?i)\.html?\b"
    if re.search(other_layout, path.name) or not is_sp3(read_start(path, _HEADER_BYTES)):
        return None
    return sp3_contents(path)


def _by_day(file: OrbitSpan) -> Iterator[tuple[datetime.date, OrbitSpan]]:
    day = calendar(file.start).date()
    while (midnight := gps_seconds(day)) < file.end:
        part = OrbitSpan(file.path, max(file.start, midnight), min(file.end, midnight + DAY))
        if part.length_s >= min(_LEAST_SPAN_S, file.length_s / 2):
            yield day, part
        day += datetime.timedelta(1)
