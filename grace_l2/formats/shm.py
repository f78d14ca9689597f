"""Level-2 products of the Science Data System (SHM), with the YAML or the older header."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.gravity_field import GravityField, TimeTerm, TimeTerms
from force_models.stokes import Stokes, TideSystem
from grace_l2.errors import InputError
from grace_l2.formats.files import decode, read_bytes
from grace_l2.formats.icgem import stamp_to_time
from grace_l2.formats.table import Table, header_number

FIRST_RECORD = re.compile(rb"^(GRCOF2|GRCOEF|GRDOTA) ", re.M)


def read_shm(path: Path, max_degree: int | None = None) -> GravityField:
    content = read_bytes(path)
    first = FIRST_RECORD.search(content)
    if first is None:
        raise InputError(f"{path} has no GRCOF2 record, so it is cut short or not an SHM file. Download it again.")
    header = decode(content[: first.start()])
    # Published YAML headers are not all valid YAML, so the few values needed are found by their labels.
    gm = header_number(path, header, "GM", r"(?:^EARTH|earth_gravity_param[\s\S]*?value\s*:)")
    radius = header_number(path, header, "the radius", r"(?:^EARTH\s+\S+|mean_equator_radius[\s\S]*?value\s*:)")
    declared = int(header_number(path, header, "the degree", r"(?:^SHM|^\s*degree\s*:)"))
    flag = re.search(r"(?:permanent_tide_flag\s*:|^SHM.*?)\s*(inclusive|exclusive)", header, re.I | re.M)
    tide_system: TideSystem = "unknown" if not flag else "zero_tide" if flag[1][0] in "iI" else "tide_free"

    whole = Table.read(path, content, first.start(), columns=8)
    keys = whole.words.astype("S6")
    whole = whole[~np.char.startswith(keys, b"cmmnt")]
    whole.require(np.isin(whole.words.astype("S6"), [b"grcof2", b"grcoef", b"grdota"]), "is not an SHM record")
    expected = np.where(whole.words.astype("S6") == b"grcof2", 8, 7)
    whole.require(whole.counts >= expected, "lacks one of degree, order, C, S, their sigmas and the dates")
    table, top = whole.up_to(max_degree)
    is_rate = table.words.astype("S6") == b"grdota"
    values, rates = table[~is_rate], table[is_rate]
    values.require_complete(min(declared, max_degree or declared))

    constant = Stokes(values.coefficients(top), gm, radius, tide_system)
    variations = None
    if len(rates):
        groups = [rates[rates.numbers[:, 6] == stamp] for stamp in np.unique(rates.numbers[:, 6])]
        sets = np.array([rows.coefficients(int(rates.numbers[:, 0].max())) for rows in groups])
        terms = tuple(TimeTerm("trend", stamp_to_time(rows, rows.numbers[0, 6])) for rows in groups)
        variations = TimeTerms(replace(constant, coefficients=sets), terms)
    return GravityField(constant, variations, values.coefficients(top, column=4), path.name)
