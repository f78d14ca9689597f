"""Ocean tide loading at stations, in the BLQ format."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.repeats import add_once
from grace_l2.io.files import decode, read_bytes
from orbit.vectors import Array

# The columns: M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm, Ssa.
WAVES = (
    *("255.555", "273.555", "245.655", "275.555", "165.555", "145.555", "163.555", "135.655"),
    *("075.555", "065.455", "057.555"),
)
_LARGEST_AMPLITUDE_M = 0.3


def is_blq(content: bytes) -> bool:
    """Whether this is the start of a BLQ file: a comment, or a station's name and its six rows."""
    if re.match(rb"\s*\$\$", content):
        return True
    rows = [_row(words) for _, words in islice(_lines(content[:5000]), 8)]
    return [len(row) == len(WAVES) for row in rows] in ([False, *[True] * 6], [False, *[True] * 6, False])


def read_blq(path: Path) -> dict[str, Array]:
    """By the name of each station: amplitudes (m) and then phase lags (degrees), of up, west and south, by wave."""
    lines = list(_lines(read_bytes(path)))
    stations: dict[str, list[list[float]]] = {}
    for start in range(0, len(lines), 7):
        first_line, name_words = lines[start]
        rows: list[list[float]] = []
        for number, words in lines[start + 1 : start + 7]:
            row = _row(words)
            limit = _LARGEST_AMPLITUDE_M if len(rows) < 3 else 360
            if len(row) != len(WAVES) or not all(abs(value) <= limit for value in row):
                raise InputError(f"{path}, line {number:,} is not 11 amplitudes in metres or phases. Give a BLQ file.")
            rows.append(row)
        if len(rows) < 6:
            raise InputError(f"{path} ends inside the station of line {first_line:,}. Get the file again.")
        name = " ".join(name_words)
        add_once(stations, name, rows, f"{path}, line {first_line:,}", f"the station {name}")
    if not stations:
        raise InputError(f"{path} has no station. Get the file again.")
    return {name: np.reshape(rows, (2, 3, -1)) for name, rows in stations.items()}


def _lines(content: bytes) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is no comment."""
    for number, line in enumerate(decode(content).split("\n"), start=1):
        words = line.split()
        if words and not words[0].startswith("$$"):
            yield number, words


def _row(words: list[str]) -> list[float]:
    """The numbers of a line, or none if it has other words."""
    try:
        return list(map(float, words))
    except ValueError:
        return []
