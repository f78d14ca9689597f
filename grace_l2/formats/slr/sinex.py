"""Stations in SINEX: coordinates, discontinuities, post-seismic terms, eccentricities, and the ILRS's data handling."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.repeats import add_once
from grace_l2.formats.sinex_blocks import find_blocks
from grace_l2.io.files import read_bytes, write_file
from orbit.time import DAY, YEAR, gps_seconds
from orbit.vectors import Array

# A station's number, the code of its point, and the number of its solution.
SolutionKey = tuple[int, str, str]
Span = tuple[float, float]

_HANDLING_BLOCKS = ("SOLUTION/DATA_HANDLING", "MODEL/RANGE_BIAS", "MODEL/TIME_BIAS")
_STATION_BLOCKS = (
    "SOLUTION/ESTIMATE",
    "SOLUTION/EPOCHS",
    "SOLUTION/DISCONTINUITY",
    "SITE/ECCENTRICITY",
    *_HANDLING_BLOCKS,
)
# Fields stand in fixed columns, where they may touch or be blank. A record that is out of its columns is read by words.
_ESTIMATE_COLUMNS = [(0, 7), (7, 13), (13, 18), (18, 21), (21, 26), (27, 39), (40, 44)]
_SPAN_COLUMN = 16
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ED][-+]?\d{1,3})?"
# For each model of the data handling file that has a value: its units, in m, s, hPa or per cent.
_UNITS = {
    "R": {"mm": 1e-3, "m": 1.0},
    "T": {"ms": 1e-3, "us": 1e-6},
    "P": {"mb": 1.0, "hpa": 1.0},
    "H": {"%": 1.0},
}
_COORDINATES = [f"{kind}{axis}" for kind in ("STA", "VEL") for axis in "XYZ"]
_ON_THE_GROUND_M = 6.35e6, 6.39e6


class Coordinates(NamedTuple):
    """A marker's position (m) at an epoch, and its velocity (m/s) if the file has one."""

    epoch: float
    position: Array
    velocity: Array | None


class PostSeismicTerm(NamedTuple):
    """A logarithmic or exponential motion after an earthquake. `axis` counts east, north, up."""

    station: int
    point: str
    epoch: float
    is_logarithmic: bool
    axis: int
    amplitude_m: float
    relaxation_s: float

    @property
    def identity(self) -> tuple[object, ...]:
        """What the terms of one earthquake, kind and axis share."""
        return self.station, self.point, self.epoch, self.is_logarithmic, self.axis


class Eccentricity(NamedTuple):
    """From the marker to the telescope, m: east, north, up if `is_local`, else Earth-fixed."""

    station: int
    point: str
    span: Span
    is_local: bool
    vector: tuple[float, ...]
    system: str

    @property
    def identity(self) -> tuple[object, ...]:
        """What two records share if one repeats or contradicts the other."""
        return self.station, self.point, self.span, self.is_local, self.system


class Handling(NamedTuple):
    """An entry of the data handling file. An empty `target` or `colour` means all. `rate` is per second."""

    station: int
    target: str
    colour: str
    span: Span
    model: str
    value: float
    rate: float

    @property
    def identity(self) -> tuple[object, ...]:
        """What two entries share if one repeats or contradicts the other."""
        return self.station, self.target, self.colour, self.span, self.model


@dataclass
class StationFile:
    """What a SINEX file says of stations. Epochs are in seconds since 2000-01-01 12:00, and open ends infinite.

    `data_spans` are those of each solution's observations, and `valid_spans` those between its discontinuities.
    """

    coordinates: dict[SolutionKey, Coordinates] = field(default_factory=dict)
    data_spans: dict[SolutionKey, Span] = field(default_factory=dict)
    valid_spans: dict[SolutionKey, Span] = field(default_factory=dict)
    post_seismic: list[PostSeismicTerm] = field(default_factory=list)
    eccentricities: list[Eccentricity] = field(default_factory=list)
    handling: list[Handling] = field(default_factory=list)


def is_station_sinex(content: bytes) -> bool:
    """Whether this is the start of a SINEX file of stations, and not of a gravity field."""
    marks = rb"^\+(SITE/(ID|ECC)|SOLUTION/(DISCONT|DATA_HAND)|MODEL/\w+_BIAS)|^ +\d+ (STAX|ALOG_.|AEXP_.) "
    is_sinex = re.match(rb"\s*(%?=SNX|\+[A-Z]+/)", content)
    return bool(is_sinex and re.search(marks, content, re.M) and not re.search(rb"^ +\d+ [CS]N ", content, re.M))


class _Estimate(NamedTuple):
    """A record of SOLUTION/ESTIMATE."""

    index_text: str
    kind: str
    key: SolutionKey
    epoch: float
    value: float


