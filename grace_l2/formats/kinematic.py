"""Kinematic orbits: TU Graz's and AIUB's with covariances, and SP3 without."""

import datetime
import re
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes
from grace_l2.formats.groops_text import FIRST_LINE, read_groops_text, write_groops_text
from grace_l2.formats.level1b import Level1B
from grace_l2.formats.sp3 import read_sp3
from orbit.time import DAY, GPS_ORIGIN, calendar
from orbit.vectors import Array, Vectors

PRODUCT = "kinematic orbit"
# The places in a 3 x 3 matrix of xx, yy, zz, xy, xz, yz.
COVARIANCE_PLACES = (np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2]))
_NAMES = {"A": "GRACE-1", "B": "GRACE-2", "C": "GRACEFO-1", "D": "GRACEFO-2"}
_BY_DATE = re.compile(r"GRACE(FO)?[-_]?([12A-D])_(?:\w+_)?(\d{4})-(\d\d)-(\d\d)", re.I)
_BY_DAY_OF_YEAR = re.compile(r"GRC([A-D])(\d\d)(\d{3})", re.I)


def identify(path: Path) -> tuple[datetime.date, str] | None:
    """The day and satellite that a file's name gives, unless it is no orbit."""
    if "covariance" in path.name.lower():
        return None
    try:
        if match := _BY_DATE.match(path.name):
            satellite = {"1": "AC", "2": "BD"}.get(match[2], 2 * match[2].upper())[bool(match[1])]
            return datetime.date(int(match[3]), int(match[4]), int(match[5])), satellite
        if match := _BY_DAY_OF_YEAR.match(path.name):
            return datetime.date(2000 + int(match[2]), 1, 1) + datetime.timedelta(int(match[3]) - 1), match[1].upper()
    except ValueError:
        raise InputError(f"{path} has an impossible date in its name. Rename or remove it.") from None
    return None


def companions(path: Path) -> list[Path]:
    """The covariance file that goes with a TU Graz orbit."""
    is_graz = "kinematicOrbit_" in path.name
    return [path.with_name(path.name.replace("kinematicOrbit_", "kinematicOrbitCovariance_"))] * is_graz


def read_kinematic(path: Path) -> Level1B:
    """`position` at `time` + `delay` with `time` in whole seconds, and where there is one, `covariance`."""
    content, covariance = read_bytes(path), None
    if content.startswith(FIRST_LINE):
        (time, delay, values), frame = read_groops_text(path, content, "ORBIT"), "I"
        for other in companions(path):
            other_time, _, covariance = read_groops_text(other, read_bytes(other), "COVARIANCE3D")
            if not np.array_equal(other_time, time):
                raise InputError(f"{other} does not have the epochs of {path.name}. Download both again.")
    else:
        if re.match(rb"#[a-d][PV]", content):
            satellites = list(read_sp3(path).values())
            if len(satellites) != 1:
                raise InputError(f"{path} holds {len(satellites)} satellites. Give a file for each.")
            rows = satellites[0]
        else:
            rows = _bernese_rows(path, content)
            covariance = rows[:, 4:]
        time, delay, values, frame = np.round(rows[:, 0]), rows[:, 0] - np.round(rows[:, 0]), rows[:, 1:], "E"
    if np.any(np.diff(time) < 0) or np.any(np.abs(delay) > 1e-3):
        raise InputError(f"{path} has epochs out of order, or more than 1 ms off whole seconds. Get the file again.")
    fields = {"position": values[:, :3], "delay": delay[:, None]}
    if covariance is not None:
        fields["covariance"] = np.zeros((len(time), 3, 3))
        for rows_and_columns in (COVARIANCE_PLACES, COVARIANCE_PLACES[::-1]):
            fields["covariance"][:, *rows_and_columns] = covariance
    return Level1B(PRODUCT, "", time, fields, np.zeros(len(time), np.uint8), frame, "ascii")


def write_kinematic_orbit(folder: Path, satellite: str, time: Array, position_gcrs: Vectors, covariance: Array) -> None:
    """One day in TU Graz's layout and under its names."""
    path = folder / f"{_NAMES[satellite]}_kinematicOrbit_{calendar(time[0]).date()}.txt"
    write_groops_text(path, "ORBIT", time, np.hstack([position_gcrs, np.zeros((len(time), 6))]))
    write_groops_text(companions(path)[0], "COVARIANCE3D", time, covariance[:, *COVARIANCE_PLACES])


def _bernese_rows(path: Path, content: bytes) -> Array:
    """GPS seconds, position and covariance of the epochs that are flagged K."""
    lines = decode(content).splitlines()
    rms = re.search(r"RMS[^\n\d]*(\d*\.\d+(?:e[-+]?\d+)?)", "\n".join(lines[:6]), re.I)
    if rms is None:
        raise InputError(f"{path} is neither a GROOPS nor an SP3 file, and has no RMS in its header as AIUB's do.")
    rows = []
    for number, line in enumerate(lines[6:], start=7):
        if line.strip():
            try:
                week, second, x, y, z, flag, *cofactors = line.upper().split()[-12:]
                values = [float(text.replace("D", "E")) for text in (week, second, x, y, z, *cofactors)]
                if len(cofactors) != 6 or not flag.isalpha() or not np.isfinite(values).all():
                    raise ValueError
            except ValueError:
                raise InputError(f"{path}, line {number:,} is not a kinematic position. Get the file again.") from None
            if flag == "K":
                rows.append([GPS_ORIGIN + 7 * DAY * values[0] + values[1], *values[2:]])
    return np.array(rows).reshape(-1, 10) * ([1.0] * 4 + [float(rms[1]) ** 2] * 6)
