"""Kinematic positions in the Bernese GNSS Software's layout, in which AIUB publishes them."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.orbits.orbit_file import OrbitFile
from grace_l2.io.files import decode
from orbit.time import DAY, GPS_ORIGIN

# Name, week, second, position, a flag, and cofactors as 6F13.5, which touch each other when they are large.
_LINE = re.compile(r"(?<!\S)(\d{3,4}) +([\d.]+) (.*?) ([A-Z])(?![A-Z])(.*)")
_HEADER_LINES, _COFACTOR_WIDTH = 6, 13
_START_BYTES = 5000
_CELESTIAL_DATUM = re.compile(r"DATUM: *(\S*(?:[GI]CR[FS]|J2000|EME|INERT|ECI|TOD)\S*)")
_OTHER_UNIT = re.compile(r"\b(?:[XYZ]|RMS) *\((?!M\))\w+\)")
_MOST_FROM_MIDDLE_S = 7 * DAY / 2  # further from the middle of a daily file, an epoch has a wrong week


def is_bernese(content: bytes) -> bool:
    """Whether this is the start of a file of kinematic positions in the Bernese layout."""
    lines = decode(content[:_START_BYTES]).upper().expandtabs().splitlines()
    header = "\n".join(lines[:_HEADER_LINES])
    return "GEODETIC DATUM" in header or ("RMS" in header and any(map(_LINE.search, lines[_HEADER_LINES:])))


def read_bernese(path: Path, content: bytes) -> OrbitFile:
    """The Earth-fixed positions that are flagged K. A file without an RMS of unit weight has no covariances."""
    lines = decode(content).upper().expandtabs().splitlines()
    rms = _rms_of_unit_weight(path, "\n".join(lines[:_HEADER_LINES]))
    cofactors, rows, names = 0 if rms is None else 6, {}, Counter[str]()
    for number, line in enumerate(lines[_HEADER_LINES:], start=_HEADER_LINES + 1):
        match = _LINE.search(line.rstrip())
        if match and match[4] == "K":
            if rms is None and len(match[5].split()) == 6:
                raise InputError(f"{path} has cofactors, but no RMS in its header to scale them. Get the file again.")
            rows[number] = _row(match, cofactors)
            names[line[: match.start()].strip()] += 1
        elif line.strip() and not match:
            rows[number] = [np.nan] * (4 + cofactors)
    if len(several := [name for name, count in names.items() if count > 1]) > 1:
        raise InputError(f"{path} holds the positions of {' and '.join(several)}. Give a file for each.")
    if len(lines) in rows and not content[-1:].isspace():
        last, before = (len(line.split()[-1].rpartition(".")[2]) if line.strip() else 0 for line in lines[:-3:-1])
        if np.isnan(rows[len(lines)]).any() or (len(rows) > 1 and last < before):
            raise InputError(f"{path} ends inside line {len(lines):,}. Download it again.")
    table = np.array(list(rows.values())).reshape(-1, 4 + cofactors)
    time = table[:, 0]
    if np.isfinite(time).any():
        time[np.abs(time - np.nanmedian(time)) > _MOST_FROM_MIDDLE_S] = np.nan
    good = np.isfinite(table).all(axis=1)
    dropped = [
        (f"line {number:,} is not a kinematic position", float(np.round(epoch)) if np.isfinite(epoch) else None)
        for number, epoch, is_good in zip(rows, time, good, strict=True)
        if not is_good
    ]
    return OrbitFile(
        path=path,
        time=table[good, 0],
        position=table[good, 1:4],
        velocity=np.full((good.sum(), 3), np.nan),
        earth_fixed=True,
        covariance=None if rms is None else rms**2 * table[good, 4:],
        lines=np.array(list(rows))[good],
        unreadable=tuple(dropped),
    )


def _rms_of_unit_weight(path: Path, header: str) -> float | None:
    """The RMS in metres, if the header has one. A header that gives the numbers another meaning is refused."""
    if datum := _CELESTIAL_DATUM.search(header):
        raise InputError(f"{path} has the datum {datum[1]}, but this layout is read as Earth-fixed. Give such a file.")
    if unit := _OTHER_UNIT.search(header):
        raise InputError(f"{path} has {unit[0]} in its header, but this layout is read in metres. Give such a file.")
    stated = re.findall(r"\bRMS(?:[^\n=:]*[=:]|[ A-Z()]*) *(\S*)", header)
    if not stated:
        return None
    if not 0 < (rms := _number(stated[-1])) < np.inf:  # the last, since the title may hold the word too
        raise InputError(f"{path} has the RMS {stated[-1]!r}, which cannot scale its cofactors. Get the file again.")
    return rms


def _row(line: re.Match[str], count: int) -> list[float]:
    """Time, position and `count` cofactors, with NaN for what is no number."""
    week, second, position, _, tail = line.groups()
    cofactors, start = tail.split(), len(tail) - count * _COFACTOR_WIDTH
    if len(cofactors) < count and start >= 0 and not tail[:start].strip():
        cofactors = [tail[at : at + _COFACTOR_WIDTH] for at in range(start, len(tail), _COFACTOR_WIDTH)]
    is_whole = (len(position.split()), len(cofactors)) == (3, count)
    values = [_number(text) for text in (*position.split(), *cofactors)] if is_whole else [np.nan] * (3 + count)
    return [GPS_ORIGIN + 7 * DAY * int(week) + _number(second), *values]


def _number(text: str) -> float:
    try:
        return float(text.replace("D", "E"))
    except ValueError:
        return np.nan
