"""Laser ranges in the Consolidated Ranging Data format of the ILRS, versions 1 and 2."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.epochs import seconds_in_sequence
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.formats.time_systems import to_gps_time
from grace_l2.io.files import decode, read_bytes, write_file
from orbit.time import DAY, calendar, gps_minus_utc, gps_seconds
from orbit.vectors import Array

# The epoch events of a two-way range.
RECEPTION, BOUNCE, TRANSMISSION = 0, 1, 2
NORMAL_POINTS, TWO_WAY = 1, 2

_RECORD = re.compile(r"H[1-589]|C[0-7]|[0-69]\d")
# Two weather records of one second may differ by this much: hPa, K and per cent.
_WEATHER_TOLERANCE = np.array([1.0, 2.0, 20.0])


@dataclass(frozen=True, kw_only=True)
class Pass:
    """One station's ranges to one satellite in one pass.

    `system` is the station's system and occupancy number, in four digits or empty. The epoch of a range is `midnight`
    (GPS seconds at 0 h UTC) plus its `seconds`. `weather` has rows of those seconds, hPa, K and per cent. What is
    missing is NaN. The `has_` flags say which corrections are in the `flight_time` already.
    """

    station: int
    target: str
    target_id: int
    midnight: float
    seconds: Array
    flight_time: Array
    event: Array
    wavelength_nm: Array
    weather: Array
    system: str = ""
    data_type: int = NORMAL_POINTS
    release: int = 0
    range_type: int = TWO_WAY
    has_troposphere: bool = False
    has_centre_of_mass: bool = False
    has_system_delay: bool = True
    is_flagged: bool = False

    @property
    def time(self) -> Array:
        return self.midnight + self.seconds


def is_crd(content: bytes) -> bool:
    """Whether this is the start of a CRD file."""
    return bool(re.match(rb"(?i)(\s*00.*\n)*\s*H1\s+CRD", content))


def crd_targets(path: Path) -> set[tuple[str, int]]:
    """The name and the ILRS identifier of each satellite in a file, even if the file cannot be read otherwise."""
    found = re.findall(r"(?im)^[ \t]*H3[ \t]+(\S+)[ \t]+(\d{1,9})\s", decode(read_bytes(path)))
    return {(name.lower(), int(number)) for name, number in found}


@dataclass
class _Session:
    """The headers in force, and the records since the last H4."""

    headers: dict[str, list[str]] = field(default_factory=dict)
    wavelengths: dict[str, float] = field(default_factory=dict)
    ranges: list[tuple[float, float, int, str]] = field(default_factory=list)
    weather: list[list[float]] = field(default_factory=list)
    opened: int = 0


def read_crd(path: Path) -> list[Pass]:
    """The passes that hold ranges, be they normal points or full rate."""
    content = read_bytes(path)
    if not is_crd(content):
        raise InputError(f"{path} does not start with 'H1 CRD', so it holds no laser ranges. Give a CRD file.")
    passes, session = list[Pass](), _Session()
    for number, line in enumerate(decode(content).split("\n"), start=1):
        if not (words := line.split()):
            continue
        key = words[0].upper()
        if session.opened and key in ("H1", "H4", "H8", "H9"):
            passes += _closed(path, session)
        try:
            _take(session, key, words, number)
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {number:,}: {line.strip()[:60]!r} is not a record of CRD 1 or 2, or is out of place. "
                "Get the file again."
            ) from None
    if session.opened:
        raise InputError(f"{path} ends inside the pass of line {session.opened:,}, without H8. Download it again.")
    return passes


def _take(session: _Session, key: str, words: list[str], number: int) -> None:
    if key.startswith("00"):
        return
    if not _RECORD.fullmatch(key) or (key == "H1" and int(words[2]) not in (1, 2)):
        raise ValueError
    if key == "H1":
        session.headers, session.wavelengths = {}, {}
    elif key in ("H2", "H3", "H4"):
        session.headers[key] = words
        session.opened = number if key == "H4" else session.opened
    elif key == "C0":
        session.wavelengths[words[3]] = _number(words[2])
    elif key == "20":
        session.weather.append([_second_of_day(words[1]), *(_number(words[i]) for i in (2, 3, 4)), number])
    elif key in ("10", "11"):
        if not session.opened:
            raise ValueError
        session.ranges.append((_second_of_day(words[1]), _number(words[2]), int(words[4]), words[3]))


def _number(word: str) -> float:
    value = math.nan if word.lower().lstrip("-") == "na" else float(word)
    return value if 0 <= value < math.inf else math.nan


def _second_of_day(word: str) -> float:
    if not 0 <= (second := float(word)) < 2 * DAY:
        raise ValueError
    return second


def _closed(path: Path, session: _Session) -> list[Pass]:
    try:
        passes = [_pass_of(path, session)] if session.ranges else []
    except (ValueError, LookupError, StopIteration, OverflowError):
        raise InputError(
            f"{path}: the pass of line {session.opened:,} lacks a whole H2, H3 or H4 record. Get the file again."
        ) from None
    session.ranges, session.weather, session.opened = [], [], 0
    return passes


def _start_of_pass(header: list[str]) -> datetime.datetime:
    """From the H4 record. If the start has the hour 24, the end of the pass tells which midnight is meant."""
    start: list[float] = [*map(int, header[2:7]), 0]
    end = [_number(word) for word in header[8:14]]
    return calendar(seconds_in_sequence([start, end])[0])


def _weather_once(path: Path, records: list[list[float]]) -> Array:
    """Rows of seconds, pressure, temperature and humidity, without their repeats."""
    table = np.reshape(records, (-1, 5))

    def refusal(row: int) -> InputError:
        return contradiction(f"{path}, line {table[row, 4]:,.0f}", f"the weather at second {table[row, 0]:g}")

    rows, _ = merge_repeats(table[:, 0], table[:, 1:4], refusal, _WEATHER_TOLERANCE)
    return table[rows, :4]


def _pass_of(path: Path, session: _Session) -> Pass:
    station, target, header = (session.headers[key] for key in ("H2", "H3", "H4"))
    # In version 1 the station's name may be blank or hold a space.
    place = next(i for i, word in enumerate(station) if re.fullmatch(r"\d{4}", word) and station[i + 1] != word)
    system = station[place + 1 : place + 3]
    start = _start_of_pass(header)
    release, troposphere, centre_of_mass, _, system_delay, _, range_type, quality = map(_number, header[14:22])
    midnights = to_gps_time(gps_seconds(start.date()) + DAY * np.arange(-1.0, 2), "UTC")

    def unwrapped(seconds: Array) -> Array:
        days = np.clip(np.round((3600 * start.hour + 60 * start.minute - seconds) / DAY), -1, 1).astype(int)
        return seconds + (midnights[days + 1] - midnights[1])

    ranges = list(dict.fromkeys(session.ranges))  # a repeated record counts once
    seconds, flight_time, event = np.array([record[:3] for record in ranges]).T
    weather = _weather_once(path, session.weather)
    weather[:, 0] = unwrapped(weather[:, 0])
    only = next(iter(session.wavelengths.values())) if len(session.wavelengths) == 1 else math.nan
    return Pass(
        station=int(station[place]),
        system="".join(word.zfill(2) for word in system) if all(map(str.isdecimal, system)) else "",
        target=target[1].lower(),
        target_id=int(target[2]) if target[2].isdecimal() else 0,
        midnight=float(midnights[1]),
        seconds=unwrapped(seconds),
        flight_time=flight_time,
        event=event,
        wavelength_nm=np.array([session.wavelengths.get(record[3], only) for record in ranges]),
        weather=weather[np.argsort(weather[:, 0])],
        data_type=int(header[1]),
        release=int(np.nan_to_num(release)),
        range_type=int(range_type),
        has_troposphere=troposphere == 1,
        has_centre_of_mass=centre_of_mass == 1,
        has_system_delay=system_delay != 0,
        is_flagged=quality == 2,
    )


def write_crd(path: Path, passes: Sequence[Pass]) -> None:
    """Write normal points as CRD 2, with one wavelength per pass."""
    lines = []
    for one in passes:
        start, end = (calendar(time) for time in (one.time - gps_minus_utc(one.time))[[0, -1]])
        applied = f"{one.has_troposphere:d} {one.has_centre_of_mass:d} 0 {one.has_system_delay:d} 0"
        lines += [
            f"H1 CRD 2 {end:%Y %m %d %H}",
            f"H2 na {one.station:04d} {one.system[:2] or 'na'} {one.system[2:] or 'na'} 4 na",
            f"H3 {one.target} {one.target_id:07d} na na 0 1 1",
            f"H4 1 {start:%Y %m %d %H %M %S} {end:%Y %m %d %H %M %S} {one.release} {applied} {one.range_type} 0",
            f"C0 0 {one.wavelength_nm[0]:.3f} std",
            *(f"20 {second % DAY:.3f} {p:.2f} {t:.2f} {humidity:.0f} 0" for second, p, t, humidity in one.weather),
            *(
                f"11 {second % DAY:.12f} {flight:.13f} std {event:.0f} na na na na na na na 0 na"
                for second, flight, event in zip(one.seconds, one.flight_time, one.event, strict=True)
            ),
            "H8",
        ]
    write_file(path, "\n".join([*lines, "H9", ""]))
