"""When the attitude thrusters fire: by THR1B, or by the spikes that they leave in the accelerometer data."""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from grace_l2.preprocessing.day import Day
from orbit.time import DAY
from orbit.vectors import Array, Vectors

# THR1B lists six attitude thrusters of the first branch, and then the six of the second that fire with them.
PAIRS = 6
# A Gaussian filter of this width removes the noise above Level-1B's bandwidth, where firings do not show.
_BAND_WIDTH_S = 7.5
# Roughness is averaged with a Gaussian filter of this width. It counts as at least this size, m/s².
_ROUGHNESS_WIDTH_S = 15.0
_LEAST_ROUGHNESS = 1e-11
# No epoch counts as rougher than this many times the quiet ones, or the curve would overshoot in long bursts.
_MOST_ROUGHNESS = 1000.0
# Above this roughness there is a firing or an edge of the Earth's shadow. Those edges take at most this share of time.
_ROUGH = 20.0
_MOST_SHARE_OF_SHADOW_EDGES = 0.08
# At least this share of the time is taken to be free of firings.
_QUIET_SHARE = 0.3
# The curve through quiet epochs is smooth over this time.
_SMOOTHING_S = 15.0
# A Gaussian filter of this width removes most of the ringing that Level-1B's filter gives a spike.
_RINGING_S = 5.0


def on_times(day: Day, letter: str, time: Array) -> Array | None:
    """For evenly spaced epochs, the share of the time in which each pair of thrusters fires. One column per pair.

    A firing is divided between the two nearest epochs, which keeps its impulse and its mean time.
    None unless THR1B has records of each day of the epochs.
    """
    firings = day.series.get(("thrusters", letter))
    if firings is None or not np.isin(_days_of(time[:-1]), _days_of(firings.time)).all():
        return None
    milliseconds = firings.fields["on_time_ms"]
    durations = np.maximum(milliseconds[:, :PAIRS], milliseconds[:, PAIRS : 2 * PAIRS]) / 1e3
    step = time[1] - time[0]
    places = (firings.time[:, None] + durations / 2 - time[0]) / step
    records, pairs = np.nonzero((durations > 0) & (places >= 0) & (places < len(time) - 1))
    before, fractions = np.divmod(places[records, pairs], 1)
    shares = durations[records, pairs] / step
    result = np.zeros((len(time), PAIRS))
    np.add.at(result, (before.astype(int), pairs), shares * (1 - fractions))
    np.add.at(result, (before.astype(int) + 1, pairs), shares * fractions)
    return result


def _days_of(time: Array) -> Array:
    return np.unique((time + DAY / 2) // DAY)  # GPS seconds count from noon


def shows_firings(measured: Vectors, step: float) -> bool:
    """Whether accelerations that are `step` seconds apart are rough more often than the edges of the shadow explain."""
    return bool(np.mean(_roughness(measured, step) > _ROUGH) > _MOST_SHARE_OF_SHADOW_EDGES)


def _roughness(measured: Vectors, step: float) -> Array:
    """At each epoch, the power of the fast changes of y or z over that of the quiet epochs."""
    fourth_differences = np.pad(np.diff(measured[:, 1:], 4, axis=0), ((2, 2), (0, 0)), mode="edge")
    fast = gaussian_filter1d(fourth_differences, _BAND_WIDTH_S / step, axis=0)
    power = gaussian_filter1d(fast**2, _ROUGHNESS_WIDTH_S / step, axis=0) + _LEAST_ROUGHNESS**2
    return (power / np.quantile(power, _QUIET_SHARE, axis=0)).max(axis=1)


def without_firings(measured: Vectors, step: float) -> Vectors:
    """A smooth curve through the quiet epochs of accelerations that are `step` seconds apart.

    Firings come in bursts of minutes, which a running median would follow. But they make y and z rough. So the curve is
    a smoothing spline (Whittaker 1923) in which rough epochs have little weight.
    """
    weights = np.clip(_roughness(measured, step), 1.0, _MOST_ROUGHNESS) ** -2

    count = len(measured)
    curvature = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count))
    normal = (_SMOOTHING_S / step) ** 4 * (curvature.T @ curvature) + sparse.diags_array(weights)
    bands = [np.pad(normal.diagonal(offset), (0, offset)) for offset in range(3)]
    mean = measured.mean(axis=0)
    return mean + solveh_banded(bands, weights[:, None] * (measured - mean), lower=True)


def spike_series(spikes: Vectors, step: float) -> dict[str, Array]:
    """The spikes that tell different thrusters apart, by name. Those along x are too small to be seen beside the drag.

    Yaw and roll thrusters push to either side, but all the same way along z. So the two signs of y are kept apart.
    """
    sideways = gaussian_filter1d(spikes[:, 1], _RINGING_S / step)
    return {"plus_y": np.maximum(sideways, 0.0), "minus_y": np.minimum(sideways, 0.0), "z": spikes[:, 2]}