def read_station_file(path: Path) -> StationFile:
    """All blocks that concern laser stations, which are those with a code of four digits. Repeats count once."""
    content = read_bytes(path)
    file = StationFile()
    estimates: dict[tuple[SolutionKey, str], dict[str, tuple[float, float]]] = defaultdict(dict)
    eccentricities: dict[object, Eccentricity] = {}
    handling: dict[object, Handling] = {}
    for block in find_blocks(path, content):
        if block.name not in _STATION_BLOCKS:
            continue
        for number, line in block.lines(content):
            place = f"{path}, line {number:,}"
            with _record(path, number, line):
                if block.name == "SOLUTION/ESTIMATE":
                    if estimate := _estimate(line):
                        # A station may have several post-seismic terms of one kind, which their indices tell apart.
                        term = "" if estimate.kind in _COORDINATES else estimate.index_text
                        subject = f"{estimate.kind} of station {estimate.key[0]}"
                        terms = estimates[estimate.key, estimate.kind]
                        add_once(terms, term, (estimate.epoch, estimate.value), place, subject)
                elif not re.match(r"\s*\d{4}(?![\d_])", line):
                    continue
                elif block.name in _HANDLING_BLOCKS:
                    entry = _handling(line)
                    add_once(handling, entry.identity, entry, place, f"the entry of station {entry.station}")
                elif block.name == "SITE/ECCENTRICITY":
                    vector = _eccentricity(line)
                    subject = f"the eccentricity of station {vector.station}"
                    add_once(eccentricities, vector.identity, vector, place, subject)
                else:
                    key, span, rest = _site_record(line)
                    if block.name == "SOLUTION/EPOCHS":
                        add_once(file.data_spans, key, span, place, f"the epochs of station {key[0]}")
                    elif rest.split()[0] == "P":
                        add_once(file.valid_spans, key, span, place, f"a discontinuity of station {key[0]}")
    file.eccentricities = list(eccentricities.values())
    file.handling = list(handling.values())
    _add_estimates(path, file, {name: list(terms.values()) for name, terms in estimates.items()})
    return file


def _add_estimates(
    path: Path, file: StationFile, estimates: Mapping[tuple[SolutionKey, str], list[tuple[float, float]]]
) -> None:
    """Gather coordinates and post-seismic terms from the epochs and values of each solution and kind."""
    for (key, kind), rows in estimates.items():
        if kind in _COORDINATES:
            file.coordinates[key] = _coordinates(path, key, [estimates.get((key, name), []) for name in _COORDINATES])
            continue
        is_amplitude = kind[0] == "A"
        partners = estimates.get((key, ("T" if is_amplitude else "A") + kind[1:]), [])
        if len(partners) != len(rows):
            raise InputError(f"{path}: {kind} of station {key[0]} lacks its amplitude or time. Get the file again.")
        if not is_amplitude:
            continue
        for (quake, amplitude), (_, years) in dict.fromkeys(zip(rows, partners, strict=True)):
            if years <= 0 or kind[-1] not in "ENHU":
                raise InputError(f"{path}: {kind} of station {key[0]} is no post-seismic term. Get the file again.")
            axis = min("ENHU".index(kind[-1]), 2)
            file.post_seismic.append(PostSeismicTerm(*key[:2], quake, "LOG" in kind, axis, amplitude, years * YEAR))


def _estimate(line: str) -> _Estimate | None:
    """A coordinate or a post-seismic term of a laser station. None for any other estimate."""
    if not re.match(r"\s*\S+?\s*(STA[XYZ]|VEL[XYZ]|[AT](LOG|EXP)_)", line):
        return None
    if re.fullmatch(r" \d\d:\d{3}:\d{5} \D{4} [012 ]", line[26:46]) and line[7] != " ":
        index, kind, code, point, solution, epoch, unit = (
            line[start:stop].strip() for start, stop in _ESTIMATE_COLUMNS
        )
        # A value that is wider than its columns is read whole.
        wide = re.match(rf"\s*({_NUMBER})(?!\S)", line[46:], re.I)
        value = wide[1] if wide else line[46:68]
        if len(line) < 68 and len(line[46:].split()) < 2:
            raise ValueError
    else:
        index, kind, code, point, solution, epoch, unit, _, value, _ = line.split()
    if unit not in {"S": ("m",), "V": ("m/y", "m/yr"), "A": ("m",)}.get(kind[0], (unit,)):
        raise ValueError
    if not code.isdecimal():
        return None
    return _Estimate(index, kind, (int(code), point, solution), _epoch(epoch, 0), _float(value))


