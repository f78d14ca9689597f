"""The check for signal above a solution's degree. It spoils the field, although all days agree with each other.

Degree n reaches the ranging only up to about n cycles per revolution. Above that frequency, the pre-fit residuals hold
noise and the signal of higher degrees. The signal is the same whenever the satellites pass over the same place, and the
noise is not. So the product of different days in the same cell of a map gives the power of the signal alone.

The solution shows how strong the signal of its last degrees is. The residuals show whether it goes on above them.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import signal

from force_models.stokes import Integers, layout
from grace_l2.formats.spectrum import REVOLUTION_S
from grace_l2.observations.observation import ResidualTable
from grace_l2.solution.solver import GravitySolution
from orbit.vectors import Array

# Above this ratio, the true errors are about twice the formal ones or more. It was set from small simulations.
_MOST_RATIO = 2.0
# Each degree weakens the signal at the satellites by this factor, which holds for a height of 470 km.
_ORBIT_OVER_EARTH_RADIUS = 1.074
# The Earth's rotation raises the highest frequency of a degree by this factor.
_STRETCH = 1.07
# The filter of a band falls off within so many cycles per revolution on each side, by so many decibels.
_EDGE_CYCLES = 4
_ATTENUATION_DB = 70
# The width of a band is this share of the degree, but at least so many cycles per revolution.
_WIDTH_SHARE = 0.2
_LEAST_WIDTH_CYCLES = 6
_CELLS_PER_WAVE = 4
# The part that repeats with the revolution is taken in rings that are so many times narrower than the cells.
_PLACES_PER_RING = 4
# A longer gap cannot be bridged without moving signal into the band.
_LONGEST_GAP_S = 30
# With fewer cells that several days share, there is no check.
_FEWEST_CELLS = 100
# Two passes over a cell stay in the same cells for this share of a sample, so their products there are not independent.
# It was measured with noise alone, for degrees 16 to 96 and for 3 to 30 days.
_PARALLEL_SHARE = 0.5
# Only the power beyond so many of its own standard deviations counts.
_CHANCE_SIGMAS = 3
# So many of the solution's highest degrees give the size of its signal there.
_LAST_DEGREES = 3


@dataclass(frozen=True)
class _RepeatingPower:
    """The power that the days have in common, and its standard deviation."""

    value: float
    sigma: float


def omitted_signal_ratio(days: Iterable[Mapping[str, ResidualTable]], solution: GravitySolution) -> float | None:
    """The signal just above the solution's degree, over the formal errors of its last degrees.

    `days` has the pre-fit residuals of each day or stretch of days. Of several ranging instruments, the largest ratio
    counts. Returns None if the degree is too low for two bands, or if too few days pass over the same cells.
    """
    max_degree = solution.field.max_degree
    width = max(_WIDTH_SHARE * max_degree, _LEAST_WIDTH_CYCLES)
    first_below = max_degree - _EDGE_CYCLES - width
    first_above = _STRETCH * max_degree + _EDGE_CYCLES
    if first_below < _EDGE_CYCLES:
        return None
    maps: dict[str, tuple[_BandMap, _BandMap]] = {}
    for tables in days:
        for instrument in (name for name, table in tables.items() if "residual_m_s" in table):
            if instrument not in maps:
                maps[instrument] = _BandMap(first_below, width), _BandMap(first_above, width)
            for band_map in maps[instrument]:
                band_map.add(tables[instrument])
    attenuation = _ORBIT_OVER_EARTH_RADIUS ** (-2 * (first_above - first_below))
    shares = [share for pair in maps.values() if (share := _share_above(*pair, attenuation)) is not None]
    return float(np.sqrt(max(shares) * _signal_power_of_last_degrees(solution))) if shares else None


def omitted_signal_warnings(ratio: float | None, max_degree: int) -> Iterator[str]:
    """A sentence if the `ratio` is above its limit."""
    if ratio is not None and ratio > _MOST_RATIO:
        yield (
            f"The signal goes on above degree {max_degree}, at about {ratio:.1f} times the formal errors. It leaks "
            "into the field, whose formal errors are therefore too small. Raise solution.max_degree."
        )


def _share_above(below: "_BandMap", above: "_BandMap", attenuation: float) -> float | None:
    """The signal's power above the degree over that below it, at most 1. The height weakens it by `attenuation`."""
    power_below = below.repeating_power()
    power_above = above.repeating_power()
    if not (power_below and power_above):
        return None
    least_above = (power_above.value - _CHANCE_SIGMAS * power_above.sigma) / attenuation
    return least_above / max(power_below.value, least_above) if least_above > 0 else 0.0


def _signal_power_of_last_degrees(solution: GravitySolution) -> float:
    """The mean square of their corrections over their formal errors, less that of the noise."""
    max_degree = solution.field.max_degree
    is_last = (layout(max_degree)[0] > max_degree - _LAST_DEGREES) & (solution.sigmas > 0)
    corrections = solution.field.coefficients - solution.reference.coefficients
    return max(float(np.mean((corrections[is_last] / solution.sigmas[is_last]) ** 2)) - 1, 0.0)


