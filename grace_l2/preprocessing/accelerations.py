"""Accelerometer data at the integrator's epochs."""

import numpy as np
from scipy.ndimage import convolve1d, median_filter

from grace_l2.formats.level1b.reader import Level1B
from orbit import Track, Vectors, dot, norm
from orbit.vectors import Array, rotate, rotate_back

# Level-1B's filter spreads a thruster's spike over about half of this time.
_SPIKE_WINDOW_S = 71
# A spike is so many times further from the running median than the mean of all samples is.
_SPIKE_SIZE = 5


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


def without_spikes(values: Vectors) -> Vectors:
    """A series of one sample per second, with the running median in place of spikes. Steps remain."""
    smooth = np.column_stack([median_filter(axis, _SPIKE_WINDOW_S, mode="nearest") for axis in values.T])
    distance = np.abs(values - smooth)
    return np.where(distance > _SPIKE_SIZE * distance.mean(axis=0), smooth, values)


def transplant(measured: Vectors, donor: Track, receiver: Track) -> Vectors:
    """What the donor felt when it passed the receiver's place, in the receiver's frame.

    The donor's bias would turn with every wobble of the two attitudes, so the mean is taken out first and
    left to the receiver's bias parameters.
    """
    velocity = donor.velocity_gcrs
    passing = donor.time + (dot(receiver.position_gcrs - donor.position_gcrs, velocity) / norm(velocity) ** 2)[:, 0]
    inertial = rotate(donor.satellite_frame, measured - measured.mean(axis=0))
    return rotate_back(receiver.satellite_frame, _at(donor.time, inertial, passing))


def _at(nodes: Array, values: Vectors, time: Array) -> Vectors:
    return np.column_stack([np.interp(time, nodes, axis) for axis in values.T])
