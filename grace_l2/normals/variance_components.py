"""Variance components, and the one step of restricted maximum likelihood (REML) that estimates them.

A component is a factor exp(θ) on the assumed variance of a source: of all of it, or of one frequency node of its
spectrum. With the square sums q and the redundancies r of `weighted_residuals`, REML asks for q = r. A lone component
reaches that by Δθ = log(q / r) (Förstner 1979). Components that overlap would need many such steps, so they are coupled
by their average information H:

    (H + S + D) Δθ = r log(q / r) − S θ

S is the weight matrix of a prior that keeps each spectrum smooth. It also decides what the data cannot: above a few
cycles per revolution, the ranging shows only the sum of its own noise and the accelerometers'. D damps the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from grace_l2.normals.weighted_residuals import EXPECTED, FOUND, TAKEN
from grace_l2.stochastic import thresholds
from orbit.vectors import Array

# Keeps q / r defined for a component that the data do not see.
_TINY_SUM = 1e-3


@dataclass(frozen=True)
class VarianceComponent:
    """The estimated variance of a `source`: one size, or a `spectrum` with a factor at each of several `nodes`.

    No factor falls below `least_factor`. The scope is that of the statistics: one arc, or a sample of the month.
    """

    source: str
    spectrum: str | None = None
    nodes: int = 1
    least_factor: float = thresholds.SMALLEST_FACTOR

    @property
    def name(self) -> str:
        return self.spectrum or self.source

    def prior(self) -> Array:
        """S: twice the weight matrix of the slopes and curvatures, as H is twice the information."""
        slope = np.diff(np.eye(self.nodes), 1, axis=0) / thresholds.SLOPE_SIGMA
        curvature = np.diff(np.eye(self.nodes), 2, axis=0) / thresholds.CURVATURE_SIGMA
        return 2 * (slope.T @ slope + curvature.T @ curvature)


@dataclass(frozen=True)
class Statistics:
    """What residuals show of each factor: a row of square `sums` by kind, and the `information` H."""

    sums: Array
    information: Array

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(self.sums + other.sums, self.information + other.information)

    @property
    def shares_left(self) -> Array:
        """The share of each redundancy that the solution leaves. It holds under the weights that gave the solution."""
        taken = self.sums[:, TAKEN] / np.maximum(self.sums[:, EXPECTED], 1e-300)
        return np.clip(1 - taken, thresholds.LEAST_SHARE_LEFT, 1)


@dataclass(frozen=True)
class Step:
    """The new `logarithms` of the factors, the `redundancies` that they rest on, and the `size` of the step.

    The size is the RMS change of the modelled variances, as a share of them.
    """

    logarithms: Array
    redundancies: Array
    size: float


@dataclass(frozen=True)
class Components:
    """Some variance components, whose factors stand in one vector."""

    members: Sequence[VarianceComponent]

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where the factors of each component stand, by its name."""
        ends = np.cumsum([member.nodes for member in self.members]).tolist()
        return {member.name: slice(end - member.nodes, end) for member, end in zip(self.members, ends, strict=True)}

    @property
    def count(self) -> int:
        return sum(member.nodes for member in self.members)

    def step(self, logarithms: Array, statistics: Statistics, shares_left: Array) -> Step:
        """One step from the `logarithms` of the factors under which the `statistics` were formed."""
        redundancies = shares_left * statistics.sums[:, EXPECTED]
        found = statistics.sums[:, FOUND] + _TINY_SUM
        expected = redundancies + _TINY_SUM
        lone_steps = np.log(found / expected)
        # Far from the answer the information grows with the residuals, so it is brought to what they should be.
        scales = np.sqrt(expected / found)
        information = statistics.information * np.outer(scales, scales)
        prior = block_diag(*(member.prior() for member in self.members))
        damping = np.diag(thresholds.DAMPING_SHARE * expected + thresholds.DAMPING_REDUNDANCY)
        gradient = expected * lone_steps - prior @ logarithms

        lowest = np.log([member.least_factor for member in self.members for _ in range(member.nodes)])
        free = np.flatnonzero((logarithms > lowest + 1e-6) | (gradient > 0))
        changes = np.zeros(self.count)
        changes[free] = np.linalg.solve((information + prior + damping)[np.ix_(free, free)], gradient[free])
        longest = max(np.abs(lone_steps).max(where=expected > 1, initial=0), thresholds.LONGEST_STEP)
        moved = np.maximum(logarithms + np.clip(changes, -longest, longest), lowest)

        changes = moved - logarithms
        return Step(moved, redundancies, float(np.sqrt(max(changes @ information @ changes, 0) / expected.sum())))