class _BandMap:
    """The range accelerations from `lowest_cycles` to `width_cycles` higher, in cells of a quarter of their wavelength.

    Unlike a range-rate, an acceleration keeps its sign if the satellites fly over the same place the other way.
    """

    def __init__(self, lowest_cycles: float, width_cycles: float) -> None:
        self._band_cycles = np.array([lowest_cycles, lowest_cycles + width_cycles])
        self._rings = int(_CELLS_PER_WAVE * self._band_cycles.mean() / 2)
        # For each cell, the sums over the days of their mean to the powers 0, 1, 2 and 4.
        self._sums = np.zeros((4, 2 * self._rings**2))

    def add(self, table: ResidualTable) -> None:
        has_weight = table.get("has_weight", np.ones(len(table["time"]))) != 0
        accelerations = self._accelerations(table["time"][has_weight], table["residual_m_s"][has_weight])
        is_known = np.isfinite(accelerations)
        if not is_known.any():
            return
        latitude_deg = table["latitude_deg"][has_weight]
        places = self._places_in_revolution(latitude_deg)[is_known]
        cells = self._cells(latitude_deg, table["longitude_deg"][has_weight])[is_known]
        accelerations = accelerations[is_known]
        # Steps at the Earth's shadow, which a pre-fit scale leaves, would look like signal along a parallel.
        _, in_revolution, means = _means_by(places, accelerations)
        visited, _, means = _means_by(cells, accelerations - means[in_revolution])
        self._sums[:, visited] += means ** np.array([[0], [1], [2], [4]])

    def repeating_power(self) -> _RepeatingPower | None:
        """The mean product of two different days in a cell. A cell counts by the number of its days less one."""
        days, sums, squares, fourth_powers = self._sums[:, self._sums[0] > 1]
        if len(days) < _FEWEST_CELLS:
            return None
        weights = 1 / (days * np.sum(days - 1))
        power = weights @ (sums**2 - squares)
        variance_if_independent = 2 * weights**2 @ (squares**2 - fourth_powers)
        variance = variance_if_independent * _PARALLEL_SHARE * self._cells_per_sample()
        return _RepeatingPower(float(power), float(np.sqrt(variance)))

    def _cells_per_sample(self) -> float:
        """So many cells along the track share one independent sample of the band's noise."""
        samples_per_revolution = 2 * (self._band_cycles[1] - self._band_cycles[0] + _EDGE_CYCLES)
        return float(2 * self._rings / samples_per_revolution)

    def _accelerations(self, time: Array, range_rates: Array) -> Array:
        """They are NaN where the filter reaches a gap or an end."""
        result = np.full(len(time), np.nan)
        step = float(np.median(np.diff(time))) if len(time) > 1 else np.inf
        nyquist_cycles = REVOLUTION_S / step / 2
        if self._band_cycles[1] + _EDGE_CYCLES >= nyquist_cycles:
            return result
        count, beta = signal.kaiserord(_ATTENUATION_DB, _EDGE_CYCLES / nyquist_cycles)
        cutoffs = (self._band_cycles + np.array([-0.5, 0.5]) * _EDGE_CYCLES) / nyquist_cycles
        taps = signal.firwin(2 * (count // 2) + 1, cutoffs, window=("kaiser", beta), pass_zero=False)
        for piece in np.split(np.arange(len(time)), np.flatnonzero(np.diff(time) > _LONGEST_GAP_S) + 1):
            grid = np.arange(time[piece[0]], time[piece[-1]], step)
            if len(grid) > len(taps):
                accelerations = np.gradient(np.interp(grid, time[piece], range_rates[piece]), step)
                filtered = signal.fftconvolve(accelerations, taps, "valid")
                centres = grid[len(taps) // 2 :][: len(filtered)]
                result[piece] = np.interp(time[piece], centres, filtered, left=np.nan, right=np.nan)
        return result

    def _places_in_revolution(self, latitude_deg: Array) -> Integers:
        """The number of a narrow ring of latitude, which is negative on the way south."""
        ring = 1 + ((latitude_deg + 90) / 180 * self._rings * _PLACES_PER_RING).astype(int)
        return np.where(np.gradient(latitude_deg) > 0, ring, -ring)

    def _cells(self, latitude_deg: Array, longitude_deg: Array) -> Integers:
        """The number of each place's cell. The cells are nearly square, and lie in rings of latitude."""
        rings = self._rings
        ring = np.minimum(((latitude_deg + 90) / 180 * rings).astype(int), rings - 1)
        cells_in_ring = np.ceil(2 * rings * np.sin(np.pi * (ring + 0.5) / rings))
        return 2 * rings * ring + (longitude_deg % 360 / 360 * cells_in_ring).astype(int)


def _means_by(keys: Integers, values: Array) -> tuple[Integers, Integers, Array]:
    """The different keys, the number of each value's key among them, and the mean of the values for each."""
    different, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return different, which, np.bincount(which, values) / counts
