"""How forces with many parameters give their partials: block of time by block of time (see `orbit.response`)."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy import sparse

from force_models.stokes import Integers, layout, size
from orbit.vectors import Array


@dataclass(frozen=True)
class TimeBlock:
    """How some rows of a design matrix respond to a force on one satellite at some of its nodes.

    `by_force` has the partials by the force in GCRS, as (row, node, axis). `by_gradient` has those by the
    Earth-fixed gradient of a potential, which `harmonics` holds as (node and axis, Stokes coefficient).
    Those two may be of single precision.
    """

    satellite: str
    nodes: slice
    by_force: Array
    by_gradient: Array
    harmonics: Array

    def first(self, count: int) -> "TimeBlock":
        """Only so many of its rows."""
        return replace(self, by_force=self.by_force[:count], by_gradient=self.by_gradient[:count])


class ForcePartials(Protocol):
    """A force that is linear in `count` parameters, and needs the harmonics to `max_degree`."""

    @property
    def count(self) -> int: ...

    @property
    def max_degree(self) -> int: ...

    def fill(self, block: TimeBlock, out: Array) -> None:
        """Write the partials of the block's rows."""
        ...


@dataclass(frozen=True)
class HarmonicPartials:
    """The `ForcePartials` of Stokes coefficients: constant ones, or each times each of some `functions` of time.

    `functions` has a row per node of the arc. The columns go function by function; or with an `order` of the
    coefficients, coefficient by coefficient. `expansion` leads from them to the unknowns, if those are others.
    `is_slow` says that the functions are smooth and the degree within the `slow_degree` of the arc's band.
    """

    min_degree: int
    max_degree: int
    functions: Array | None = None
    order: Integers | None = None
    expansion: sparse.csc_array | None = None
    is_slow: bool = False

    @property
    def count(self) -> int:
        return (size(self.max_degree) - self.min_degree**2) * (1 if self.functions is None else self.functions.shape[1])

    @property
    def degrees(self) -> Integers:
        """The degree of each column."""
        degrees, shapes = layout(self.max_degree)[0], 1 if self.functions is None else self.functions.shape[1]
        return (
            np.tile(degrees[self.min_degree**2 :], shapes) if self.order is None else degrees[self.order].repeat(shapes)
        )

    def fill(self, block: TimeBlock, out: Array) -> None:
        harmonics = block.harmonics[:, self.min_degree**2 : size(self.max_degree)]
        if self.functions is None:
            np.matmul(block.by_gradient.reshape(len(out), -1), harmonics, out=out)
            return
        if self.order is not None:
            harmonics = block.harmonics.take(self.order, axis=1)
        operator = self.functions[block.nodes].T[:, None, :, None].astype(out.dtype) * block.by_gradient
        product = (operator.reshape(-1, len(harmonics)) @ harmonics).reshape(*operator.shape[:2], -1)
        shapes, _, width = product.shape
        for i, part in enumerate(product):
            out[:, slice(i * width, (i + 1) * width) if self.order is None else slice(i, None, shapes)] = part


@dataclass(frozen=True)
class NoPartials:
    """The `ForcePartials` that keep `count` columns free, for unknowns that are no smooth force."""

    count: int
    max_degree: int = 2

    def fill(self, block: TimeBlock, out: Array) -> None:
        out[:] = 0.0
