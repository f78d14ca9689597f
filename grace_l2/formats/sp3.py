"""SP3 orbits, Earth-fixed, and their clocks."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes, write_file
from orbit.time import DAY, GPS_ORIGIN, J2000_MJD, TAI_MINUS_GPS, calendar, gps_minus_utc, gps_seconds
from orbit.vectors import Array, Vectors

# The codes of the SP3 satellite list.
SP3_CODES = {"A": "L09", "B": "L10", "C": "L64", "D": "L65"}


def read_sp3(path: Path, whole: bool = True) -> dict[str, Array]:
    """For each satellite, rows of GPS seconds, position (m) and velocity (m/s, NaN where there is none).

    Without `whole`, a file may stop after any record.
    """
    return {name: table[:, :7] for name, table in read_sp3_with_clocks(path, whole).items()}


def read_sp3_with_clocks(path: Path, whole: bool = True) -> dict[str, Array]:
    """The same with two more columns: the clock offset (s, or NaN), and 1 after a manoeuvre."""
    lines = decode(read_bytes(path)).splitlines()
    if not lines[0].startswith("#"):
        raise InputError(f"{path} does not start with '#', so it is not an SP3 file.")
    epochs, declared = sum(line.startswith("*") for line in lines), lines[0][32:39].strip()
    if whole and not any(line.startswith("EOF") for line in lines[-20:]) and str(epochs) != declared:
        raise InputError(f"{path} ends after epoch {epochs:,} of {declared}, without EOF. Download it again.")
    system = next((line[9:12] for line in lines if line.startswith("%c")), "GPS").upper()
    if system not in ("GPS", "CCC", "UTC", "TAI"):
        raise InputError(f"{path} is in the time system {system}; GPS, UTC and TAI are understood.")
    records: dict[str, list[list[float]]] = {}
    time = np.nan
    for number, line in enumerate(lines, start=1):
        try:
            if line.startswith("*"):
                year, month, day, hour, minute, second = line[1:].split()
                time = gps_seconds(datetime.date(int(year), int(month), int(day)))
                time += 3600 * int(hour) + 60 * int(minute) + float(second)
                time += {"UTC": float(gps_minus_utc(np.array(time))), "TAI": -TAI_MINUS_GPS}.get(system, 0.0)
            elif line.startswith(("P", "V")):
                vector = [float(line[at : at + 14]) for at in (4, 18, 32)]
                if not (math.isfinite(time) and sum(map(abs, vector)) < 1e7) or len(line) < 46:
                    raise ValueError
                if line[0] == "P":
                    row = [time, *(1e3 * x for x in vector), np.nan, np.nan, np.nan, _clock(line), line[78:79] == "M"]
                    records.setdefault(line[1:4], []).append(row)
                elif any(vector):
                    records[line[1:4]][-1][4:7] = [0.1 * x for x in vector]
        except (ValueError, KeyError, OverflowError):
            raise InputError(
                f"{path}, line {number:,}: {line[:60]!r} is not an SP3 record. Get the file again."
            ) from None
    tables = {name: np.array(rows) for name, rows in records.items()}
    return {name: table[table[:, 1:4].any(axis=1)] for name, table in tables.items()}  # zeros mark a missing epoch


def _clock(line: str) -> float:
    """Nines mark a missing value, and E a jump since the epoch before, across which none may be interpolated."""
    microseconds = float(line[46:60].strip() or 999999)
    if not math.isfinite(microseconds):
        raise ValueError
    return np.nan if microseconds >= 999999 or line[74:75] == "E" else 1e-6 * microseconds


def write_sp3(
    path: Path, satellite: str, time: Array, position: Vectors, velocity: Vectors, comments: list[str]
) -> None:
    """SP3-d with velocities, for evenly spaced epochs."""
    lines = _header("V", [SP3_CODES[satellite]], time, comments)
    record = f"{SP3_CODES[satellite]}%14.6f%14.6f%14.6f 999999.999999"
    for epoch, r, v in zip(time.tolist(), (position / 1e3).tolist(), (10 * velocity).tolist(), strict=True):
        lines += [f"*  {_epoch(epoch)}", "P" + record % tuple(r), "V" + record % tuple(v)]
    write_file(path, "\n".join([*lines, "EOF", ""]))


def write_gps_sp3(path: Path, time: Array, position: Vectors, clock: Array, comments: list[str]) -> None:
    """A constellation: positions and clock offsets by epoch and PRN, from 1 on."""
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
