"""Replacements for low degrees: Technical Notes 07, 11 and 14 (C20, C30) and 13 (degree 1), and GravIS."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import tide_system_from_c20
from force_models.stokes import Stokes, cosine, sine, size
from grace_l2.errors import InputError
from grace_l2.formats.gravity.icgem import require_constants, stamp_to_time
from grace_l2.formats.gravity.shm import FIRST_RECORD, shm_records
from grace_l2.formats.gravity.tide_system import tide_system_named
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.table import TextTable, header_end, require_normalised
from orbit.time import DAY, J2000_MJD
from orbit.vectors import Array, Mask

INDICES = {"C10": cosine(1, 0), "C11": cosine(1, 1), "S11": sine(1, 1), "C20": cosine(2, 0), "C30": cosine(3, 0)}
_UNIT = 1e-10  # of the sigmas, unless the header states another
# The geocentre moves by millimetres, which is 1e-9 at the most. This would be 1 m.
_LARGEST_DEGREE_ONE = 1e-7
# The Earth's zonal coefficients, and how far from them a series may lie.
_TYPICAL = {"C20": (-4.8417e-4, 1e-7), "C30": (9.572e-7, 1e-8)}
_MONTH = 30 * DAY
# GFZ's GravIS series, by their number of columns. The start as MJD and as a year is followed by three columns for
# each coefficient: its value, its anomaly and its sigma. The last two coefficients of the longer one are not used.
_GRAVIS = {14: ("C20", "C30"), 11: ("C10", "C11", "S11")}
_ZONAL_WIDTHS = (5, 7, 10)


@dataclass(frozen=True)
class Replacements:
    """One coefficient over spans of GPS seconds. It is in the usual GM and radius, and C20 is zero tide."""

    start: Array
    stop: Array
    values: Array
    sigmas: Array


def is_technical_note(content: bytes) -> bool:
    """Whether this is the start of a Technical Note."""
    has_title = re.search(rb"Technical Note \d|SLR C20", content[:300], re.I)
    has_records = re.search(rb"^[ \t]*product[ \t]*:\s*\d{5}(?:\.\d*)?[ \t]+\d{4}\.\d", content, re.I | re.M)
    return bool(has_title or has_records)


def read_technical_note(path: Path) -> dict[str, Replacements]:
    """The coefficients that a Technical Note replaces, by their names in `INDICES`."""
    content = read_bytes(path)
    if first := FIRST_RECORD.search(content):
        require_normalised(path, decode(content[: first.start()]))
        table = shm_records(path, content, first.start())
        table.require_whole_last_line()
        return _degree_one(table)
    start = header_end(content, rb"product\s*:")
    if start is None:
        raise InputError(f"{path} has no 'Product:' line and no GRCOF2 record. Give Technical Note 11, 13 or 14.")
    table = TextTable.read(path, content, start, columns=max(_GRAVIS))
    if not len(table):
        raise InputError(f"{path} has no record after its header. Download it again.")
    header = decode(content[:start])
    require_normalised(path, header)
    table = table.without_remarks(table.words != b"")
    table.require_whole_last_line()
    width = int(table.counts[0])
    if width in _GRAVIS:
        series = _gravis(table, header)
    elif width not in _ZONAL_WIDTHS and len(table) > 1 and (table.counts == width).all():
        raise InputError(
            f"{path} has rows of {width} numbers, a layout that is not supported. "
            "Give Technical Note 07, 11, 13 or 14, or a series of GravIS."
        )
    else:
        series = _zonals(table, header)
    return _in_usual_conventions(path, header, series) if "C20" in series else series


def _degree_one(table: TextTable) -> dict[str, Replacements]:
    n, m = table.indices()
    table.require(n == 1, "is not of degree 1, so this is not Technical Note 13")
    table.require(np.abs(table.numbers[:, 2:4]).max(axis=1) < _LARGEST_DEGREE_ONE, "holds no Stokes coefficients")
    if not np.array_equal(table.numbers[m == 0, 6:], table.numbers[m == 1, 6:]):
        raise InputError(f"{table.path} lacks order 0 or 1 of some month. Download it again.")
    rows = {order: table[m == order] for order in (0, 1)}
    stamps = enumerate(rows[0].numbers[:, 6:])
    start, stop = np.array([[stamp_to_time(rows[0][i : i + 1], stamp) for stamp in pair] for i, pair in stamps]).T
    rows[0].require(stop > start, "ends before it starts")
    return {
        name: Replacements(start, stop, rows[order].numbers[:, column], rows[order].numbers[:, column + 2])
        for name, order, column in (("C10", 0, 2), ("C11", 1, 2), ("S11", 1, 3))
    }


def _zonals(table: TextTable, header: str) -> dict[str, Replacements]:
    """Five columns in TN-07, seven in TN-11, and ten in TN-14, whose three of C30 are NaN or blank before 2012."""
    numbers, lacks_c30 = table.numbers, table.words == b"nannanna"
    widths = np.where(lacks_c30, table.counts + 3, table.counts)
    whole = np.isin(widths, (7, 10) if widths[0] > 5 else 5) & (lacks_c30 | (table.words == b""))
    table.require(whole, "is not a whole record of a Technical Note")
    table.require(_is_plausible("C20", numbers[:, 2]), "has no C20 in its third column")
    start = (numbers[:, 0] - J2000_MJD) * DAY
    stop = (numbers[np.arange(len(table)), table.counts - 2] - J2000_MJD) * DAY if widths[0] > 5 else start + _MONTH
    table.require((stop > start) & (numbers[:, 4] >= 0), "ends before it starts, or has a negative sigma")
    found = {"C20": Replacements(start, stop, numbers[:, 2], _sigma_unit(header, "C20") * numbers[:, 4])}
    if (rows := table.counts == 10).any():
        table.require(~rows | _is_plausible("C30", numbers[:, 5]), "has no C30 in its sixth column")
        sigmas = _sigma_unit(header, "C30") * numbers[rows, 7]
        found["C30"] = Replacements(start[rows], stop[rows], numbers[rows, 5], sigmas)
    return found


def _gravis(table: TextTable, header: str) -> dict[str, Replacements]:
    """A row states only its start. It lasts until the next row starts, and for 31 days at the most."""
    width = int(table.counts[0])
    table.require((table.counts == width) & (table.words == b""), "is not a whole record of GravIS")
    start = (table.numbers[:, 0] - J2000_MJD) * DAY
    table.require(np.diff(start, prepend=-np.inf) > 0, "does not start after the row before it")
    stop = np.minimum(np.append(start[1:], np.inf), start + 31 * DAY)
    series = {}
    for i, name in enumerate(_GRAVIS[width]):
        column = 2 + 3 * i
        values = table.numbers[:, column]
        sigmas = table.numbers[:, column + 2]
        table.require(_is_plausible(name, values), f"has no {name} in column {column + 1}")
        table.require(sigmas >= 0, "has a negative sigma")
        unit = re.search(rf"Column\s*{column + 3}\b.*\((\d(?:\.\d*)?e-\d\d?)\)", header, re.I)
        series[name] = Replacements(start, stop, values, sigmas * (float(unit[1]) if unit else _UNIT))
    return series


def _is_plausible(name: str, values: Array) -> Mask:
    typical, margin = _TYPICAL.get(name, (0.0, _LARGEST_DEGREE_ONE))
    return np.abs(values - typical) < margin


def _sigma_unit(header: str, name: str) -> float:
    stated = re.search(rf"{name} sigma\s*\((\d(?:\.\d*)?e-\d\d?)\)", header, re.I)
    return float(stated[1]) if stated else _UNIT


def _in_usual_conventions(path: Path, header: str, zonals: dict[str, Replacements]) -> dict[str, Replacements]:
    """From the header's GM and radius, which TN-14 gives in kilometres, and from the tide system that C20 shows."""
    constants = []
    for label, usual, per_kilometre in (("GM", EARTH_GM, 1e9), ("R", EARTH_RADIUS, 1e3)):
        stated = re.search(rf"^\s*{label}\s*[:=]\s*(\d*\.?\d+(?:e[-+]?\d+)?)\W*(km)?", header, re.I | re.M)
        value = float(stated[1]) * (per_kilometre if stated[2] else 1) if stated else usual
        constants.append(usual if np.isclose(value, usual, rtol=1e-14) else value)
    factors = Stokes(np.ones(size(3)), *require_constants(path, *constants)).rescaled(EARTH_GM, EARTH_RADIUS)
    zonals = {key: replace(one, values=one.values * factors.coefficients[INDICES[key]]) for key, one in zonals.items()}
    apparent = tide_system_from_c20(float(np.median(zonals["C20"].values)))
    claim = re.search(r"(?:C20 is|tide[_ ]system\W)(.*)", header, re.I)
    named = tide_system_named(claim[1] if claim else "")
    if named != "unknown" and apparent not in (named, "unknown"):
        raise InputError(f"{path} says that its C20 is {named}, but the values are {apparent}. Mend the header.")
    own = named if named != "unknown" else apparent if apparent != "unknown" else "zero_tide"
    shift = Stokes(np.zeros(size(2)), EARTH_GM, EARTH_RADIUS, own).in_tide_system("zero_tide").coefficients
    return zonals | {"C20": replace(zonals["C20"], values=zonals["C20"].values + shift[INDICES["C20"]])}
