"""Epochs that are written as year, month, day, hour, minute and second.

Some writers do not carry over: they write hour 24, minute 60, second 60, day 0, or the day after a month's last.
"""

import numpy as np
from numpy.typing import ArrayLike

from orbit.time import DAY
from orbit.vectors import Array

_ORIGIN = np.datetime64("2000-01-01T12:00:00")
_LOWEST = np.array([1950, 1, 0, 0, 0, 0])
_BEYOND = np.array([2200, 13, 33, 48, 61, 61])


def calendar_seconds(fields: ArrayLike) -> Array:
    """Seconds since 2000-01-01 12:00 for rows of the six fields, taken literally. NaN for an impossible date."""
    rows = np.asarray(fields, float).reshape(-1, 6)
    is_possible = np.all((rows >= _LOWEST) & (rows < _BEYOND), axis=1)
    rows = np.where(is_possible[:, None], rows, _LOWEST)
    year, month, day, hour, minute, second = rows.T
    months = (12 * (year - 1970) + month - 1).astype(int).astype("datetime64[M]")
    month_start = (months - _ORIGIN) / np.timedelta64(1, "s")
    month_end = (months + np.timedelta64(1, "M") - _ORIGIN) / np.timedelta64(1, "s")
    midnight = month_start + DAY * (day - 1)
    is_possible &= (midnight <= month_end) & ~(rows[:, :5] % 1).any(axis=1)
    return np.where(is_possible, midnight + (3600 * hour + 60 * minute + second), np.nan)


def seconds_in_sequence(fields: ArrayLike) -> Array:
    """As `calendar_seconds`, for epochs that follow each other.

    Hour 24 usually means the end of the given day. Some writers have advanced the day already, and mean its start.
    The same holds for minute 60. The neighbouring epochs decide which is meant.
    """
    rows = np.asarray(fields, float).reshape(-1, 6)
    time = calendar_seconds(rows)
    carry = np.select([rows[:, 3] >= 24, rows[:, 4] >= 60], [DAY, 3600.0], 0.0)
    regular = np.flatnonzero((carry == 0) & np.isfinite(time))
    odd = np.flatnonzero(carry)
    neighbours = np.concatenate([[-np.inf], time[regular], [np.inf]])
    place = np.searchsorted(regular, odd)
    before = neighbours[place]
    after = neighbours[place + 1]

    literal = time[odd]
    earlier = literal - carry[odd]
    earlier_fits = (before <= earlier) & (earlier <= after)
    earlier_is_nearer = np.minimum(earlier - before, after - earlier) < np.minimum(literal - before, after - literal)
    takes_earlier = earlier_fits & ((literal > after) | (earlier_is_nearer & (before < earlier)))
    time[odd] = np.where(takes_earlier, earlier, literal)
    return time
