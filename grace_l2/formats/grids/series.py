"""One gridded quantity in time, over any number of files."""

import datetime
import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.grids.clocks import centred
from grace_l2.formats.grids.quantities import Quantity
from grace_l2.formats.grids.variables import Variable
from orbit.time import DAY, calendar, gps_seconds
from orbit.vectors import Array, Mask

_ORIGIN = "seconds since 2000-01-01 12:00:00"
# In shortest steps. Months differ in length by less.
_LONGEST_STEP = 1.4


class GridSeries:
    """The epochs of a quantity in the order of time, all on one grid.

    Dates and hours count as the files give them, in any calendar. With `shift`, an epoch is instead the seconds
    since 2000-01-01 12:00 in the files' own calendar, plus the shift.
    """

    def __init__(self, variables: Sequence[Variable], quantity: Quantity, shift: float | None = None) -> None:
        if _ends_in_its_mask(variables[0], quantity):
            variables = [one.with_antarctica() for one in variables]
        self.quantity, self.first = quantity, variables[0]
        self.axes, self.kind = self.first.axes, self.first.unit(quantity)[0]
        for one in variables:
            if (one.axes, one.unit(quantity)[0]) != (self.axes, self.kind) or not self._has_same_levels(one):
                raise InputError(f"{one} has another grid or kind of unit than in {self.first.path}. Convert one.")
        times = [
            _dated(variable, dates) if shift is None else _elapsed(dates) + shift
            for variable, dates in zip(variables, _centred_dates(variables), strict=True)
        ]
        places = [(one, index) for one, time in zip(variables, times, strict=True) for index in range(len(time))]
        if not places:
            raise InputError(f"{self.first} has no epoch. Get the file again.")
        order = np.argsort(np.concatenate(times), kind="stable")
        self.time: Array = np.concatenate(times)[order]
        self._places = [places[index] for index in order]
        if len(twice := np.flatnonzero(np.diff(self.time) == 0)):
            files = " and ".join(str(self._places[index][0]) for index in (twice[0], twice[0] + 1))
            clock = self._places[twice[0]][0].clock
            cure = "Keep each epoch once"
            if clock and len(clock.dimensions) > 1:
                cure = f"The forecasts overlap along {' and '.join(clock.dimensions)}: select steps that do not"
            raise InputError(f"{files} both hold {calendar(self.time[twice[0]])}. {cure}.")

    def _has_same_levels(self, other: Variable) -> bool:
        return not self.quantity.has_levels or np.array_equal(other.levels, self.first.levels)

    @property
    def step(self) -> float:
        """The shortest time between epochs."""
        return float(np.diff(self.time).min(initial=np.inf))

    @cached_property
    def missing(self) -> Mask:
        """The cells that have no value at the first epoch."""
        variable, index = self._places[0]
        (values,) = variable.read(self.quantity, [index])
        return np.isnan(values)

    def files(self, epochs: Iterable[int]) -> list[Path]:
        return list(dict.fromkeys(self._places[epoch][0].path for epoch in epochs))

    def require_no_gap(self, epochs: range | None = None) -> None:
        first, stop = (0, len(self.time)) if epochs is None else (epochs.start, epochs.stop)
        if len(gaps := first + np.flatnonzero(np.diff(self.time[first:stop]) > _LONGEST_STEP * self.step)):
            before, after = map(calendar, self.time[gaps[0] : gaps[0] + 2])
            variable = self._places[gaps[0]][0]
            raise InputError(
                f"{variable} has a gap in time from {before} to {after}, where its step is {self.step / 3600:g} h "
                f"({len(gaps)} gap(s) in all). Add the missing epochs; its calendar may lack those days."
            )

    def read(self, epochs: Iterable[int], masked: bool = False) -> Iterator[Array]:
        """The grid of each epoch. With `masked`, the cells that are `missing` are zero; no others may lack a value."""
        allowed = self.missing if masked else np.False_
        for variable, group in itertools.groupby(epochs, key=lambda epoch: self._places[epoch][0]):
            chosen = list(group)
            grids = variable.read(self.quantity, [self._places[epoch][1] for epoch in chosen])
            for epoch, values in zip(chosen, grids, strict=True):
                if (odd := np.isnan(values) != allowed).any():
                    cells = self.axes.place(odd.any(axis=0) if odd.ndim == 3 else odd)
                    problem = "has holes that come and go: its mask changes" if masked else "has holes"
                    raise InputError(f"{variable} {problem} on {calendar(self.time[epoch])} in {cells}. Fill them.")
                if masked:
                    values[allowed] = 0.0
                yield values


def shift_to(first_day: datetime.date, variables: Sequence[Variable]) -> float:
    """The `shift` that puts the earliest epoch of these variables on a day, and keeps its hour."""
    earliest = min(_elapsed(dates).min(initial=np.inf) for dates in _centred_dates(variables))
    return gps_seconds(first_day) - (np.floor(earliest / DAY - 0.5) + 0.5) * DAY


def _ends_in_its_mask(variable: Variable, quantity: Quantity) -> bool:
    """Whether a grid stops short of Antarctica with a row that has no value, as those of land and ocean models do."""
    whole = variable.with_antarctica()
    if not whole.absent_rows:
        return False
    (values,) = whole.read(quantity)
    return bool(np.isnan(values[..., whole.absent_rows, :]).all())


def _centred_dates(variables: Sequence[Variable]) -> list[np.ndarray]:
    """The dates of each variable of a series. A mean stands in the middle of its span."""
    dates = [_dates(variable) for variable in variables]
    means = [variable.clock.mean if variable.clock else None for variable in variables]
    if not any(means):
        return dates
    stamps = np.unique(np.concatenate([_elapsed(part) for part in dates]))
    step = float(np.diff(stamps).min(initial=np.inf))
    return [
        centred(variable, part, mean, step) if mean else part
        for variable, part, mean in zip(variables, dates, means, strict=True)
    ]


def _dates(variable: Variable) -> np.ndarray:
    import cftime

    if variable.clock is None:
        raise InputError(f"{variable} has no time axis with a unit such as 'hours since 2000-01-01'. Add one.")
    clock = variable.clock
    try:
        if not np.isfinite(clock.values).all():
            raise ValueError("an epoch is missing")
        return cftime.num2date(clock.values, clock.units, clock.calendar)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{variable} has times in {clock.units!r} of the calendar {clock.calendar!r}, "
            f"which cannot be read: {error}. Give days, hours or seconds since a date, in a CF calendar."
        ) from None


def _elapsed(dates: np.ndarray) -> Array:
    import cftime

    return np.round(np.asarray(cftime.date2num(dates, _ORIGIN), float)) if len(dates) else np.zeros(0)


def _dated(variable: Variable, dates: np.ndarray) -> Array:
    times = []
    for date in dates:
        try:
            moment = datetime.datetime(date.year, date.month, date.day, date.hour, date.minute, date.second)
        except ValueError:
            raise InputError(
                f"{variable} has the date {date} of the calendar {date.calendar}, which ours lacks. "
                "Give the file real dates, or for dealias set first_day."
            ) from None
        times.append(gps_seconds(moment) + round(date.microsecond / 1e6))
    return np.array(times)
