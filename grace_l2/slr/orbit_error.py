"""The mean error of an orbit, from its laser residuals.

A range without a weather record also has an unknown zenith delay. A zenith delay and a radial error look much alike,
so both are estimated in one adjustment:

    residual = -sight . orbit_error + mapping * zenith_delay(station, day)
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from orbit.time import DAY
from orbit.vectors import Array, Mask

AXES = ("radial", "along", "cross")

# A pass of LAGEOS has gaps of up to half an hour, and a low satellite is back after an hour and a quarter.
_BETWEEN_PASSES_S = 2700.0
# The scatter of a residual, and by how much a standard atmosphere or a wrong colour of the laser misses the delay.
_RANGE_SIGMA_M = 0.02
_ZENITH_DELAY_SIGMA_M = 0.1
# A range is a gross error if it misses the adjustment by the threshold, and by this many times the median miss.
_GROSS_ERROR_MEDIANS = 7.0
# A gross error raises the other residuals, so one round removes only those above this share of the largest.
_SHARE_OF_LARGEST = 0.5


@dataclass(frozen=True)
class OrbitError:
    """The radial, along-track and cross-track error of an orbit (m), and the estimated `slant_delays` of the ranges.

    `sigmas` is None if the passes are too few to determine the error.
    """

    values: Array
    sigmas: Array | None
    slant_delays: Array


def pass_numbers(time: Array, station: Array) -> Array:
    """For each range of one satellite, a number that the ranges of its pass share."""
    order = np.lexsort((time, station))
    starts_pass = (np.diff(station[order]) != 0) | (np.diff(time[order]) > _BETWEEN_PASSES_S)
    numbers = np.zeros(len(time))
    numbers[order[1:]] = np.cumsum(starts_pass)
    return numbers


def estimate_orbit_error(table: Mapping[str, Array], threshold_m: float) -> OrbitError:
    """Adjust the orbit error and the zenith delays to one satellite's residuals, leaving out gross errors.

    `table` is a residual table with the further column `mapping`. That column has the mapping function where the
    zenith delay is unknown, and zero elsewhere.
    """
    residuals = table["residual_m"]
    mapping = table["mapping"]
    design = -np.column_stack([table[f"sight_{axis}"] for axis in AXES])
    groups = _groups(table)
    used = np.ones(len(residuals), bool)
    while True:
        # The zenith delays are pre-eliminated: each column loses what the delays can explain of it.
        reduced_design = np.column_stack([column - _slant_delays(column, mapping, groups, used) for column in design.T])
        normal_matrix = reduced_design[used].T @ design[used]
        cofactors = np.linalg.pinv(normal_matrix, hermitian=True)
        values = cofactors @ (reduced_design[used].T @ residuals[used])
        slant_delays = _slant_delays(residuals - design @ values, mapping, groups, used)
        post_fit = residuals - design @ values - slant_delays

        misses = np.abs(post_fit[used])
        limit = max(threshold_m, _GROSS_ERROR_MEDIANS * np.median(misses))
        if misses.max() <= limit:
            break
        used[used] = misses <= max(limit, _SHARE_OF_LARGEST * misses.max())

    group_count = len(np.unique(groups[used]))
    if group_count <= 2 * len(AXES) or np.linalg.matrix_rank(normal_matrix) < len(AXES):
        return OrbitError(values, None, slant_delays)
    # The errors within a group are correlated, so each group counts as one sample (the sandwich estimator).
    influences = cofactors @ design[used].T * post_fit[used]
    square_sums = np.array([np.sum(np.bincount(groups[used], row) ** 2) for row in influences])
    return OrbitError(values, np.sqrt(square_sums * group_count / (group_count - len(AXES))), slant_delays)


def _groups(table: Mapping[str, Array]) -> np.ndarray:
    """For each range, the number of its group: its station and day if the zenith delay is unknown, else its pass."""
    is_unknown = table["mapping"] > 0
    day = (table["time"] + DAY / 2) // DAY
    day_or_pass = np.where(is_unknown, day, pass_numbers(table["time"], table["station"]))
    keys = np.column_stack([is_unknown, table["station"], day_or_pass])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _slant_delays(values: Array, mapping: Array, groups: np.ndarray, used: Mask) -> Array:
    """The part of `values` that one constrained zenith delay for each group explains."""
    constraint = (_RANGE_SIGMA_M / _ZENITH_DELAY_SIGMA_M) ** 2
    right_hand_sides = np.bincount(groups, used * mapping * values)
    normals = np.bincount(groups, used * mapping**2) + constraint
    return mapping * (right_hand_sides / normals)[groups]
