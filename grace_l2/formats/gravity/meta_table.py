"""Anomalies as a line `META degree start centre end` and rows of degree, order, C, S and optional sigmas.

This is the layout of R. Rietbroek's tools, in which the test pair of the DDK filters is published.
"""

import re
from pathlib import Path

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import GravityField
from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.io.files import read_bytes
from grace_l2.io.table import TextTable

FIRST_LINE = re.compile(
    rb"\s*META[ \t]+(?P<degree>\d{1,6})[ \t]+(?P<start>[\d.]+)[ \t]+[\d.]+[ \t]+(?P<end>[\d.]+).*\n"
)


def read_meta_table(path: Path, max_degree: int | None = None) -> GravityField:
    """The anomaly of a file that starts with `FIRST_LINE`, in the usual GM and radius."""
    content = read_bytes(path)
    first_line = FIRST_LINE.match(content)
    assert first_line is not None
    declared = int(first_line["degree"])
    whole = TextTable.read(path, content, first_line.end(), columns=6)
    has_sigmas = len(whole) > 0 and whole.counts[0] == 6
    if has_sigmas:
        whole.require_numbers(6, "is not degree, order, C, S and two sigmas")
    else:
        whole.require_numbers(4, "is not degree, order, C and S")
    whole.require(whole.numbers[:, 0] <= declared, f"lies above the degree of the first line, {declared}")
    table, top = whole.up_to(max_degree)
    table.require_complete(min(declared, max_degree or declared))
    sigmas = table.coefficients(top, column=4) if has_sigmas else None
    field = GravityField(Stokes(table.coefficients(top), EARTH_GM, EARTH_RADIUS), None, sigmas, path.name)
    if not field.is_anomaly:
        raise InputError(f"{path} holds a whole field, but its layout states no GM and radius. Give it as ICGEM.")
    return field
