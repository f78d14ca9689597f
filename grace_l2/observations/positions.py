"""Positions of one satellite."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grace_l2.formats.per_row import PerRow
from grace_l2.observations.series import Series, states_at
from orbit.track import Track
from orbit.vectors import Array, Vectors, rotate, unit


def orbit_axes(position: Vectors, velocity: Vectors) -> Array:
    """Matrices whose rows point radially, along and across the track."""
    radial, cross = unit(position), unit(np.cross(position, velocity))
    return np.stack([radial, np.cross(cross, radial), cross], axis=1)


@dataclass(frozen=True)
class Positions(PerRow):
    """`satellite` is its index among the orbits. With covariances (GCRS, m²), `sigma` is a factor on their roots."""

    satellite: int
    time: Array
    position_gcrs: Vectors
    sigma: float
    covariance: Array | None = None

    def residuals(self, orbits: Sequence[Track]) -> Vectors:
        return self.position_gcrs - states_at(orbits[self.satellite], self.time)[:, :3]

    def series(self, orbits: Sequence[Track]) -> list[Series]:
        """Radial, along and across the track: in that frame the response to the field is slowest.

        Covariances mix the three, which then form one series with three rows per epoch.
        """
        position, velocity = np.hsplit(states_at(orbits[self.satellite], self.time), 2)
        axes = orbit_axes(position, velocity)
        if self.covariance is None:
            residual = rotate(axes, self.position_gcrs - position)
            return [self._series(self.time, residual[:, i], axes[:, i], 1.0, None) for i in range(3)]
        whitening = np.linalg.inv(np.linalg.cholesky(axes @ self.covariance @ axes.transpose(0, 2, 1)))
        directions, gain = whitening @ axes, float(np.sqrt(np.mean(whitening**2)))
        residual = rotate(directions, self.position_gcrs - position).ravel()
        return [self._series(self.time.repeat(3), residual, directions.reshape(-1, 3), gain, whitening.reshape(-1, 3))]

    def _series(self, time: Array, residual: Array, direction: Vectors, gain: float, mixture: Array | None) -> Series:
        sensitivities = {self.satellite: np.hstack([direction, np.zeros_like(direction)])}
        return Series("positions", time, residual, self.sigma, sensitivities, gain, integrations=2, mixture=mixture)
