"""Replacements for low degrees: Technical Notes 07, 11 and 14 (C20, C30) and 13 (degree 1)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from force_models.stokes import cosine, sine
from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes
from grace_l2.formats.icgem import stamp_to_time
from grace_l2.formats.shm import FIRST_RECORD, shm_records
from grace_l2.formats.table import Table, header_end
from orbit.time import DAY, J2000_MJD
from orbit.vectors import Array

PLACES = {"C10": cosine(1, 0), "C11": cosine(1, 1), "S11": sine(1, 1), "C20": cosine(2, 0), "C30": cosine(3, 0)}
_UNIT = 1e-10  # of the sigmas and of the departures from the mean
_MONTH = 30 * DAY


@dataclass(frozen=True)
class Replacements:
    """One coefficient over spans of GPS seconds. C20 is zero tide."""

    start: Array
    stop: Array
    values: Array
    sigmas: Array


def is_technical_note(content: bytes) -> bool:
    return re.search(rb"Technical Note \d|SLR C20", content[:300], re.I) is not None


def read_technical_note(path: Path) -> dict[str, Replacements]:
    """By the names in `PLACES`, what the note holds."""
    content = read_bytes(path)
    if first := FIRST_RECORD.search(content):
        table = shm_records(path, content, first.start())
        table.require_whole_last_line()
        return _degree_one(table)
    start = header_end(content, rb"product\s*:")
    if start is None:
        raise InputError(f"{path} has no 'Product:' line and no GRCOF2 record. Give Technical Note 11, 13 or 14.")
    table = Table.read(path, content, start, columns=10)
    if not len(table):
        raise InputError(f"{path} has no record after its header. Download it again.")
    table.require_whole_last_line()
    return _zonals(table)


def _degree_one(table: Table) -> dict[str, Replacements]:
    n, m = table.indices()
    table.require(n == 1, "is not of degree 1, so this is not Technical Note 13")
    if not np.array_equal(table.numbers[m == 0, 6:], table.numbers[m == 1, 6:]):
        raise InputError(f"{table.path} lacks order 0 or 1 of some month. Download it again.")
    rows = {order: table[m == order] for order in (0, 1)}
    start, stop = np.array([[stamp_to_time(table, stamp) for stamp in row] for row in rows[0].numbers[:, 6:]]).T
    return {
        name: Replacements(start, stop, rows[order].numbers[:, column], rows[order].numbers[:, column + 2])
        for name, order, column in (("C10", 0, 2), ("C11", 1, 2), ("S11", 1, 3))
    }


def _zonals(table: Table) -> dict[str, Replacements]:
    """Five columns in TN-07, seven in TN-11, and ten in TN-14, whose three of C30 are NaN before March 2012."""
    numbers, lacks_c30 = table.numbers, table.words == b"nannanna"
    widths = table.counts + 3 * lacks_c30
    whole = np.isin(widths, (5, 7, 10)) & (widths == widths[0]) & (lacks_c30 | (table.words == b""))
    table.require(whole, "is not a whole record of a Technical Note")
    table.require(np.abs(numbers[:, 2] + 4.8417e-4) < 1e-7, "has no C20 in its third column")
    start = (numbers[:, 0] - J2000_MJD) * DAY
    stop = (numbers[np.arange(len(table)), table.counts - 2] - J2000_MJD) * DAY if widths[0] > 5 else start + _MONTH
    table.require((stop > start) & (numbers[:, 4] >= 0), "ends before it starts, or has a negative sigma")
    found = {"C20": Replacements(start, stop, numbers[:, 2], _UNIT * numbers[:, 4])}
    if (rows := table.counts == 10).any():
        table.require(~rows | (np.abs(numbers[:, 5] - 9.572e-7) < 1e-8), "has no C30 in its sixth column")
        found["C30"] = Replacements(start[rows], stop[rows], numbers[rows, 5], _UNIT * numbers[rows, 7])
    return found
