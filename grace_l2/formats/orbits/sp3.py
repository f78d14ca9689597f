"""SP3 orbits and their clocks."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.epochs import seconds_in_sequence
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.formats.time_systems import CONVERTIBLE, to_gps_time
from grace_l2.io.files import decode, read_bytes, write_file
from orbit.time import DAY, GPS_ORIGIN, J2000_MJD, calendar
from orbit.vectors import Array, Vectors

Frame = Literal["ITRS", "GCRS", "J2000"]
# How the header's coordinate system starts, for each frame.
_FRAMES: dict[Frame, str] = {
    "ITRS": r"ITR|IT\d|IG[SBCR\d]|IER|WGS|CTS|CTRS|TRF|SLR|DPO|DTRF|JTRF|GTRF|ECE?F|PZ|CGCS|BDCS|JGS|$",
    "GCRS": r"[GI]CR[FS]",
    "J2000": r"J2000|J2K|EME2|EME00",
}
# Frames of date, and inertial ones that are not named exactly.
_OTHER_FRAMES = r"ECI|CIS|CRS|CRF|INE?R|EME|TEME|TOD|MOD|TDR|[BM]19?50|M50|FK[45]|CIR[SF]|TIR[SF]|PEF|GTOD"
_EPOCH_LINE = re.compile(rb"^\*.*\n", re.M)
_END_BYTES = 50_000
_NINES = 999999  # marks a missing value
_EP_COLUMNS = [(3, 8), (8, 13), (13, 18), (18, 26), *((start, start + 9) for start in range(26, 80, 9))]
_CORRELATION_UNIT = 1e7
_LARGEST_SIGMA_MM = 9999

# The columns of a satellite's rows.
TIME = 0
POSITION = slice(1, 4)
VELOCITY = slice(4, 7)
CLOCK = 7
MANOEUVRE = 8
COVARIANCE = slice(9, 15)
LINE = 15


@dataclass(frozen=True)
class Sp3:
    """The records of an SP3 file, with the `label` that its header gives to their `frame`.

    Each satellite has a row for each epoch: GPS seconds, position (m), velocity (m/s), clock offset (s), 1 after a
    manoeuvre, the position's covariance (xx, yy, zz, xy, xz, yz in m²), and the line's number. What a file does not
    give is NaN. `missing` has the same rows for the positions that are marked as bad or absent.
    """

    satellites: dict[str, Array]
    missing: dict[str, Array]
    frame: Frame
    label: str
    epochs: int
    declared_epochs: int | None

    @property
    def frame_is_assumed(self) -> bool:
        return not re.match(_FRAMES[self.frame], self.label, re.I)


def is_sp3(content: bytes) -> bool:
    """Whether this is the start of an SP3 file. Version k, of Swarm's gravity service, has one more decimal."""
    return bool(re.match(rb"\s*#[a-dkA-DK][PV]", content))


def sp3_satellites(content: bytes) -> list[str]:
    """The codes of the satellites that have a position record."""
    return [decode(code) for code in dict.fromkeys(re.findall(rb"\nP(...)", content))]


def read_sp3_file(path: Path, require_complete: bool = True) -> Sp3:
    """The records of an SP3 file, in GPS time. Without `require_complete`, it may stop after any record."""
    lines = decode(read_bytes(path)).splitlines()
    first = next((line.strip() for line in lines if line.strip()), "")
    if not first.startswith("#"):
        raise InputError(f"{path} does not start with '#', so it is not an SP3 file.")
    count = first[32:39].strip()
    declared = int(count) if count.isdecimal() else None
    epoch_lines = {number: line for number, line in enumerate(lines, start=1) if line.startswith("*")}
    epochs = len(set(epoch_lines.values()))
    last_end = max((number for number, line in enumerate(lines, start=1) if line.lstrip().startswith("EOF")), default=0)
    has_end = last_end > max(epoch_lines, default=0)
    if require_complete and not has_end and declared not in (epochs, len(epoch_lines)):
        raise InputError(f"{path} ends after epoch {epochs:,} of {count}, without EOF. Download it again.")
    frame, label = _frame(path, first)
    times = _epochs(path, epoch_lines, _time_system(path, lines))
    satellites = {}
    missing = {}
    for name, rows in _records(path, lines, times).items():
        table = _each_epoch_once(path, name, np.array(rows))
        is_absent = np.isnan(table[:, POSITION]).any(axis=1)
        satellites[name] = table[~is_absent]
        missing[name] = table[is_absent]
    return Sp3(satellites, missing, frame, label, epochs, declared)


