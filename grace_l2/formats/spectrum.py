"""Tables of frequency and amplitude spectral density."""

from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes, write_file
from grace_l2.formats.table import Table
from orbit.vectors import Array


def read_spectrum(path: Path, column: int) -> Array:
    """Frequencies and densities in two rows. Text before the first line of numbers is the header."""
    table = Table.read(path, read_bytes(path), 0, column)
    is_numbers = (table.words == b"") & (table.counts > 0)
    if not is_numbers.any():
        raise InputError(f"{path} has no line of numbers. A spectrum needs frequency and density, parted by spaces.")
    table = table[int(is_numbers.argmax()) :]
    table.require((table.words == b"") & (table.counts >= column), f"does not hold {column} numbers")
    table.require_whole_last_line()
    table.require(np.append(table.numbers[0, 0] >= 0, np.diff(table.numbers[:, 0]) > 0), "is out of order")
    # Published tables start at frequency zero, and fill a column with zeros above its instrument's band.
    table = table[table.numbers[:, 0] > 0]
    table = table[: len(np.trim_zeros(table.numbers[:, -1], "b"))]
    table.require(table.numbers[:, -1] > 0, "has a density that is not positive")
    if len(table) < 2 or table.numbers[0, 0] > 1e-3:
        raise InputError(f"{path} must give column {column} at two frequencies or more, from 0.001 Hz or below.")
    return table.numbers[:, [0, -1]].T


def write_spectrum(path: Path, frequency: Array, density: Array, unit: str) -> None:
    note = (
        "# Estimated only within the band of the solution, to about degree / 5600 Hz; above that it is the assumed one."
    )
    lines = [f"{f:.6e} {value:.6e}\n" for f, value in zip(frequency, density, strict=True)]
    write_file(path, f"# frequency (Hz), amplitude spectral density ({unit} per root Hz)\n{note}\n{''.join(lines)}")