def _site_record(line: str) -> tuple[SolutionKey, Span, str]:
    """The solution and the span with which a record of a site begins, and the rest of its line."""
    epochs = re.search(r"(\d+:\d+:\d{1,5})\s*(\d+:\d+:\d{1,5})", line)
    if not epochs:
        raise ValueError
    if epochs.start() == _SPAN_COLUMN and line[1:5].isdecimal():
        code, point, solution = line[1:5], line[5:8].strip(), line[8:13].strip()
    else:
        code, point, solution, _ = line[: epochs.start()].split()
    span = _epoch(epochs[1], -math.inf), _epoch(epochs[2], math.inf)
    return (int(code), point, solution), span, line[epochs.end() :]


@contextmanager
def _record(path: Path, number: int, line: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, StopIteration):
        raise InputError(
            f"{path}, line {number:,}: {line.strip()[:70]!r} is not a whole record of its block, or has an unknown "
            "unit. Get the file again."
        ) from None


def _float(text: str) -> float:
    if not math.isfinite(value := float(text.upper().replace("D", "E"))):
        raise ValueError
    return value


def _epoch(text: str, if_open: float) -> float:
    year, day, second = map(int, text.split(":"))
    if not (year or day or second):
        return if_open
    year += 0 if year > 100 else 2000 if year <= 50 else 1900
    return gps_seconds(datetime.date(year, 1, 1)) + (day - 1) * DAY + second


def _coordinates(path: Path, key: SolutionKey, rows: list[list[tuple[float, float]]]) -> Coordinates:
    values = np.array([row[0][1] for row in rows if row])
    is_whole = [len(row) for row in rows] in ([1] * 6, [1, 1, 1, 0, 0, 0])
    if not is_whole or not _ON_THE_GROUND_M[0] < np.linalg.norm(values[:3]) < _ON_THE_GROUND_M[1]:
        raise InputError(f"{path}: station {key[0]} has no whole position on the ground, or two. Get the file again.")
    return Coordinates(rows[0][0][0], values[:3], values[3:] / YEAR if len(values) == 6 else None)


def _eccentricity(line: str) -> Eccentricity:
    """The three numbers are nine columns wide. Long ones touch each other, and the name of the frame."""
    key, span, rest = _site_record(line)
    rest = rest.lstrip()
    is_local = {"UNE": True, "XYZ": False}[rest[:3]]
    words = rest[3:].replace("-", " -").split()
    if len(words) < 3 or not all(re.fullmatch(r"[-+]?\d*\.\d+", word) for word in words[:3]):
        words = [rest[3:12], rest[12:21], rest[21:30], *rest[30:].split()]
    first, second, third = map(_float, words[:3])
    vector = (third, second, first) if is_local else (first, second, third)
    system = words[-1][4:] if re.fullmatch(r"\d{8}", words[-1]) else ""
    return Eccentricity(key[0], key[1], span, is_local, vector, system)


def _handling(line: str) -> Handling:
    """The third column has the unit in files before 2021, and since then the laser's colour."""
    found = re.match(r"\s*(\d{4}) (..) (.*?)\s*\S (\d+:\d+:\d+) (\d+:\d+:\d+) (\S)(.*)", line)
    if not found:
        raise ValueError
    station, target, third, start, end, model, rest = found.groups()
    value, rate, third = 0.0, 0.0, third.strip()
    if model in _UNITS:
        unit = next(_UNITS[model][word] for word in f"{third} {rest}".lower().split() if word in _UNITS[model])
        value = unit * _float(re.sub(r"(?<=\d)-", " -", rest).split()[0])
        if model == "T" and (drift := re.fullmatch(r"\s*([-+]?\d*\.\d+)\s*", rest[22:32])):
            rate = unit * float(drift[1]) / DAY
    span, colour = (_epoch(start, -math.inf), _epoch(end, math.inf)), third if third.isdecimal() else ""
    return Handling(int(station), target.strip(" -"), colour, span, model, value, rate)


def write_stations(path: Path, positions: Mapping[int, Array], height_m: float) -> None:
    """Write stations at rest, each with its telescope this high above the marker."""
    lines = ["%=SNX 2.02 GL2 00:000:00000 GL2 00:000:00000 00:000:00000 L 00000 2 S", "+SITE/ECCENTRICITY"]
    lines += [
        f" {code}  A    1 L 00:000:00000 00:000:00000 UNE {height_m:8.4f}   0.0000   0.0000" for code in positions
    ]
    lines += ["-SITE/ECCENTRICITY", "+SOLUTION/ESTIMATE"]
    for i, (code, position) in enumerate(positions.items()):
        for j, (kind, value) in enumerate(zip(_COORDINATES, [*position, 0, 0, 0], strict=True)):
            unit = "m  " if j < 3 else "m/y"
            lines.append(
                f"{6 * i + j + 1:6d} {kind}   {code}  A    1 10:001:00000 {unit}  2 {value:21.14E} 0.00000E+00"
            )
    write_file(path, "\n".join([*lines, "-SOLUTION/ESTIMATE", "%ENDSNX", ""]))