def sp3_contents(path: Path) -> tuple[str, float, float] | None:
    """The first satellite's code, and about the GPS seconds of the first and the last epoch. None without any epoch.

    The header cannot tell: its count leaves out gaps, and ESA's kinematic orbits of Swarm give an interval of 0.
    """
    content = read_bytes(path)
    if not (first := _EPOCH_LINE.search(content)):
        return None
    head = _EPOCH_LINE.findall(content, first.start(), first.start() + _END_BYTES)
    tail = _EPOCH_LINE.findall(content, max(0, len(content) - _END_BYTES)) or _EPOCH_LINE.findall(content)
    begin = seconds_in_sequence([_epoch_fields(decode(line)) for line in head])[0]
    end = seconds_in_sequence([_epoch_fields(decode(line)) for line in tail])[-1]
    header = decode(content[: first.start()]).lstrip().splitlines()
    if len(header) < 3 or not 0 <= end - begin < 366 * DAY:
        raise InputError(f"{path} has no header, or an impossible first or last epoch. Get it again.")
    code = re.sub(r"[^A-Z\d]", "", next((line for line in header if line.startswith("+")), "")[9:12].upper())
    return code if code[:1].isalpha() else f"L{code}", float(begin), float(end)


def _epoch_fields(line: str) -> list[float]:
    """Year, month, day, hour, minute and second of an epoch's line, or NaN if it has no such fields."""
    try:
        year, month, day, hour, minute, second = map(float, line[1:].split())
    except ValueError:
        return [np.nan] * 6
    return [year, month, day, hour, minute, second]


def _epochs(path: Path, epoch_lines: dict[int, str], system: str) -> dict[int, float]:
    """The GPS seconds of each epoch's line, by the number of the line."""
    fields = np.reshape([_epoch_fields(line) for line in epoch_lines.values()], (-1, 6))
    time = seconds_in_sequence(fields)
    if np.isnan(time).any():
        number = list(epoch_lines)[np.argmax(np.isnan(time))]
        raise InputError(f"{path}, line {number:,}: {epoch_lines[number][:60]!r} is no possible epoch. Get it again.")
    # A leap second, 23:59:60, still has its own day's offset to UTC.
    is_second_60 = fields[:, 5] >= 60
    time = to_gps_time(time - is_second_60, system) + is_second_60
    return dict(zip(epoch_lines, time.tolist(), strict=True))


def _each_epoch_once(path: Path, name: str, records: Array) -> Array:
    """One row for each epoch of a satellite, from its P, V and EP records and their repeats."""

    def refusal(row: int) -> InputError:
        return contradiction(f"{path}, line {records[row, LINE]:,.0f}", f"{name} at {calendar(records[row, TIME])}")

    rows, values = merge_repeats(records[:, TIME], records[:, POSITION.start : LINE], refusal)
    table = np.column_stack([records[rows, TIME], values, records[rows, LINE]])
    is_early = np.diff(table[:, TIME], prepend=-np.inf) < 0
    if is_early.any():
        time, line = table[np.argmax(is_early), [TIME, LINE]]
        raise InputError(f"{path}, line {line:,.0f}: the epoch {calendar(time)} is out of order. Get the file again.")
    return table


