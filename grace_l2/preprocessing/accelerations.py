"""Accelerometer data at the integrator's epochs."""

from functools import reduce

import numpy as np
from scipy.ndimage import convolve1d

from grace_l2.formats.level1b.reader import Level1B
from orbit.vectors import Array, Vectors

# Hz. The filter that makes Level-1B of an accelerometer's samples passes nothing above this.
ACCELEROMETER_BANDWIDTH = 0.035
# The window of JPL's CRN filter for accelerations is a boxcar convolved with itself, and is 141 s long.
_BOXCAR_S, _CONVOLUTIONS = 21, 7


def crn_filtered(accelerations: Vectors) -> Vectors:
    """A series of one sample per second after Level-1B's low-pass filter. A spike keeps its impulse."""
    window = reduce(np.convolve, [np.ones(_BOXCAR_S)] * _CONVOLUTIONS)
    lags = np.arange(len(window)) - len(window) // 2
    taps = window * np.sinc(2 * ACCELEROMETER_BANDWIDTH * lags)
    return convolve1d(accelerations, taps / taps.sum(), axis=0, mode="reflect")


def low_pass(values: Vectors, step: int) -> Vectors:
    """A series of one sample per second without what a sampling of `step` seconds would alias.

    The filter's taps add up alike from every second between two steps, so a spike keeps its whole impulse.
    """
    lags = np.arange(-8 * step, 8 * step + 1)
    taps = np.sinc(lags / step) * np.kaiser(len(lags), 9.0)
    return convolve1d(values, taps / taps.sum(), axis=0, mode="nearest")


def resample(data: Level1B, time: Array, anti_alias: bool) -> Vectors:
    """Short gaps are bridged by straight lines. Only the data within `time` count, so nothing screened leaks in."""
    data = data[slice(max(int(np.searchsorted(data.time, time[0])) - 1, 0), np.searchsorted(data.time, time[-1]) + 1)]
    step = int(time[1] - time[0])
    can_alias = len(data.time) > 1 and np.diff(data.time).min() < step
    if not (anti_alias and can_alias):
        return _at(data.time, data.fields["linear"], time)
    each_second = _at(data.time, data.fields["linear"], np.arange(time[0], time[-1] + 1))
    return low_pass(each_second, step)[::step]


def _at(nodes: Array, values: Vectors, time: Array) -> Vectors:
    return np.column_stack([np.interp(time, nodes, axis) for axis in values.T])
