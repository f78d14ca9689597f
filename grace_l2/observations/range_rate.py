"""The rate of the distance between two centres of mass, from the K-band or the laser ranging instrument."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.parameters import ParameterBlock
from grace_l2.io.left_out import spans_of
from grace_l2.missions.mission import Link
from grace_l2.observations.equations import ObservationEquations, SpectralResponse
from grace_l2.observations.observation import Edit, Equations, Findings, Observation, Orbits, rms
from grace_l2.observations.spikes import find_spikes
from grace_l2.parameters.arc import ObservationParameter
from grace_l2.parameters.bases import time_basis
from orbit.interpolation import interpolate
from orbit.vectors import Array, dot, norm

# A piece that a gap leaves with fewer range-rates than this gets no parameter.
_FEWEST_OBSERVATIONS = 20
# A run warns of gaps longer than this, and of residuals of so many times their sigma.
_LONGEST_GAP_S, _MOST_SIGMAS = 60, 10
# A pass over the largest mass changes leaves about 6 µm/s. Residuals up to this size can be signal.
_LARGEST_SIGNAL_M_S = 2e-5


@dataclass(frozen=True, kw_only=True)
class RangeRate(Observation):
    """Instantaneous range-rates, m/s: light time and antenna offsets are already corrected.

    `sight_rates` has, for each epoch and each satellite of the link, the rate of the unit vector that points to the
    other satellite, in the satellite's own frame and 1/s. It is None unless the attitude of both was measured.
    """

    link: Link
    instrument: str
    rate: Array
    acceleration: Array
    sight_rates: Array | None = None
    blocks: Mapping[str, ParameterBlock] = field(default_factory=dict)
    edit_spikes: float | None = None
    routine_gaps: float = 0.0
    is_weighted_by_arc: bool = False
    noise_group: str | None = None
    disturbed_spans: Sequence[tuple[float, float]] | None = None

    @property
    def group(self) -> str:
        return self.noise_group or self.instrument

    @property
    def owner(self) -> str:
        return self.link.name

    def equations(self, orbits: Orbits) -> Equations:
        first, second = (orbits[name].state_at(self.time) for name in (self.link.first, self.link.second))
        separation, relative_velocity = np.hsplit(second - first, 2)
        distance = norm(separation)
        line_of_sight = separation / distance
        rate = dot(line_of_sight, relative_velocity)
        by_second = np.hstack([(relative_velocity - rate * line_of_sight) / distance, line_of_sight])
        partials = {self.link.first: -by_second, self.link.second: by_second}
        # The pair feels a force one after the other, so their velocities differ by the force times that lag.
        lag = float(np.mean(distance / norm(first[:, 3:])))
        return [ObservationEquations(self.time, self.rate - rate[:, 0], partials, SpectralResponse(lag, 0))]

    def parameters(self) -> Sequence[ObservationParameter]:
        return [
            ObservationParameter(
                name,
                partials,
                basis=time_basis(block),
                sigma=block.sigma,
                component=component,
                reported=block.quantity != "range_rate_bias",
                fewest=_FEWEST_OBSERVATIONS,
                scope=block.scope,
            )
            for name, block in self.blocks.items()
            if self.instrument in block.instruments
            for component, partials in self._partials(block).items()
        ]

    def _partials(self, block: ParameterBlock) -> dict[str, Array]:
        """The partials by each component of a block. The model is

            observed(t) = (1 + scale) true(t − time bias) + bias − Σ offset · sight rate,

        where an offset is a satellite's true phase centre less the one that the antenna correction assumes.
        """
        if block.quantity != "antenna_offset":
            partials = {"range_rate_bias": np.ones(1), "range_scale": self.rate, "time_bias": -self.acceleration}
            return {self.instrument: partials[block.quantity]}
        if self.sight_rates is None:
            return {}
        return {
            f"{satellite}_{axis}": -self.sight_rates[:, end, "xyz".index(axis)]
            for end, satellite in enumerate((self.link.first, self.link.second))
            for axis in block.used_components
        }

    def edited(self, orbits: Orbits, equations: Equations) -> Edit:
        """Spikes go first. They show beside their neighbours, however much the signal adds to the arc's RMS."""
        if self.edit_spikes and len(self.time) > _FEWEST_OBSERVATIONS:
            is_spike = find_spikes(self.time, equations[0].residual, self.edit_spikes)
            if is_spike.any():
                removed = spans_of(self.time, is_spike, "spike in the residuals", self.group)
                return Edit(None if is_spike.all() else self[~is_spike], settled=False, left_out=removed)
        return super().edited(orbits, equations)

    @property
    def _least_outlier(self) -> float:
        """Where spikes have a test of their own, the arc's RMS judges only what is too large to be a signal."""
        return _LARGEST_SIGNAL_M_S if self.edit_spikes else 0.0

    def without_weight_in(self, spans: Sequence[tuple[float, float]]) -> Self:
        return replace(self, disturbed_spans=spans)

    def findings(self, orbits: Orbits, equations: Equations, best_orbits: Orbits) -> Findings:
        first, second, residual = orbits[self.link.first], orbits[self.link.second], equations[0].residual
        x, y, z = interpolate(first.time, (first.position_itrs + second.position_itrs) / 2, self.time).T
        latitude, longitude = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        table = {"time": self.time, "latitude_deg": latitude, "longitude_deg": longitude, "residual_m_s": residual}
        if self.disturbed_spans is not None:
            has_weight = np.ones(len(self.time), bool)
            for start, end in self.disturbed_spans:
                has_weight &= (self.time < start) | (self.time >= end)
            table["has_weight"] = has_weight.astype(int)
            residual = residual[has_weight] if has_weight.any() else residual
        # The last instrument of an arc, which is the K-band if it is there, gives the arc's range-rate.
        figures = {key: rms(residual) for key in ("range_rate_rms_m_s", f"{self.instrument}_rms_m_s")}
        figures["range_rate_sigma_m_s"] = float(self.sigma)
        findings = Findings({self.name: table}, figures)
        for text, is_routine in self._remarks(first.time, rms(residual)):
            (findings.notes if is_routine else findings.warnings).append(text)
        return findings

    def _remarks(self, arc: Array, residual_rms: float) -> Iterator[tuple[str, bool]]:
        """What is amiss, and whether the config provides for it."""
        title, gaps = INSTRUMENTS[self.instrument].title, np.diff([arc[0], *self.time, arc[-1]])
        if missing := gaps[gaps > _LONGEST_GAP_S].sum():
            yield f"has no {title}s for {missing / 60:.0f} min", missing <= self.routine_gaps * np.ptp(arc)
        if residual_rms > _MOST_SIGMAS * self.sigma:
            yield f"has {title} residuals of {residual_rms / self.sigma:.0f} times their sigma", self.is_weighted_by_arc
