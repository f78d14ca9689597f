"""Spikes in the residuals of range-rates, which must be told from the signal of large masses.

An orbit fit leaves the mass changes in its residuals. A pass over an ice sheet makes a peak as high as a spike. But the
orbit's height h damps the signal of any mass by exp(−2π f h / v), so that peak is smooth: it has almost no power above
15 mHz. A spike is what stands out from a curve that is just so smooth.
"""

from itertools import pairwise

import numpy as np
from scipy import linalg, ndimage, sparse

from orbit.vectors import Array, Mask

_LONGEST_SPIKE_S = 62
# The smooth curve follows the residuals up to this frequency. Its response falls with twice the order as the exponent.
_CUTOFF_HZ = 0.018
_ORDER = 4
# The scatter counts as at least this, so that the part of a signal above the cutoff is no spike.
_LEAST_SCATTER_M_S = 5e-8
_MOST_ITERATIONS = 20


def find_spikes(time: Array, residual: Array, limit_in_sigmas: float) -> Mask:
    """Which residuals (m/s) are further from the smooth curve than so many times their scatter."""
    step = float(np.median(np.diff(time)))
    scatter = np.quantile(np.abs(np.diff(residual)), 0.68) / np.sqrt(2)  # the standard deviation of white noise
    limit = limit_in_sigmas * max(scatter, _LEAST_SCATTER_M_S)
    after_gaps = np.flatnonzero(np.diff(time) > _LONGEST_SPIKE_S) + 1
    segments = zip(np.split(time, after_gaps), np.split(residual, after_gaps), strict=True)
    return np.concatenate([_spikes_in_segment(epochs, values, step, limit) for epochs, values in segments])


def _spikes_in_segment(time: Array, residual: Array, step: float, limit: float) -> Mask:
    """The spikes of a segment without long gaps.

    The smooth curve is first fitted without the suspects. It predicts the edges of a smooth peak, which then join
    the fit, and so on to the top. The edges of a spike are jumps, which it does not predict.
    """
    places = np.round((time - time[0]) / step).astype(int)
    is_spike = _suspects(residual, int(_LONGEST_SPIKE_S / step), limit)
    for _ in range(_MOST_ITERATIONS):
        if np.count_nonzero(~is_spike) <= 2 * _ORDER:
            break
        curve = _smooth_curve(places, residual, ~is_spike, step)
        is_far = np.abs(residual - curve) > limit
        if np.array_equal(is_far, is_spike):
            break
        is_spike = is_far
    return is_spike


def _suspects(residual: Array, longest_spike: int, limit: float) -> Mask:
    """The residuals that lie far from the running median, or between two jumps. `longest_spike` counts samples.

    The median alone misses a spike on the steep flank of a signal.
    """
    median = ndimage.median_filter(residual, 2 * longest_spike + 1, mode="mirror")
    is_suspect = np.abs(residual - median) > limit
    changes = np.diff(residual)
    usual_changes = ndimage.median_filter(changes, 5, mode="mirror")
    jumps = np.flatnonzero(np.abs(changes - usual_changes) > limit)
    for first, second in pairwise(jumps):
        if second - first <= longest_spike:
            is_suspect[first + 1 : second + 1] = True
    return is_suspect


def _smooth_curve(places: Array, values: Array, is_used: Mask, step: float) -> Array:
    """Whittaker's smoother (Eilers 2003) at these places on a grid: (W + λ D'D) curve = W values.

    W has the weight 1 for each value that is used, and D forms differences.
    """
    count = int(places[-1]) + 1
    weights = np.bincount(places[is_used], minlength=count)
    weighted_values = np.bincount(places[is_used], values[is_used], minlength=count)
    stiffness = (2 * np.sin(np.pi * _CUTOFF_HZ * step)) ** (-2 * _ORDER)
    stencil = np.diff(np.eye(_ORDER + 1), _ORDER)[:, 0]
    differences = sparse.diags_array(stencil, offsets=range(_ORDER + 1), shape=(count - _ORDER, count))
    penalty = stiffness * (differences.T @ differences)
    bands = np.array([np.pad(penalty.diagonal(offset), (0, offset)) for offset in range(_ORDER + 1)])
    bands[0] += weights
    return linalg.solveh_banded(bands, weighted_values, lower=True)[places]
