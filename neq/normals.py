"""Normal equations on named parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from neq.blas import Array
from neq.parameters import Block, Parameter
from neq.products import Mask
from neq.rounding import PRODUCT_ERROR, Rounding
from neq.tiles import TiledMatrix


@dataclass(frozen=True)
class Rows:
    """Observation equations of unit weight.

    Rows that were dropped because no parameter reaches them still count towards the variance factor:
    `observations` is the number before any were dropped, and `dropped_square_sum` is what they held.
    With an `expansion`, the design matrix is `design @ expansion`. The last columns of `design` may be those of
    `blocks` of banded parameters, which are not expanded (see `neq.band`).

    Products among the `single` columns of `design` may be formed in single precision. If that has served on the way
    here too, a column's elements have errors of about its unit roundoff times the root of `rounded_squares`.
    """

    design: Array
    residual: Array
    observations: int
    eliminated: int = 0
    dropped_square_sum: float = 0.0
    expansion: csc_array | None = None
    single: Mask | None = None
    rounded_squares: Array | float = 0.0
    blocks: tuple[Block, ...] = ()

    def expanded(self, values: Array) -> Array:
        """Combinations of the rows of `design`, as those of the whole design matrix."""
        if self.expansion is None:
            return values
        count = self.expansion.shape[0]
        return np.concatenate([values[..., :count] @ self.expansion, values[..., count:]], axis=-1)


@dataclass
class NormalEquations:
    """Normal equations N x = b, with the sums that the variance factor needs.

    `rounding` is None unless single precision has had a part in N.
    """

    parameters: tuple[Parameter, ...]
    matrix: TiledMatrix
    right_hand_side: Array
    square_sum: float = 0.0
    observations: int = 0
    eliminated: int = 0
    rounding: Rounding | None = None

    @property
    def precision(self) -> str:
        return "double" if self.rounding is None else "single"

    @classmethod
    def zeros(cls, parameters: Sequence[Parameter]) -> Self:
        return cls(tuple(parameters), TiledMatrix(len(parameters)), np.zeros(len(parameters)))

    def copy(self) -> Self:
        return replace(self, matrix=self.matrix.copy(), right_hand_side=self.right_hand_side.copy())

    def embedded(self, parameters: Sequence[Parameter]) -> "NormalEquations":
        """The same equations among more parameters, or in another order. If those are its own, it is not copied."""
        if tuple(parameters) == self.parameters:
            return self
        larger = NormalEquations.zeros(parameters)
        larger.add(self)
        return larger

    def add_rows(self, rows: Rows) -> None:
        if rows.blocks:
            raise ValueError("the rows still have columns of banded parameters")
        if rows.single is not None:
            squares = self.matrix.add_expanded_rows(rows.design, rows.expansion, rows.single) + rows.rounded_squares
            squares = squares if rows.expansion is None else squares @ rows.expansion.power(2)
            self.rounding = Rounding(PRODUCT_ERROR * squares).plus(self.rounding)
        elif rows.expansion is not None:
            self.matrix.add_expanded_rows(rows.design, rows.expansion)
        else:
            self.matrix.add_rows(rows.design)
        self.right_hand_side += rows.expanded(rows.residual @ rows.design)
        self.square_sum += float(rows.residual @ rows.residual) + rows.dropped_square_sum
        self.observations += rows.observations
        self.eliminated += rows.eliminated

    def add(self, other: "NormalEquations", weight: float = 1.0) -> None:
        """Add normal equations on the same parameters, or on some of them. A weight of −1 takes them out again."""
        indices = self.indices(other.parameters)
        if np.array_equal(indices, indices[0] + np.arange(len(indices))):
            self.matrix.add(other.matrix, weight, int(indices[0]))
        else:
            place = np.full(len(self.parameters), -1)  # no tile holds this index, so it gives zeros
            place[indices] = np.arange(len(indices))
            self.matrix.add(other.matrix.selected(place), weight)
        if other.rounding:
            scales = np.zeros(len(self.parameters))
            scales[indices] = abs(weight) * other.rounding.scales
            self.rounding = Rounding(scales, abs(weight) * other.rounding.carried).plus(self.rounding)
        self.right_hand_side[indices] += weight * other.right_hand_side
        self.square_sum += weight * other.square_sum
        self.observations += int(np.sign(weight)) * other.observations
        self.eliminated += int(np.sign(weight)) * other.eliminated

    def selected(self, parameters: Sequence[Parameter]) -> "NormalEquations":
        """The equations of these parameters, with the corrections to all others held at zero."""
        return replace(self.without_matrix(parameters), matrix=self.matrix.selected(self.indices(parameters)))

    def without_matrix(self, parameters: Sequence[Parameter]) -> "NormalEquations":
        """The same with an empty matrix, for one who has its factor."""
        indices, sums = self.indices(parameters), (self.square_sum, self.observations, self.eliminated)
        rounding = self.rounding and Rounding(self.rounding.scales[indices], self.rounding.carried)
        return NormalEquations(tuple(parameters), TiledMatrix(0), self.right_hand_side[indices], *sums, rounding)

    def square_sum_at(self, values: Array) -> float:
        """That of the residuals which these corrections leave. Without noise it is lost to rounding, so has a floor."""
        left = self.square_sum + float(values @ (self.matrix @ values - 2 * self.right_hand_side))
        return max(left, 1e-15 * self.square_sum)

    def substitute(self, factors: Array, offsets: Array) -> None:
        """Change to the unknowns y for which x = factors * y + offsets."""
        if self.rounding:
            self.rounding = Rounding(factors**2 * self.rounding.scales, self.rounding.square_sum_error(offsets))
        self.square_sum = self.square_sum_at(offsets)
        self.right_hand_side = factors * (self.right_hand_side - self.matrix @ offsets)
        for down, across, tile in self.matrix.blocks():
            tile *= np.outer(factors[down], factors[across])

    def indices(self, parameters: Sequence[Parameter]) -> NDArray[np.intp]:
        """Where these parameters stand."""
        position = {name: i for i, name in enumerate(self.parameters)}
        unknown = [name for name in parameters if name not in position]
        if unknown:
            raise ValueError(f"the normal equations have no parameter {unknown[0]}")
        return np.array([position[name] for name in parameters], dtype=np.intp)


def weighted_sum(groups: Sequence[NormalEquations], weights: Sequence[float]) -> NormalEquations:
    """The weighted sum of normal equations on the same parameters. A lone group of weight one is not copied."""
    if list(weights) == [1]:
        return groups[0]
    total = NormalEquations.zeros(groups[0].parameters)
    for group, weight in zip(groups, weights, strict=True):
        total.add(group, weight)
    return total
