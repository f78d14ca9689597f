"""The latitudes and longitudes of a global grid, regular or Gaussian."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_legendre

from grace_l2.errors import InputError
from orbit.vectors import Array

# As a share of the step: files round their coordinates to single precision, or to a few decimals.
_ROUNDING = 0.02
_CAPE_HORN = -55.0  # latitude; further south there is no continent but Antarctica
_MOST_ROWS = 10_801  # one minute of arc; the weights of the quadrature need a matrix of this order
_REMAP = "Remap it to a global regular grid."


@dataclass(frozen=True)
class Axes:
    """A global grid. Rows run from south to north, and columns east from `west`. Angles are in degrees."""

    kind: Literal["regular", "Gaussian"]
    rows: int
    columns: int
    south: float
    north: float
    west: float

    def __str__(self) -> str:
        return f"{self.kind} grid of {self.rows} x {self.columns}"

    @cached_property
    def latitudes(self) -> Array:
        return _gaussian(self.rows) if self.kind == "Gaussian" else np.linspace(self.south, self.north, self.rows)

    @property
    def longitudes(self) -> Array:
        return self.west + 360 * np.arange(self.columns) / self.columns

    @property
    def step(self) -> float:
        """The distance between rows."""
        return (self.north - self.south) / (self.rows - 1)

    @property
    def highest_degree(self) -> int:
        """The highest degree that the samples determine. A row on a pole holds only order 0."""
        rows = self.rows - int(self.south == -90) - int(self.north == 90)
        return min(rows - 1 + int(rows < self.rows), (self.columns - 1) // 2)

    def share(self, cells: NDArray[np.bool_]) -> float:
        """The share of the globe that some cells cover."""
        return float(np.average(cells.mean(axis=1), weights=np.cos(np.radians(self.latitudes))))

    def place(self, cells: NDArray[np.bool_]) -> str:
        """Some cells in words: their number, and where the first lies."""
        row, column = np.unravel_index(cells.argmax(), cells.shape)
        where = f"latitude {self.latitudes[row]:.2f}, longitude {self.longitudes[column]:.2f}"
        return f"{np.count_nonzero(cells):,} cell(s), the first at {where}"

    def interpolated(self, values: Array, onto: "Axes") -> Array:
        """Values of this grid at the nodes of another, bilinearly."""
        if onto == self:
            return values
        row = np.interp(onto.latitudes, self.latitudes, np.arange(self.rows))
        below = np.minimum(row.astype(int), self.rows - 2)
        values = values[below] * (below + 1 - row)[:, None] + values[below + 1] * (row - below)[:, None]
        left, share = np.divmod((onto.longitudes - self.west) * self.columns / 360, 1)
        left = left.astype(int)
        return values[:, left % self.columns] * (1 - share) + values[:, (left + 1) % self.columns] * share


def global_axes(subject: str, latitudes: Array, longitudes: Array) -> tuple[Axes, NDArray[np.intp], NDArray[np.intp]]:
    """The grid that a file's coordinates describe, and the file's row and column for each of the grid's."""
    if min(len(latitudes), len(longitudes)) < 3 or not np.isfinite([*latitudes, *longitudes]).all():
        raise InputError(f"{subject} has too few or missing coordinates for a global grid. {_REMAP}")
    if len(latitudes) > _MOST_ROWS:
        raise InputError(
            f"{subject} has {len(latitudes):,} rows, and the limit is {_MOST_ROWS:,}. Give a coarser grid."
        )
    rows = np.argsort(latitudes)
    kind, south, north = _meridian(subject, latitudes[rows])
    columns, west = _parallel(subject, longitudes)
    return Axes(kind, len(rows), len(columns), south, north, west), rows, columns


def rows_to_south_pole(latitudes: Array) -> Array:
    """The latitudes that a grid lacks if it is global but for Antarctica, and else none."""
    south, north = latitudes.min(initial=90), latitudes.max(initial=-90)
    step = (north - south) / max(len(latitudes) - 1, 1)
    reach = (1 + _ROUNDING) * step
    if not (step > 0 and reach - 90 < south <= _CAPE_HORN and north + reach >= 90):
        return np.zeros(0)
    return south - step * np.arange(1, int((south + 90) / step + _ROUNDING) + 1)


def _gaussian(rows: int) -> Array:
    return np.degrees(np.arcsin(roots_legendre(rows)[0]))


def _meridian(subject: str, latitudes: Array) -> tuple[Literal["regular", "Gaussian"], float, float]:
    count, south, north = len(latitudes), float(latitudes[0]), float(latitudes[-1])
    step = (north - south) / (count - 1)
    tolerance, to_poles = _ROUNDING * step, np.array([south + 90, 90 - north])
    if to_poles.max() > step + tolerance:
        raise InputError(
            f"{subject} is a regional grid: its latitudes run from {south:g} to {north:g}. "
            "Give a global one; where the model has no mass, fill it with zeros."
        )
    # A Gaussian grid's first row lies 0.766 steps from the pole.
    if np.abs(to_poles / step - 0.766).max() < 0.1 and np.abs(latitudes - _gaussian(count)).max() < tolerance:
        return "Gaussian", float(_gaussian(count)[0]), float(_gaussian(count)[-1])
    if to_poles.min() < -tolerance or np.abs(latitudes - np.linspace(south, north, count)).max() > tolerance:
        raise InputError(f"{subject} has latitudes that are neither evenly spaced nor Gaussian. {_REMAP}")
    halves = np.round(2 * to_poles / step)
    if np.abs(halves * step / 2 - to_poles).max() < tolerance:
        to_poles = halves * 90 / (count - 1 + halves.sum() / 2)
    return "regular", float(to_poles[0] - 90), float(90 - to_poles[1])


def _parallel(subject: str, longitudes: Array) -> tuple[NDArray[np.intp], float]:
    step = float(np.median(np.abs(np.diff(longitudes))))
    east = (longitudes + _ROUNDING * step) % 360 - _ROUNDING * step
    columns = np.argsort(east, kind="stable")
    columns = columns[np.diff(east[columns], prepend=-np.inf) > _ROUNDING * step]  # some files repeat a meridian
    if np.diff(east[columns], append=east[columns[0]] + 360).max() > 1.5 * step:
        raise InputError(
            f"{subject} is a regional grid: its longitudes run from {longitudes.min():g} to {longitudes.max():g}, "
            "and do not close the circle. Give a global one; where the model has no mass, fill it with zeros."
        )
    step = 360 / len(columns)
    offsets = east[columns] - step * np.arange(len(columns))
    west = float(offsets.mean())
    if np.abs(offsets - west).max() > _ROUNDING * step:
        raise InputError(f"{subject} has longitudes that are not evenly spaced. {_REMAP}")
    usual = round(2 * west / step) * step / 2
    return columns, usual if abs(usual - west) < _ROUNDING * step else west
