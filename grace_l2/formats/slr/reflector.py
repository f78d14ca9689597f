"""The range correction of a laser retroreflector array, as a table by azimuth and angle from its axis."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.io.files import decode, read_bytes
from orbit.vectors import Array


@dataclass(frozen=True)
class ReflectorTable:
    """What the array adds to the range to its reference point, m, by azimuth and angle from the axis in degrees."""

    azimuth: Array
    angle: Array
    correction: Array
    wavelength_nm: float


def is_reflector_table(content: bytes) -> bool:
    """Whether this is the start of such a table."""
    return bool(re.match(rb"\s*START OF LRA", content))


def read_reflector_table(path: Path) -> ReflectorTable:
    """Where the table has no value, because no prism returns light, the last one nearer to the axis stands."""
    lines = [line.split() for line in decode(read_bytes(path)).split("\n") if line.strip()]
    try:
        first, last, step = map(float, lines[2][:3])
        table, wavelength = np.array(lines[4:-1], float), float(lines[3][0])
        rows, values = merge_repeats(
            table[:, 0], table[:, 1:], lambda row: contradiction(str(path), f"the azimuth {table[row, 0]:g}")
        )
        azimuth = table[rows, 0]
        is_whole = (lines[0][0], lines[-1][0], azimuth[0], azimuth[-1]) == ("START", "END", 0, 360)
        is_even = step > 0 and np.isclose(first + step * (values.shape[1] - 1), last) and np.all(np.diff(azimuth) > 0)
        if not (is_whole and is_even) or np.isnan(values[:, 0]).any() or np.isinf(values).any():
            raise ValueError
    except (ValueError, IndexError):
        raise InputError(
            f"{path} is not a whole table of range corrections from START OF LRA to END OF LRA. Get it again."
        ) from None
    known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[1])), axis=1)
    correction = 1e-3 * np.take_along_axis(values, known, axis=1)
    return ReflectorTable(azimuth, np.linspace(first, last, values.shape[1]), correction, wavelength)
