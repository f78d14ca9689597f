"""Earth orientation tables: IERS 14 C04 and 20 C04, and the text layout of GROOPS."""

import re
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes
from grace_l2.formats.limits import LARGEST_SERIES
from grace_l2.formats.table import Table
from orbit.earth_rotation import ARCSECOND, EopTable

# Numbers per line, and the columns of MJD, x, y, UT1−UTC, dX, dY.
_LAYOUTS = {16: (3, 4, 5, 6, 8, 9), 21: (4, 5, 6, 7, 8, 9), 7: (0, 1, 2, 3, 5, 6)}
FIRST_RECORD = re.compile(rb"^[ \t]*(\d{4}(\s+\d{1,2}){2,3}\s+\d{5}\b|\d\.\d+e\+04(\s+\S+){6}\s*$)", re.M)
_FIRST_LEAP_SECOND_MJD = 41317


def read_eop(path: Path) -> EopTable:
    """The days from 1972 on."""
    content = read_bytes(path, LARGEST_SERIES)
    first = FIRST_RECORD.search(content, 0, 100_000)
    table = Table.read(path, content, first.start() if first else len(content), columns=10)
    if not len(table) or table.counts[0] not in _LAYOUTS:
        raise InputError(f"{path} is not an IERS 14 C04 or 20 C04 file. Leave out inputs.eop to use the installed one.")
    table.require((table.counts == table.counts[0]) & (table.words == b""), "has other columns than the first record")
    table.require_whole_last_line()
    columns = _LAYOUTS[int(table.counts[0])]
    table = table[table.numbers[:, columns[0]] >= _FIRST_LEAP_SECOND_MJD]
    if len(table) < 4:
        raise InputError(f"{path} has fewer than four days after 1972. Get a longer table.")
    values = table.numbers[:, columns]
    eop = EopTable(values[:, 0], ARCSECOND * values[:, 1:3], values[:, 3], ARCSECOND * values[:, 4:])
    table.require(np.append(True, np.diff(eop.mjd_utc) == 1), "is not the day after the line before it")
    table.require(
        np.append(True, np.abs(np.diff(eop.ut1_minus_gps)) < 0.1),
        "has a jump in UT1 that is no known leap second (upgrade astropy-iers-data if it is a new one)",
    )
    return eop
