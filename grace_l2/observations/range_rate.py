"""The rate of the distance between the two centres of mass."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grace_l2.formats.per_row import PerRow
from grace_l2.observations.series import Series, states_at
from orbit.track import Track
from orbit.vectors import Array, dot, norm


@dataclass(frozen=True)
class RangeRate(PerRow):
    """`rate` is instantaneous: light time and antenna offsets are already corrected. `instrument` is its group."""

    instrument: str
    time: Array
    rate: Array
    acceleration: Array
    sigma: float

    def series(self, orbits: Sequence[Track]) -> list[Series]:
        first, second = (states_at(orbit, self.time) for orbit in orbits)
        separation, relative_velocity = np.hsplit(second - first, 2)
        distance = norm(separation)
        line_of_sight = separation / distance
        rate = dot(line_of_sight, relative_velocity)
        sensitivity = np.hstack([(relative_velocity - rate * line_of_sight) / distance, line_of_sight])
        # The pair feels a force one after the other, so their velocities differ by the force times that lag.
        lag = float(np.mean(distance / norm(first[:, 3:])))
        sensitivities = {0: -sensitivity, 1: sensitivity}
        return [Series(self.instrument, self.time, self.rate - rate[:, 0], self.sigma, sensitivities, lag, 0)]
