"""Models of glacial isostatic adjustment: yearly rates of Stokes coefficients."""

import re
from pathlib import Path

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes
from grace_l2.formats.icgem import read_icgem
from grace_l2.formats.table import Table, header_end

_FIRST_ROW = re.compile(rb"^[ \t]*\d+[ \t]+\d+[ \t]+[-+]?[\d.]", re.M)
# Published models stay below 3e-11 a year.
_LARGEST_RATE = 1e-9


def read_gia(path: Path) -> Stokes:
    """An ICGEM file of rates, or any header and then rows of degree, order, C and S."""
    content = read_bytes(path)
    if header_end(content, rb"end_of_head"):
        rates = read_icgem(path).constant
    elif first := _FIRST_ROW.search(content):
        table = Table.read(path, content, first.start(), columns=4)
        table.require((table.words == b"") & (table.counts == 4), "is not a row of degree, order, C and S")
        table.require_whole_last_line()
        table, top = table.up_to(None)
        table.require_complete(max(top, 2))
        rates = Stokes(table.coefficients(top), EARTH_GM, EARTH_RADIUS)
    else:
        raise InputError(f"{path} has no rows of degree, order, C and S. Give a GIA model in that form or as ICGEM.")
    if not 0 < np.abs(rates.band(2, None).coefficients).max() < _LARGEST_RATE:
        raise InputError(
            f"{path} does not hold yearly rates of dimensionless Stokes coefficients. Convert it to those."
        )
    return rates
