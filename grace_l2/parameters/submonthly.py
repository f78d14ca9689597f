"""Stokes coefficients that change within a solution: a block of them for each knot, which all arcs share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from force_models.stokes import Stokes, layout, size
from grace_l2.parameters.bases import Shapes, spline_functions
from grace_l2.parameters.partials import HarmonicPartials
from neq.band import Blocks
from neq.parameters import Block
from orbit.environment import Environment
from orbit.vectors import Array


@dataclass(frozen=True)
class SubmonthlyField:
    """Coefficients times functions of time. Interval i from `origin` has the `shapes` of knots i, i + 1 and so on.

    `information` is the inverse covariance of a knot; without it they are free. `correlations` are those of knots 1, 2
    and more intervals apart, as many as the autoregression has terms. A field that `is_signal` has a mean of zero,
    since its mean is part of the solution. Any other is an error of the background.
    """

    name: str
    min_degree: int
    max_degree: int
    interval: float
    shapes: Shapes
    information: Array | None
    correlations: Array
    is_signal: bool
    origin: float = math.nan

    @property
    def size(self) -> int:
        return size(self.max_degree) - self.min_degree**2

    @property
    def reach(self) -> int:
        """How many knots act at a time."""
        return len(self.shapes(np.zeros(1)))

    @property
    def log_degrees(self) -> Array:
        """The logarithm of each coefficient's degree, less the mean of all."""
        logarithms = np.log(layout(self.max_degree)[0][self.min_degree**2 :])
        return logarithms - logarithms.mean()

    def tilted(self, slope: float) -> Self:
        """The field with its variances times the degree to the power of `slope`. Their geometric mean stays."""
        assert self.information is not None
        scales = np.exp(-slope * self.log_degrees / 2)
        return replace(self, information=self.information * np.outer(scales, scales))

    def intervals(self, start: float, end: float) -> range:
        """The numbers of the intervals that a span overlaps."""
        return range(int((start - self.origin) // self.interval), math.ceil((end - self.origin) / self.interval))

    def blocks(self, start: float, end: float) -> Blocks:
        """The knots that act within a span."""
        own = self.intervals(start, end)
        return tuple(Block(self.name, knot, self.size) for knot in range(own.start, own.stop + self.reach - 1))

    def onset(self, block: Block) -> float:
        """The epoch from which a knot acts."""
        return self.origin + (block.number + 1 - self.reach) * self.interval

    def functions(self, time: Array, start: float, end: float) -> Array:
        """A column for each of a span's `blocks`, at evenly spaced epochs. They go on smoothly beyond its ends."""
        return spline_functions(self.shapes, (time - self.origin) / self.interval, self.intervals(start, end))

    def integrals(self, start: float, end: float) -> dict[Block, float]:
        """The integral of each knot's function over a span of whole minutes, in intervals."""
        sums = self.functions(np.arange(start + 30, end, 60), start, end).sum(axis=0) * 60 / self.interval
        return dict(zip(self.blocks(start, end), sums.tolist(), strict=True))

    def partials(self, nodes: Array, start: float, end: float) -> HarmonicPartials:
        """Its columns in the design matrix of an arc. Those of a signal reach all rows, as the solution's do."""
        functions = self.functions(nodes, start, end)
        return HarmonicPartials(self.min_degree, self.max_degree, functions, is_slow=not self.is_signal)

    def potential(self, values: Mapping[Block, Array], start: float, end: float, constants: Stokes) -> "ArcPotential":
        sets = np.pad([values[block] for block in self.blocks(start, end)], ((0, 0), (self.min_degree**2, 0)))
        return ArcPotential(replace(constants, coefficients=sets), self, start, end)


@dataclass(frozen=True)
class ArcPotential:
    """The `Potential` of an estimated field, from `start` to `end`."""

    sets: Stokes
    field: SubmonthlyField
    start: float
    end: float

    def time_functions(self, environment: Environment) -> Array:
        return self.field.functions(environment.time, self.start, self.end)
