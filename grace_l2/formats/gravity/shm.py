"""Level-2 products of the Science Data System (SHM), with the YAML or the older header."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.gravity_field import GravityField, TimeTerm, TimeTerms
from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.formats.gravity.icgem import SMALLEST_STAMP, header_degree, require_constants, stamp_to_time
from grace_l2.formats.gravity.tide_system import tide_system_named
from grace_l2.io.files import decode, read_bytes
from grace_l2.io.table import TextTable, header_number, require_normalised
from orbit.vectors import Mask

FIRST_RECORD = re.compile(rb"^(GRCOF2|GRCOEF|GRDOTA) ", re.M)
_TIDE_FLAG = re.compile(
    r"permanent_tide_flag\s*:(.*)|^SHM.*?((?:in|ex)clusive|zero.tide|tide.free|mean.tide)|^CMMNT\s+tide \w+\s*:(.*)",
    re.I | re.M,
)


def read_shm(path: Path, max_degree: int | None = None) -> GravityField:
    """The gravity field of an SHM file, with the rates of any GRDOTA records as a trend."""
    content = read_bytes(path)
    first = FIRST_RECORD.search(content)
    if first is None:
        raise InputError(f"{path} has no GRCOF2 record, so it is not SHM or ends in its header. Get it again.")
    header = decode(content[: first.start()])
    gm, radius = shm_constants(path, header)
    declared = header_degree(path, header, "the degree", r"(?:^SHM|^\s*degree\s*:)")
    flag = _TIDE_FLAG.search(header)
    tide_system = tide_system_named("".join(flag.groups("")) if flag else "")

    whole = shm_records(path, content, first.start())
    whole.require(whole.numbers[:, 0] <= declared, f"lies above the header's degree, {declared}")
    table, top = whole.up_to(max_degree)
    is_rate = table.words.astype("S6") == b"grdota"
    values, rates = table[~is_rate], table[is_rate]
    values.require_complete(min(declared, max_degree or declared), max_order=shm_max_order(header))

    constant = Stokes(values.coefficients(top), gm, radius, tide_system)
    variations = None
    if len(rates):
        groups = [rates[rates.numbers[:, 6] == stamp] for stamp in np.unique(rates.numbers[:, 6])]
        sets = np.array([rows.coefficients(int(rates.numbers[:, 0].max())) for rows in groups])
        terms = tuple(TimeTerm("trend", stamp_to_time(rows, rows.numbers[0, 6])) for rows in groups)
        variations = TimeTerms(replace(constant, coefficients=sets), terms)
    return GravityField(constant, variations, values.coefficients(top, column=4), path.name)


def shm_constants(path: Path, header: str) -> tuple[float, float]:
    """GM and the reference radius of an SHM header, which must not state another normalisation than the full one."""
    # Published YAML headers are not all valid YAML, so the few values needed are found by their labels.
    gm = header_number(path, header, "GM", r"(?:^EARTH|earth_gravity_param[\s\S]*?value\s*:)")
    radius = header_number(path, header, "the radius", r"(?:^EARTH\s+\S+|mean_equator_radius[\s\S]*?value\s*:)")
    require_normalised(path, "\n".join(re.findall(r"^SHM.*", header, re.M)))
    for norm in re.findall(r"^(?:CMMNT\s+SH)?\s*normali[sz]ation\s*:[ \t]*(\S.*)", header, re.I | re.M):
        require_normalised(path, norm)
        if not re.match(r"\W*(?:full|normali[sz]ed|4\W*pi)", norm, re.I):
            raise InputError(f"{path} has the normalization {norm.strip()}. Convert it to the full one.")
    return require_constants(path, gm, radius)


def shm_max_order(header: str) -> int | None:
    """The order that an SHM header declares. Some products stop at an order below their degree."""
    order = re.search(r"(?:^SHM\s+\d+\s|^\s*order\s*:)\s*(\d{1,9})", header, re.M)
    return int(order[1]) if order else None


def shm_records(path: Path, content: bytes, start: int) -> TextTable:
    """Rows of degree, order, C, S, their sigmas, and one date or two. Blank sigmas and dates become zeros."""
    table = TextTable.read(path, content, start, columns=8)
    table = table[table.words.astype("S5") != b"cmmnt"]
    table = table.without_remarks(~_has_only_flags(table))
    keys = table.words.astype("S6")
    table.require(np.isin(keys, [b"grcof2", b"grcoef", b"grdota"]), "is not an SHM record")
    # A word such as NaN in place of a number would move the later numbers forward.
    table.require(_has_only_flags(table), "holds text where a number or the flags belong")
    is_blank = table.numbers[:, 4] > SMALLEST_STAMP
    table.numbers[is_blank, 6:], table.numbers[is_blank, 4:6] = table.numbers[is_blank, 4:6], 0.0
    table.counts[is_blank] += 2
    expected = np.where(keys == b"grcof2", 8, 7)
    is_undated = (keys != b"grdota") & ~is_blank & _has_blank_dates(table)
    table.require(
        (table.counts >= expected) | is_undated, "lacks one of degree, order, C, S, their sigmas and the dates"
    )
    table.numbers[is_undated & (table.counts == 4), 4:] = 0.0
    table.numbers[is_undated, 6:] = 0.0
    if is_undated.any():
        table.require_whole_last_line()
    table.require(table.numbers[:, 4:6].min(axis=1) >= 0, "has a negative standard deviation")
    return table


def _has_only_flags(table: TextTable) -> Mask:
    after_key = np.ascontiguousarray(table.words).view(np.uint8).reshape(-1, 8)[:, 6:]
    return np.asarray(np.isin(after_key, list(b"yn\0")).all(axis=1))


def _has_blank_dates(table: TextTable) -> Mask:
    """The records of static models end after S or after the sigmas. Flags or the first record show that none is cut."""
    has_flags = np.char.str_len(table.words) > len("grcof2")
    is_like_first = (table.counts == table.counts[:1]) & (has_flags == has_flags[:1])
    return np.asarray(np.isin(table.counts, (4, 6)) & (is_like_first | (has_flags & (table.counts == 6))))
