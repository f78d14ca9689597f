"""The one form into which every kind of observation is linearised."""

from dataclasses import dataclass

import numpy as np

from grace_l2.observations.shared_errors import SharedErrors
from orbit.interpolation import interpolate
from orbit.track import Track
from orbit.vectors import Array


@dataclass(frozen=True)
class Series:
    """A smooth scalar function of the orbits, with the standard deviation that the orbit fit gives it.

    `sensitivities` holds, for each satellite involved, the derivatives by its GCRS state at each epoch. A force
    of angular frequency ω and unit size moves the series by about gain / ω^integrations. Where whitening has mixed
    several smooth functions, `mixture` has the share of each in each observation. The field above `max_degree` is
    not estimated from it. The series of one `group` share their noise model and their weight.

    Its errors are independent unless some are `shared`.
    """

    group: str
    time: Array
    residual: Array
    sigma: float
    sensitivities: dict[int, Array]
    gain: float
    integrations: int
    mixture: Array | None = None
    max_degree: int | None = None
    shared: SharedErrors | None = None

    def decorrelated(self, rows: Array) -> Array:
        """Its residuals or partials, without what their errors share."""
        return rows if self.shared is None else self.shared @ rows

    def information(self, frequency: Array, duration: float) -> Array:
        """What a second of the series tells of a force at each frequency (Hz)."""
        signal = self.gain / (2 * np.pi * frequency) ** self.integrations
        return (signal / self.sigma) ** 2 * len(self.time) / duration


def states_at(track: Track, time: Array) -> Array:
    """Position and velocity in six columns."""
    return interpolate(track.time, np.hstack([track.position_gcrs, track.velocity_gcrs]), time)
