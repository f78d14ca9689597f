"""Checksums of the rows that a solution uses of the tables that grow, so that new rows leave its stored work valid."""

import datetime
import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.formats.eop import eop_file
from grace_l2.formats.gravity.technical_notes import read_technical_note
from orbit.earth_rotation import EopTable
from orbit.time import DAY, gps_seconds
from orbit.vectors import Array

# The interpolation of Earth orientation takes two rows on either side of an epoch.
_EOP_MARGIN_S = 2.5 * DAY


def used_rows(config: Config, days: Sequence[datetime.date], eop: EopTable) -> dict[str, str]:
    """For the Earth orientation table `eop` and each Technical Note: a checksum of the rows for these days, by path."""
    start = gps_seconds(min(days))
    stop = gps_seconds(max(days)) + DAY
    checksums = eop_rows(config, days, eop)

    for path in filter(None, (config.inputs.technical_note, config.evaluation.technical_note)):
        tables = []
        for series in read_technical_note(path).values():
            is_used = (series.start <= stop - DAY / 2) & (series.stop > start + DAY / 2)
            tables.append(np.column_stack([series.start, series.stop, series.values, series.sigmas])[is_used])
        checksums[str(path)] = _checksum(tables)
    return checksums


def eop_rows(config: Config, days: Sequence[datetime.date], eop: EopTable) -> dict[str, str]:
    """The checksum of the rows of Earth orientation for these days, by the path of the table `eop`."""
    start = gps_seconds(min(days))
    stop = gps_seconds(max(days)) + DAY
    is_used = (eop.time > start - _EOP_MARGIN_S) & (eop.time < stop + _EOP_MARGIN_S)
    table = np.column_stack([eop.mjd_utc, eop.polar_motion, eop.ut1_minus_utc, eop.celestial_pole_offset])
    return {str(eop_file(config.inputs.eop)): _checksum([table[is_used]])}


def _checksum(tables: Iterable[Array]) -> str:
    return hashlib.sha256(repr([table.tolist() for table in tables]).encode()).hexdigest()
