"""Models of glacial isostatic adjustment: yearly rates of Stokes coefficients."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.formats.gravity.field_days import read_field_days
from grace_l2.formats.gravity.icgem import read_icgem
from grace_l2.formats.gravity.shm import FIRST_RECORD, shm_constants, shm_max_order
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.table import TextTable, header_end, require_normalised
from orbit.vectors import Array

_FIRST_ROW = re.compile(rb"^[ \t]*\d+[ \t]+\d+[ \t]+[-+]?[\d.]", re.M)
_OTHER_PERIOD = re.compile(
    r"(?:\bper\s+|/\s*)(?:century|cy|decade|kyr|ka|month|day)\b|\b(?:cy|kyr|ka|day)\^?\(?-1", re.I
)
_PER_YEAR = re.compile(r"(?:\bper\s+|/\s*)(?:year|yr|annum)\b|\b(?:year|yr)\^?\(?-1", re.I)
# ICE-6G_D has its rows in blocks under titles, and degrees 0 to 2 twice: for GRACE, and for the sea level.
_SEA_LEVEL_BLOCK = re.compile(
    rb"^(?!.*GRACE)[ \t]*Absolute\s+Sea.?level.*\bdegrees?\b.*(?:\n(?![ \t]*[a-z]).*)*", re.I | re.M
)
_BLOCK_TITLE = re.compile(rb"^[ \t]*GRACE\s+Approximation.*", re.I | re.M)
# Published models stay below 3e-11 a year.
_LARGEST_RATE = 1e-9


def read_gia(path: Path) -> Stokes:
    """The yearly rates of a GIA model: ICGEM, GRDOTA records, or any header and rows of degree, order, C and S."""
    content = _without_block_titles(read_bytes(path))
    if start := header_end(content, rb"end_of_head\b"):
        rates = _of_icgem(path, decode(content[:start]))
    elif (first := FIRST_RECORD.search(content)) and first[1] == b"GRDOTA":
        start = first.start()
        table = TextTable.read(path, content, start, columns=4)
        table.require((table.words.astype("S6") == b"grdota") & (table.counts >= 4), "is not a GRDOTA record")
        header = decode(content[:start])
        rates = Stokes(_complete_vector(table, shm_max_order(header)), *shm_constants(path, header))
    elif first := _FIRST_ROW.search(content):
        start = first.start()
        require_normalised(path, decode(content[:start]))
        _require_undated(path, decode(content[:start]))
        table = TextTable.read(path, content, start, columns=4)
        table = table.without_remarks(table.words != b"")
        is_row = (table.words == b"") & np.isin(table.counts, (4, 6)) & (table.counts == table.counts[0])
        table.require(is_row, "is not a row of degree, order, C and S")
        rates = Stokes(_complete_vector(table), EARTH_GM, EARTH_RADIUS)
    else:
        raise InputError(f"{path} has no rows of degree, order, C and S. Give a GIA model in that form or as ICGEM.")
    if period := _OTHER_PERIOD.search(decode(content[:start])):
        raise InputError(f"{path}: the header says {period[0]!r}. Convert the model to yearly rates.")
    if not 0 < np.abs(rates.truncated(2, None).coefficients).max() < _LARGEST_RATE:
        raise InputError(f"{path} does not hold yearly rates of dimensionless Stokes coefficients. Convert it to them.")
    return rates


def _without_block_titles(content: bytes) -> bytes:
    """The rows that apply to GRACE, on the lines that they have in the file."""
    content = _SEA_LEVEL_BLOCK.sub(lambda block: b"\n" * block[0].count(b"\n"), content)
    return _BLOCK_TITLE.sub(b"", content)


def _require_undated(path: Path, header: str) -> None:
    """Refuse the GIA signal of one month or day, as TU Graz publishes it. Its values are as small as rates are."""
    days = read_field_days(path)
    if days and not _PER_YEAR.search(header):
        raise InputError(
            f"{path} is dated {days[0]} to {days[-1]}, so it holds the signal of that time and not yearly rates. "
            "Give the model's rates. If the file does hold them, put a line 'unit: per year' at its top."
        )


def _of_icgem(path: Path, header: str) -> Stokes:
    """The rates are its trnd records if it has any, and else its coefficients."""
    model = read_icgem(path)
    if model.variations is None:
        _require_undated(path, header)
        return model.constant
    if not model.is_anomaly or any(term.kind != "trend" or term.stop < np.inf for term in model.variations.terms):
        raise InputError(f"{path} is a time-variable field, and not yearly rates alone. Give a GIA model.")
    return replace(model.variations.sets, coefficients=model.variations.sets.coefficients.sum(axis=0))


def _complete_vector(table: TextTable, max_order: int | None = None) -> Array:
    table.require_whole_last_line()
    table, top = table.up_to(None)
    table.require_complete(max(top, 2), max_order=max_order)
    return table.coefficients(top)
