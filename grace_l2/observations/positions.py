"""Positions of one satellite."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grace_l2.observations.series import Series, states_at
from orbit.track import Track
from orbit.vectors import Array, Vectors, dot, unit


@dataclass(frozen=True)
class Positions:
    """`satellite` is its index among the orbits."""

    satellite: int
    time: Array
    position_gcrs: Vectors
    sigma: float

    def series(self, orbits: Sequence[Track]) -> list[Series]:
        """Radial, along and across the track: in that frame the response to the field is slowest."""
        position, velocity = np.hsplit(states_at(orbits[self.satellite], self.time), 2)
        radial, cross = unit(position), unit(np.cross(position, velocity))
        return [
            Series(
                self.time,
                dot(axis, self.position_gcrs - position)[:, 0],
                self.sigma,
                {self.satellite: np.hstack([axis, np.zeros_like(axis)])},
                gain=1.0,
                integrations=2,
            )
            for axis in (radial, np.cross(cross, radial), cross)
        ]