def _frame(path: Path, first_line: str) -> tuple[Frame, str]:
    """From the word in columns 47 to 51, or reaching into them. The format's own frame is the Earth-fixed one."""
    label = next((word[0] for word in re.finditer(r"\S+", first_line) if word.end() > 46 and word.start() < 51), "")
    for frame, pattern in _FRAMES.items():
        if re.match(pattern, label, re.I):
            return frame, label
    if re.match(_OTHER_FRAMES, label, re.I):
        raise InputError(f"{path} is in the frame {label}, as its first line says. Give it in ITRF, GCRF or J2000.")
    return "ITRS", label


def _time_system(path: Path, lines: list[str]) -> str:
    """The third word of the first %c line. Versions a and b leave it as a placeholder, and are in GPS time."""
    line = next((line.upper() for line in lines if line.startswith("%c")), "")
    system = next((word for word in line[6:14].split() if word.strip("C")), "GPS")
    if system not in CONVERTIBLE:
        raise InputError(f"{path} is in the time system {system}. Convert it to one of {', '.join(CONVERTIBLE)}.")
    return system


def _records(path: Path, lines: list[str], times: dict[int, float]) -> dict[str, list[list[float]]]:
    """For each satellite, a row for each P, V and EP record, with NaN in the columns of the other records."""
    records: dict[str, list[list[float]]] = {}
    base = _accuracy_base(lines)
    time = np.nan
    name = ""
    for number, line in enumerate(lines, start=1):
        if number in times:
            time = times[number]
            name = ""
        if not line.startswith(("P", "V", "EP")):
            continue
        row = [time, *[np.nan] * (LINE - 1), number]
        try:
            if line[0] == "P":
                name = line[1:4]
                row[POSITION] = _vector(line, 1e3)
                row[CLOCK] = _clock(line)
                row[MANOEUVRE] = line[78:79] == "M"
                if base:
                    row[COVARIANCE] = _covariance_from_exponents(line, base)
                records.setdefault(name, [])
            elif line[0] == "V":
                name = line[1:4]
                row[VELOCITY] = _vector(line, 0.1)
            else:
                row[COVARIANCE] = _covariance(line)
            if math.isnan(time) or (line[0] != "P" and records[name][-1][TIME] != time):
                raise ValueError
            records[name].append(row)
        except (ValueError, KeyError, OverflowError):
            raise InputError(f"{path}, line {number:,}: {line[:60]!r} is not an SP3 record. Get it again.") from None
    return records


def _accuracy_base(lines: list[str]) -> float:
    """The base of the standard deviations in the P records. It is 0 if there is none, or if EP records give them."""
    if any(line.startswith("EP") for line in lines):
        return 0.0
    stated = re.match(r"%f +([1-9]\.\d+)", next((line for line in lines if line.startswith("%f")), ""))
    return float(stated[1]) if stated else 0.0


def _covariance_from_exponents(line: str, base: float) -> list[float]:
    """A P record may give each standard deviation in mm, as a power of the header's base."""
    exponents = line[60:69].split()
    if len(exponents) != 3 or not all(text.isdecimal() and int(text) for text in exponents):
        return [np.nan] * 6
    return [(1e-3 * min(base ** int(text), _LARGEST_SIGMA_MM)) ** 2 for text in exponents] + [0.0] * 3


def _covariance(line: str) -> list[float]:
    """From an EP record: the sigmas of x, y, z (mm) and the clock, and the correlations xy, xz, xc, yz, yc, zc.

    A sigma that is blank or zero is unknown. Version k writes EPx, with one decimal in each sigma.
    """
    words = line[3:].replace("-", " -").split()
    if len(words) != len(_EP_COLUMNS):
        is_in_columns = len(words) > 4 and not line.startswith("EPx")
        words = [line[start:stop] for start, stop in _EP_COLUMNS] if is_in_columns else words[:3]
    numbers = [float(word.strip() or 0) for word in words] + [0.0] * (len(_EP_COLUMNS) - len(words))
    if not all(map(math.isfinite, numbers)):
        raise ValueError
    x, y, z = (1e-3 * sigma for sigma in numbers[:3])
    if min(x, y, z) <= 0:
        return [np.nan] * 6
    xy, xz, yz = (numbers[column] / _CORRELATION_UNIT for column in (4, 5, 7))
    return [x * x, y * y, z * z, xy * x * y, xz * x * z, yz * y * z]


