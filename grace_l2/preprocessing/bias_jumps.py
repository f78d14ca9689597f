"""Finding jumps of an accelerometer's bias in its own data.

The surface forces nearly repeat with each revolution, the steps at the edges of the Earth's shadow included. So the
data are compared with those of two other revolutions. A jump is a step that shows in both differences, and that lasts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from orbit.vectors import Array, Mask, Vectors

# The levels before and after an epoch are medians over a short time and over a long one, s. The short time shows that
# a step is sudden. The long time shows that it lasts, which a burst of thruster firings does not.
_SHORT_S = 200.0
_LONG_S = 1000.0
# The revolutions to compare with: the one before and the one after, each with its stand-ins for the ends of an arc.
_SHIFTS = ((-1, 2, 1), (1, -2, -1))
_ALL_SHIFTS = (-2, -1, 1, 2)
# A step is a jump at this many times the usual scatter of the steps of its axis.
_LEAST_SCATTERS = 7.0
# No scatter counts as smaller than this, m/s². It is about the noise of the sensitive axes.
_LEAST_SCATTER = 2e-11
# Each jump adds six parameters to its arc, so only the clearest are kept.
_MOST_PER_HOUR = 0.5
# The standard deviation of a normal distribution, over the median of its absolute values.
_SIGMA_PER_MEDIAN = 1.48


@dataclass(frozen=True)
class Jump:
    """A jump between the epochs `index` - 1 and `index`, with its `size` along each axis, m/s²."""

    index: int
    size: Array


def find_jumps(time: Array, measured: Vectors, period: float) -> list[Jump]:
    """The jumps in accelerations at evenly spaced epochs, in order of time. `period` is that of a revolution, s."""
    step = time[1] - time[0]
    sudden = _steps_of_both_sides(time, measured, period, _SHORT_S)
    lasting = _steps_of_both_sides(time, measured, period, _LONG_S)
    is_judged = sudden.any(axis=(0, 2))
    if not is_judged.any():
        return []
    scatter = _SIGMA_PER_MEDIAN * np.median(np.abs(sudden[:, is_judged]), axis=(0, 1))
    sizes = _common_part(np.concatenate([sudden, lasting]))
    # Both times show the same step of a jump. A slope, as after a switch-on, gives a step in proportion to the time.
    sudden_size = np.abs(sudden).min(axis=0)
    lasting_size = np.abs(lasting).min(axis=0)
    is_jump = (lasting_size > 0.5 * sudden_size) & (lasting_size < 2 * sudden_size)
    clarity = (is_jump * np.abs(sizes) / np.maximum(scatter, _LEAST_SCATTER)).max(axis=1)

    jumps: list[Jump] = []
    reach = round(2 * _SHORT_S / step)
    while len(jumps) < _MOST_PER_HOUR * np.ptp(time) / 3600 and clarity.max() > _LEAST_SCATTERS:
        near = int(clarity.argmax())
        around = slice(max(near - reach, 0), near + reach)
        # The median keeps the edges of the shadow, which all revolutions have, but not the firings of one.
        delays = [shift * period for shift in _ALL_SHIFTS if _is_within(time, shift * period)[near]]
        others = [_shifted(time, measured, delay)[around] for delay in delays]
        index = around.start + _place_of_step(measured[around] - np.median(others, axis=0), near - around.start)
        jumps.append(Jump(index, lasting[:, near].mean(axis=0)))
        clarity[around] = 0.0
    return sorted(jumps, key=lambda jump: jump.index)


def _shifted(time: Array, values: Vectors, seconds: float) -> Vectors:
    """The values of so many seconds later."""
    return np.column_stack([np.interp(time + seconds, time, axis) for axis in values.T])


def _is_within(time: Array, seconds: float) -> Mask:
    """Whether the epochs so many seconds later are far enough from both ends to have a level on either side."""
    return (time + seconds > time[0] + _LONG_S) & (time + seconds < time[-1] - _LONG_S)


def _steps_of_both_sides(time: Array, values: Vectors, period: float, level_s: float) -> Array:
    """For each side of `_SHIFTS`, the steps of the difference with its first usable shift, or zero without one."""
    count = round(level_s / (time[1] - time[0]))
    steps = {shift: _steps(values - _shifted(time, values, shift * period), count) for shift in _ALL_SHIFTS}
    is_usable = {shift: _is_within(time, shift * period)[:, None] for shift in _ALL_SHIFTS}
    return np.array(
        [np.select([is_usable[shift] for shift in side], [steps[shift] for shift in side]) for side in _SHIFTS]
    )


def _steps(values: Vectors, count: int) -> Vectors:
    """At each epoch, the median of about `count` values from it on, less that of as many before it."""
    reach = count // 2
    medians = np.column_stack([median_filter(axis, 2 * reach + 1, mode="mirror") for axis in values.T])
    levels = np.pad(medians, ((reach + 1, reach), (0, 0)), mode="edge")
    return levels[2 * reach + 1 :] - levels[: -2 * reach - 1]


def _common_part(estimates: Array) -> Array:
    """The smallest in size along the first axis where all have one sign, and zero elsewhere."""
    return np.maximum(estimates.min(axis=0), 0.0) + np.minimum(estimates.max(axis=0), 0.0)


def _place_of_step(values: Vectors, near: int) -> int:
    """The index of the first row after a step that is `near` an index, by least absolute deviations.

    The levels are those of the outer halves of the rows to either side. An axis counts less, the more thrusters
    disturb it.
    """
    from_before = np.abs(values - np.median(values[: near // 2 + 1], axis=0))
    from_after = np.abs(values - np.median(values[(near + len(values)) // 2 :], axis=0))
    roughness = np.maximum(np.minimum(from_before, from_after).mean(axis=0), _LEAST_SCATTER)
    costs = np.cumsum(((from_before - from_after) / roughness).sum(axis=1))
    return int(costs[:-1].argmin()) + 1
