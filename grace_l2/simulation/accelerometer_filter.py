"""From true accelerations to the samples of Level-1B, one per second."""

import numpy as np
from scipy.ndimage import convolve1d

from grace_l2.preprocessing.accelerations import low_pass
from orbit.vectors import Vectors

# Each iteration leaves at most 0.6 of the error.
_ITERATIONS = 20
# The anti-alias filter of a straight line reaches so many steps to either side.
_REACH_STEPS = 9


def each_second(at_steps: Vectors, step: int, anti_alias: bool) -> Vectors:
    """A series of one sample per second, from which a run's resampling gives back the values `at_steps`.

    So a closed loop has no error of resampling. The series is made of straight lines. The anti-alias filter would round
    their corners at the edges of the Earth's shadow, so the corners are moved until that filter gives the values.
    """
    corners = at_steps
    if anti_alias:
        pulse = np.zeros((2 * _REACH_STEPS + 1, 1))
        pulse[_REACH_STEPS] = 1.0
        response = low_pass(_straight_lines(pulse, step), step)[::step, 0]
        for _ in range(_ITERATIONS):
            corners = corners + at_steps - convolve1d(corners, response, axis=0, mode="nearest")
    return _straight_lines(corners, step)


def _straight_lines(at_steps: Vectors, step: int) -> Vectors:
    steps = step * np.arange(len(at_steps))
    seconds = np.arange(steps[-1] + 1)
    return np.column_stack([np.interp(seconds, steps, axis) for axis in at_steps.T])
