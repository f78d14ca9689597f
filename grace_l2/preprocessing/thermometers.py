"""The wander of an accelerometer's biases with its temperature, as its own data show it.

Across the track and radially, the surface forces nearly repeat with each revolution. What changes slowly there and does
not repeat is the bias. So those axes are thermometers, also for the along-track axis, where drag hides the bias.
"""

import numpy as np

from grace_l2.parameters.bases import B_SPLINES, spline_functions
from orbit.vectors import Array, Vectors

# The data are averaged over this time before they are fitted.
_BIN_S = 60.0
# The part that repeats has this many harmonics of the revolution. Higher ones do not pass the spline.
_HARMONICS = 6
# Knots per revolution of the spline that is fitted beside the harmonics. It cannot follow the first of them.
_SLOW_KNOTS = 0.7
# Knots per revolution of the spline through what that fit leaves.
_FAST_KNOTS = 5.0
# The RMS, m/s², from which a wander counts as thermal. The specified noise of y gives a tenth of it.
_LEAST_THERMAL_WANDER = 3e-9


def wander(time: Array, measured: Vectors, period: float) -> tuple[Vectors, Vectors]:
    """The part of each axis that does not repeat with the revolution of this `period`: slow, and fast.

    The slow part takes hours, and has a mean of zero. The fast part reaches to two cycles per revolution. It holds more
    true forces, such as winds, so it is a worse thermometer.
    The accelerations are at evenly spaced epochs, and should hold no jumps and no spikes.
    """
    revolutions = (time - time[0]) / period
    count = max(round(_BIN_S / (time[1] - time[0])), 1)
    places = _binned(revolutions[:, None], count)[:, 0]
    values = _binned(measured - measured.mean(axis=0), count)

    phases = 2 * np.pi * np.outer(places, np.arange(1, _HARMONICS + 1))
    harmonics = np.hstack([np.cos(phases), np.sin(phases)])
    length = revolutions[-1]
    design = np.hstack([harmonics, _spline(places, length, _SLOW_KNOTS)])
    coefficients = np.linalg.lstsq(design, values)[0]
    slow = _spline(revolutions, length, _SLOW_KNOTS) @ coefficients[harmonics.shape[1] :]

    fast_knots = np.linalg.lstsq(_spline(places, length, _FAST_KNOTS), values - design @ coefficients)[0]
    return slow - slow.mean(axis=0), _spline(revolutions, length, _FAST_KNOTS) @ fast_knots


def is_thermal(slow: Vectors) -> bool:
    """Whether the slow wander of y or z departs further from a cubic than noise and surface forces make it."""
    places = np.linspace(-1, 1, len(slow))
    cubics = np.polynomial.legendre.legvander(places, 3)
    departures = slow[:, 1:] - cubics @ np.linalg.lstsq(cubics, slow[:, 1:])[0]
    return bool(departures.std(axis=0).max() > _LEAST_THERMAL_WANDER)


def _binned(values: Array, count: int) -> Array:
    """The means of each `count` rows."""
    whole = len(values) // count * count
    return values[:whole].reshape(-1, count, values.shape[1]).mean(axis=1)


def _spline(revolutions: Array, length: float, knots_per_revolution: float) -> Array:
    """The functions of a cubic spline over `length` revolutions, as columns."""
    intervals = max(int(length * knots_per_revolution), 1)
    return spline_functions(B_SPLINES["cubic_spline"], revolutions * intervals / length, range(intervals))