def _vector(line: str, unit: float) -> list[float]:
    """Three zeros, or nines in any place, mark a vector that is bad or absent."""
    vector = [float(line[at : at + 14]) for at in (4, 18, 32)]
    if len(line) < 46 or not sum(map(abs, vector)) < 1e8:
        raise ValueError
    return [unit * x for x in vector] if 0 < max(map(abs, vector)) < _NINES else [np.nan] * 3


def _clock(line: str) -> float:
    """Nines mark a missing value, and E a jump since the epoch before, across which none may be interpolated."""
    microseconds = float(line[46:60].strip() or _NINES)
    if not math.isfinite(microseconds):
        raise ValueError
    return np.nan if abs(microseconds) >= _NINES or line[74:75] == "E" else 1e-6 * microseconds


def write_sp3(path: Path, code: str, time: Array, position: Vectors, velocity: Vectors, comments: list[str]) -> None:
    """Write SP3-d with velocities, for evenly spaced epochs. `code` is the satellite's in the SP3 list."""
    lines = _header("V", [code], time, comments)
    record = f"{code}%14.6f%14.6f%14.6f 999999.999999"
    for epoch, r, v in zip(time.tolist(), (position / 1e3).tolist(), (10 * velocity).tolist(), strict=True):
        lines += [f"*  {_epoch(epoch)}", "P" + record % tuple(r), "V" + record % tuple(v)]
    write_file(path, "\n".join([*lines, "EOF", ""]))


def write_gps_sp3(path: Path, time: Array, position: Vectors, clock: Array, comments: list[str]) -> None:
    """Write a constellation as SP3-d: positions and clock offsets by epoch and PRN, from 1 on."""
    codes = [f"G{prn + 1:02d}" for prn in range(clock.shape[1])]
    lines = _header("P", codes, time, comments)
    for epoch, rows in zip(time.tolist(), np.dstack([position / 1e3, 1e6 * clock]).tolist(), strict=True):
        lines.append(f"*  {_epoch(epoch)}")
        lines += [f"P{code}" + "".join(f"{x:14.6f}" for x in row) for code, row in zip(codes, rows, strict=True)]
    write_file(path, "\n".join([*lines, "EOF", ""]))


def _header(content: str, codes: Sequence[str], time: Array, comments: list[str]) -> list[str]:
    week, second = divmod(time[0] - GPS_ORIGIN, 7 * DAY)
    mjd, fraction = divmod(J2000_MJD + time[0] / DAY, 1)
    listed = ["".join([*codes, *["  0"] * 85][17 * i : 17 * i + 17]) for i in range(5)]
    return [
        f"#d{content}{_epoch(time[0])} {len(time):7d} ORBIT ITRF  FIT  GL2",
        f"## {week:4.0f} {second:15.8f} {time[1] - time[0]:14.8f} {mjd:5.0f} {fraction:15.13f}",
        f"+  {len(codes):3d}   {listed[0]}",
        *(f"+        {line}" for line in listed[1:]),
        *["++       " + "  0" * 17] * 5,
        f"%c {codes[0][0]}  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {comment}"[:80] for comment in [*comments, "", "", "", ""][: max(len(comments), 4)]),
    ]


def _epoch(time: float) -> str:
    t = calendar(time)
    return f"{t.year:4d} {t.month:2d} {t.day:2d} {t.hour:2d} {t.minute:2d} {t.second + t.microsecond / 1e6:11.8f}"
