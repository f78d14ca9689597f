"""SP3 orbits, Earth-fixed."""

import datetime
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes, write_file
from orbit.time import DAY, GPS_ORIGIN, J2000_MJD, TAI_MINUS_GPS, calendar, gps_minus_utc, gps_seconds
from orbit.vectors import Array, Vectors

# The codes of the SP3 satellite list.
SP3_CODES = {"A": "L09", "B": "L10", "C": "L64", "D": "L65"}


def read_sp3(path: Path) -> dict[str, Array]:
    """For each satellite, rows of GPS seconds, position (m) and velocity (m/s, NaN where there is none)."""
    lines = decode(read_bytes(path)).splitlines()
    if not lines[0].startswith("#"):
        raise InputError(f"{path} does not start with '#', so it is not an SP3 file.")
    epochs, declared = sum(line.startswith("*") for line in lines), lines[0][32:39].strip()
    if not any(line.startswith("EOF") for line in lines[-20:]) and str(epochs) != declared:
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
                vector = np.array([float(line[at : at + 14]) for at in (4, 18, 32)])
                if not np.isfinite([time, *vector]).all() or len(line) < 46:
                    raise ValueError
                if line[0] == "P":
                    records.setdefault(line[1:4], []).append([time, *(1e3 * vector), np.nan, np.nan, np.nan])
                elif vector.any():
                    records[line[1:4]][-1][4:] = 0.1 * vector
        except (ValueError, KeyError, OverflowError):
            raise InputError(
                f"{path}, line {number:,}: {line[:60]!r} is not an SP3 record. Get the file again."
            ) from None
    tables = {name: np.array(rows) for name, rows in records.items()}
    return {name: table[table[:, 1:4].any(axis=1)] for name, table in tables.items()}  # zeros mark a missing epoch


def write_sp3(
    path: Path, satellite: str, time: Array, position: Vectors, velocity: Vectors, comments: list[str]
) -> None:
    """SP3-d with velocities, for evenly spaced epochs."""
    code = SP3_CODES[satellite]
    week, second = divmod(time[0] - GPS_ORIGIN, 7 * DAY)
    mjd, fraction = divmod(J2000_MJD + time[0] / DAY, 1)
    zeros = "  0" * 17
    lines = [
        f"#dV{_epoch(time[0])} {len(time):7d} ORBIT ITRF  FIT  GL2",
        f"## {week:4.0f} {second:15.8f} {time[1] - time[0]:14.8f} {mjd:5.0f} {fraction:15.13f}",
        f"+    1   {code}{zeros[3:]}",
        *[f"+        {zeros}"] * 4,
        *[f"++       {zeros}"] * 5,
        "%c L  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "%c cc cc ccc ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        *(f"/* {comment}"[:80] for comment in [*comments, "", "", "", ""][: max(len(comments), 4)]),
    ]
    record = f"{code}%14.6f%14.6f%14.6f 999999.999999"
    for epoch, r, v in zip(time.tolist(), (position / 1e3).tolist(), (10 * velocity).tolist(), strict=True):
        lines += [f"*  {_epoch(epoch)}", "P" + record % tuple(r), "V" + record % tuple(v)]
    write_file(path, "\n".join([*lines, "EOF", ""]))


def _epoch(time: float) -> str:
    t = calendar(time)
    return f"{t.year:4d} {t.month:2d} {t.day:2d} {t.hour:2d} {t.minute:2d} {t.second + t.microsecond / 1e6:11.8f}"
