"""A fitted arc's observation equations, compressed into few rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from grace_l2.design.compression import Band, Projection, project
from grace_l2.observations.equations import ObservationEquations
from grace_l2.orbit_fit.fit import OrbitFit
from neq import Parameter
from orbit.response import ForcePartialOperator, node_stride
from orbit.track import Track
from orbit.vectors import Array

# Nodes per block of time. Longer blocks waste fewer rows at their ends, but each row costs more.
BLOCK_NODES = 80


@dataclass(frozen=True)
class CompressedArc:
    """The rows of each series, of unit variance if its noise is white, and then the constraints on arc parameters.

    `local` has their partials by the parameters whose scope is the arc, and `shared` by those whose scope is the
    solution. The partials by any smooth force follow from the `projections`, in the blocks between `edges`, with a node
    every `stride` steps. `dropped` has, for each series, the degrees of freedom and the square sum of the rows that
    were not kept.
    """

    fit: OrbitFit
    stride: int
    edges: Array
    projections: list[Projection]
    residual: Array
    local: Array
    shared: Array
    dropped: list[tuple[int, float]]

    @property
    def rows(self) -> list[slice]:
        """Where each series stands."""
        return [slice(int(a), int(b)) for a, b in pairwise(np.cumsum([0, *(p.rows for p in self.projections)]))]

    @property
    def observed_rows(self) -> slice:
        """The rows of all series, without the constraints."""
        return slice(0, self.rows[-1].stop)

    @property
    def label(self) -> str:
        return self.fit.arc.label

    @property
    def local_names(self) -> list[Parameter]:
        linear = self.fit.linearisation
        return [linear.names[column] for column in np.flatnonzero(~linear.is_shared)]

    @property
    def shared_names(self) -> list[Parameter]:
        linear = self.fit.linearisation
        return [linear.names[column] for column in np.flatnonzero(linear.is_shared)]

    @property
    def slow_rows(self) -> slice:
        """The rows of the series that smooth forces of low degree reach."""
        return slice(self.projections[0].fast_rows, self.observed_rows.stop)

    def slow_part(self) -> "CompressedArc":
        """The arc with only its `slow_rows`."""
        projections = [self.projections[0].slow_part(), *self.projections[1:]]
        rows = self.slow_rows
        return replace(
            self,
            projections=projections,
            residual=self.residual[rows],
            local=self.local[rows],
            shared=self.shared[rows],
        )

    @cached_property
    def operators(self) -> dict[str, ForcePartialOperator]:
        """For each satellite, what takes a force at the nodes to the partials of observations."""
        variations = self.fit.linearisation.variations
        return {name: ForcePartialOperator(equations, self.stride) for name, equations in variations.items()}

    @property
    def nodes(self) -> ForcePartialOperator:
        """Any one of the `operators`. They share their nodes."""
        return next(iter(self.operators.values()))

    @property
    def orbit(self) -> Track:
        """Any one of the orbits. They share their epochs."""
        return next(iter(self.fit.orbits.values()))

    @property
    def period(self) -> float:
        return self.fit.period


def compress(fit: OrbitFit, band: Band | None, stride: int | None = None) -> CompressedArc:
    """Project the rows on a band. Without one all are kept, with a node at every step unless `stride` is given."""
    linear = fit.linearisation
    time = fit.arc.time
    stride = stride or (node_stride(time[1] - time[0], band.top) if band else 1)
    edges = np.append(time[: -1 : stride * BLOCK_NODES], time[-1])
    ends = np.cumsum([len(series.time) for series in fit.series])
    *designs, constraint_design = np.split(linear.design, ends)
    *residuals, constraint_residual = np.split(linear.residual(fit.series, fit.values), ends)

    projections = project(fit.series, edges, band)
    for index, series in enumerate(fit.series):
        if band and series.response and not projections[index].is_merged:
            projections[index] = projections[index].widened(linear.system.normalise(designs[index]))

    kept_residuals = _projected(projections, residuals)
    dropped = list(map(_dropped, fit.series, residuals, kept_residuals))
    # A shared parameter is constrained once, in the solution.
    is_local_constraint = ~linear.is_shared[linear.constrained]
    residual = np.concatenate([*kept_residuals, constraint_residual[is_local_constraint]])
    partials = np.concatenate([*_projected(projections, designs), constraint_design[is_local_constraint]])
    local = partials.compress(~linear.is_shared, axis=1)
    shared = partials.compress(linear.is_shared, axis=1)
    return CompressedArc(fit, stride, edges, projections, residual, local, shared, dropped)


def _projected(projections: Sequence[Projection], parts: Sequence[Array]) -> list[Array]:
    return [projection @ part for projection, part in zip(projections, parts, strict=True)]


def _dropped(series: ObservationEquations, residual: Array, kept: Array) -> tuple[int, float]:
    """The degrees of freedom and the square sum of the rows that the projection has not kept."""
    whole = series.decorrelated(residual)
    return len(whole) - len(kept), max(float(whole @ whole - kept @ kept), 0.0)
