"""Errors of the de-aliasing model: a layer of mass whose coefficients are a Markov process in time.

To estimate them under their covariance and then eliminate them is the same as to add their effect to the covariance of
the rows (Kvas and Mayer-Gürr 2019). An arc has fewer rows than such coefficients, so noise is the cheaper treatment.

Errors that run on across arcs have knots that the arcs share, such as one at each midnight. Given two of these knots,
the errors between them do not depend on any other time, and so remain noise of the arc.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.parameters.bases import linear_spline, spline_functions
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.stochastic.layers import LayerCovariance, LayerNoise
from grace_l2.stochastic.model_error import ModelError
from orbit.time import DAY
from orbit.vectors import Array

_MIDNIGHT = DAY / 2  # GPS seconds count from noon


@dataclass(frozen=True)
class MarkovSpline:
    """A linear spline with knots at most `interval_s` apart, whose correlation is exp(−|Δt| / `correlation_s`)."""

    interval_s: float
    correlation_s: float

    def knots(self, start: float, end: float) -> Array:
        return np.linspace(start, end, int(np.ceil((end - start) / self.interval_s)) + 1)

    def correlation(self, knots: Array) -> Array:
        return np.exp(-np.abs(knots - knots[:, None]) / max(self.correlation_s, 1e-9))

    def within_arc(self, arc: CompressedArc) -> Array:
        """Independent functions of unit variance that add up to the spline, at the nodes of an arc."""
        knots = self.knots(arc.orbit.time[0], arc.orbit.time[-1])
        return linear_spline(arc.nodes.time, knots).T @ np.linalg.cholesky(self.correlation(knots))


@dataclass(frozen=True)
class SharedKnots:
    """A `spline`, split into knots every `interval_s` that the arcs share, and the rest between those knots."""

    spline: MarkovSpline
    interval_s: float

    @cached_property
    def _knots(self) -> Array:
        """The spline's knots from one shared knot to the next."""
        return self.spline.knots(0, self.interval_s)

    @cached_property
    def _regression(self) -> Array:
        """The expected values of those knots, given the two shared ones: a row for each of the two."""
        of_ends = self.spline.correlation(self._knots)[[0, -1]]
        return solve(of_ends[:, [0, -1]], of_ends)

    @property
    def correlation(self) -> float:
        """The correlation of two shared knots that follow each other."""
        return float(self.spline.correlation(self._knots)[0, -1])

    def shapes(self, share: Array) -> Array:
        """The functions of the shared knots at both ends of an interval, at shares of that interval."""
        return self._regression @ linear_spline(self.interval_s * share, self._knots)

    def _starts(self, arc: CompressedArc) -> Array:
        first, last = arc.orbit.time[[0, -1]]
        return np.arange(first - (first - _MIDNIGHT) % self.interval_s, last, self.interval_s)

    def between_knots(self, arc: CompressedArc) -> Array:
        """Independent functions that add up to what the shared knots leave, at the nodes of an arc."""
        correlation = self.spline.correlation(self._knots)
        conditional = correlation - correlation[[0, -1]].T @ self._regression
        factor = cholesky(conditional[1:-1, 1:-1], lower=True)
        inner_hats = [linear_spline(arc.nodes.time, start + self._knots)[1:-1] for start in self._starts(arc)]
        functions = np.hstack([hats.T @ factor for hats in inner_hats])
        return functions[:, functions.any(axis=0)]

    def of_knots(self, arc: CompressedArc) -> Array:
        """Independent functions that add up to the part of the shared knots, at the nodes of an arc."""
        starts = self._starts(arc)
        place = (arc.nodes.time - starts[0]) / self.interval_s
        functions = spline_functions(self.shapes, place, range(len(starts)))
        knots = np.append(starts, starts[-1] + self.interval_s)
        return np.asarray(functions @ cholesky(self.spline.correlation(knots), lower=True))


@dataclass(frozen=True)
class DealiasingErrors(ModelError):
    """A layer with this `covariance` that varies as the `spline`.

    With a `shared_interval_s`, the degrees up to `shared_degree` run on across arcs.
    """

    covariance: LayerCovariance
    spline: MarkovSpline
    shared_interval_s: float | None = None
    shared_degree: int = 0
    name: str = "aod"

    def as_noise(self) -> list[LayerNoise]:
        if self.shared_interval_s is None:
            return [LayerNoise(self.covariance, self.spline.within_arc)]
        shared = SharedKnots(self.spline, self.shared_interval_s)
        noise = [LayerNoise(self.covariance, shared.between_knots)]
        if self.shared_degree < self.covariance.max_degree:
            of_high_degrees = self.covariance.of_degrees(self.shared_degree + 1, self.covariance.max_degree)
            noise.append(LayerNoise(of_high_degrees, shared.of_knots))
        return noise

    def knots_as_noise(self) -> list[LayerNoise]:
        if self.shared_interval_s is None:
            return []
        shared = SharedKnots(self.spline, self.shared_interval_s)
        return [LayerNoise(self.covariance.of_degrees(2, self.shared_degree), shared.of_knots)]

    def as_knots(self) -> SubmonthlyField | None:
        if self.shared_interval_s is None:
            return None
        shared = SharedKnots(self.spline, self.shared_interval_s)
        return SubmonthlyField(
            name=self.name,
            min_degree=2,
            max_degree=self.shared_degree,
            interval=self.shared_interval_s,
            shapes=shared.shapes,
            information=self.covariance.of_degrees(2, self.shared_degree).information(),
            correlations=np.array([shared.correlation]),
            is_signal=False,
        )
