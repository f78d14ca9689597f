"""Instrument files of GROOPS, in which TU Graz publishes kinematic orbits and their covariances."""

import re
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.io.files import decode, write_file
from grace_l2.io.table import TextTable
from orbit.time import DAY, J2000_MJD
from orbit.vectors import Array

FIRST_LINE = b"groops instrument"
_TYPES = {"ORBIT": -6, "COVARIANCE3D": -5, "ACCELEROMETER": -8}
_HEADER_BYTES = 1000
_OTHER_UNIT = re.compile(rb"(?:Time|pos [xyz]|\b[xyz]{2}) \[(?!MJD\]|m\]|m\^2\])[^\]\n]*\]")


def declared_type(content: bytes) -> str | None:
    """The instrument type in a file's header. A type that is not read here is known by the comment that names it."""
    header = decode(content[:_HEADER_BYTES])
    number = re.search(r"^\s*(-?\d+)\s", header, re.M)
    if number is None:
        return None
    for name, code in _TYPES.items():
        if number[1] == str(code):
            return name
    comment = re.search(r"^# *([A-Z][A-Z\d_]+)", header[: number.start(1)], re.M)
    return comment[1] if comment else number[1]


def read_groops_text(path: Path, content: bytes, kind: str) -> tuple[Array, Array, Array]:
    """The whole GPS seconds nearest to each epoch, the seconds by which it is later, and six columns of data."""
    table = TextTable.read(path, content, content.find(b"\n") + 1, columns=7)
    table.require(table.words == b"", "holds stray text")
    table.require_whole_last_line()
    if not len(table) or table.numbers[0, 0] != _TYPES[kind]:
        found = declared_type(content)
        holds = f"holds the GROOPS type {found}" if found else "declares no GROOPS type"
        raise InputError(f"{path} {holds}, but the type {kind} is needed here. Check that it is the right file.")
    if unit := _OTHER_UNIT.search(content, 0, _HEADER_BYTES):
        raise InputError(f"{path} has the column {decode(unit[0])}, but is read in MJD and metres. Give such a file.")
    declared = table.numbers[0, 2] + table.numbers[table.counts == 1, 0].sum()
    table = table[table.counts > 3]
    # A double holds an MJD to 0.6 µs, or 4 mm along the track, so day and fraction are converted apart.
    tags = np.array(re.findall(rb"^[ \t]*(\d{5})(\.\d+)[ \t]", content, re.M), float).reshape(-1, 2)
    if len(table) != len(tags) or declared not in (len(tags), len(np.unique(tags, axis=0))):
        raise InputError(f"{path} holds {len(tags):,} of its {declared:,.0f} epochs as MJD. Get the file again.")
    table.require(table.counts >= (7 if kind == "COVARIANCE3D" else 4), "has too few numbers")
    rows, values = merge_repeats(
        tags, table.numbers[:, 1:], lambda row: contradiction(str(path), f"the epoch of MJD {tags[row].sum():.6f}")
    )
    day, fraction = tags[rows].T
    seconds = np.round(DAY * fraction)
    return (day - J2000_MJD) * DAY + seconds, DAY * fraction - seconds, values


def write_groops_text(path: Path, kind: str, time: Array, values: Array) -> None:
    """Write one arc of the instrument type `kind`, at epochs in GPS seconds."""
    lines = [f"{FIRST_LINE.decode()} version=20200123", f"# {kind}", f"{_TYPES[kind]:11d}{1:11d}", f"{len(time):11d}"]
    day, second = np.divmod(time + DAY / 2, DAY)
    line = "%6.0f.%018.0f" + "".join(" % .16e" if column.any() else " %.0f" for column in values.T) + "\n"
    rows = np.column_stack([day + J2000_MJD - 0.5, 1e18 * (second / DAY), values])
    write_file(path, "\n".join(lines) + "\n" + line * len(rows) % tuple(rows.ravel().tolist()))
