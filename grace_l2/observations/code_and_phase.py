"""GPS code and phase of one satellite, with its clock and ambiguities eliminated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from grace_l2.config.gps import Gps
from grace_l2.gps.elimination import Adjustment
from grace_l2.gps.model import Ranges
from grace_l2.observations.positions import orbit_axes
from grace_l2.observations.series import Series, states_at
from orbit.track import Track
from orbit.vectors import Array, Vectors, rotate


@dataclass(frozen=True)
class CodeAndPhase:
    """`satellite` is its index among the orbits. `scales` multiply the a priori sigmas of code and of phase.

    `slips` counts those that the residuals showed, and `left_out` the observations that editing removed, by reason.
    """

    satellite: int
    ranges: Ranges
    settings: Gps
    scales: tuple[float, float] = (1.0, 1.0)
    slips: int = 0
    left_out: Mapping[str, int] = field(default_factory=dict)

    @cached_property
    def dilutions(self) -> tuple[Array, Array]:
        """How many times the interpolation of its GPS clock raises the sigma of each code, and of each phase."""
        code, phase = self.settings.code_sigma_m, self.settings.phase_sigma_m
        return np.sqrt(1 + self.ranges.clock_variance / code**2), np.sqrt(1 + self.ranges.clock_variance / phase**2)

    @property
    def sigmas(self) -> Array:
        """Of code and phase, where the GPS clock is known."""
        return np.multiply(self.scales, (self.settings.code_sigma_m, self.settings.phase_sigma_m))

    @cached_property
    def adjustment(self) -> Adjustment:
        return Adjustment(self.ranges, *(self.sigmas[:, None] * self.dilutions))

    def range_residuals(self, orbits: Sequence[Track]) -> tuple[Array, Array]:
        """Of each code and phase."""
        adjustment = self.adjustment
        return adjustment.residuals(states_at(orbits[self.satellite], adjustment.time)[:, :3] - adjustment.reference)

    def estimated_sigmas(self, orbits: Sequence[Track]) -> Array:
        """`sigmas` as the residuals show them. Clocks and ambiguities are paid for by the phase, which weighs more."""
        count, adjustment = len(self.ranges.time), self.adjustment
        freedom = count, max(count - adjustment.epochs - adjustment.ambiguities, 1)
        return np.sqrt(np.sum(np.divide(self.range_residuals(orbits), self.dilutions) ** 2, axis=1) / freedom)

    def reweighted(self, orbits: Sequence[Track]) -> Self:
        scales = self.estimated_sigmas(orbits) / self.sigmas if self.settings.sigma_from_residuals else np.ones(2)
        # The floor keeps the weights of a simulation without noise in bounds.
        code, phase = self.settings.sigma_factor * np.maximum(scales, 1e-2)
        return replace(self, scales=(float(code), float(phase)))

    @property
    def time(self) -> Array:
        """The epochs that have a kinematic position."""
        return self.adjustment.time[self.adjustment.determined]

    @property
    def position_gcrs(self) -> Vectors:
        return (self.adjustment.reference + self.adjustment.kinematic_shift)[self.adjustment.determined]

    def residuals(self, orbits: Sequence[Track]) -> Vectors:
        """The kinematic positions less the orbit."""
        return self.position_gcrs - states_at(orbits[self.satellite], self.time)[:, :3]

    def series(self, orbits: Sequence[Track]) -> list[Series]:
        """One series with up to three rows per epoch.

        What the kinematic solution leaves of code and phase is not in it. No orbit or field can change that, and its
        many degrees of freedom would make the variance factor blind to the ranging.
        """
        adjustment, root, rows = self.adjustment, self.adjustment.root, self.adjustment.observed
        position, velocity = np.hsplit(states_at(orbits[self.satellite], adjustment.time), 2)
        direction = root[rows]
        series = Series(
            "gps",
            adjustment.time.repeat(3)[rows.ravel()],
            rotate(root, adjustment.reference - position + adjustment.kinematic_shift)[rows],
            sigma=1.0,
            sensitivities={self.satellite: np.hstack([direction, np.zeros_like(direction)])},
            gain=float(np.sqrt(np.mean(direction**2))),
            integrations=2,
            mixture=(root @ orbit_axes(position, velocity).mT)[rows],
            max_degree=self.settings.max_degree,
            shared=adjustment.errors,
        )
        return [series]
