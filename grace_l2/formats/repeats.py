"""Records that a file repeats. They count once, and must not contradict each other."""

from collections.abc import Callable, Hashable, MutableMapping

import numpy as np
from numpy.typing import NDArray

from grace_l2.errors import InputError
from orbit.vectors import Array


def contradiction(place: str, subject: str) -> InputError:
    """The error for a record at `place` that gives `subject` a second time, with other values."""
    return InputError(f"{place} gives {subject} again, with other values. Keep only the record that is right.")


def merge_repeats(
    keys: Array, values: Array, refusal: Callable[[int], InputError], tolerance: Array | float = 0.0
) -> tuple[NDArray[np.intp], Array]:
    """The first row of each key, in the file's order, and that key's values.

    `keys` has one or several columns. A value that is NaN is absent, and is taken from a repeat that has it. If
    repeats differ by more than `tolerance`, the error `refusal(row)` is raised for the last of them.
    """
    if len(keys) < 2:
        return np.arange(len(keys)), values
    keys = keys.reshape(len(keys), -1)
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.append(True, np.diff(keys[order], axis=0).any(axis=1)))
    if len(starts) == len(keys):
        return np.arange(len(keys)), values
    highest = np.fmax.reduceat(values[order], starts)
    lowest = np.fmin.reduceat(values[order], starts)
    differs = (highest - lowest > tolerance).any(axis=1)
    if differs.any():
        raise refusal(int(np.maximum.reduceat(order, starts)[differs].min()))
    first_rows = order[starts]
    in_file_order = np.argsort(first_rows)
    return first_rows[in_file_order], highest[in_file_order]


def add_once(records: MutableMapping, key: Hashable, value: object, place: str, subject: str) -> None:
    """Store a record under its key, unless it is there already. Another value under that key is refused."""
    if records.setdefault(key, value) != value:
        raise contradiction(place, subject)
