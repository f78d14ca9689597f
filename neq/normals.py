"""Normal equations on named parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from neq.blas import Array
from neq.parameters import Parameter
from neq.tiles import TiledMatrix


@dataclass(frozen=True)
class Rows:
    """Observation equations of unit weight.

    Rows that were dropped because no parameter reaches them still count towards the variance factor:
    `observations` is the number before any were dropped, and `dropped_square_sum` is what they held.
    """

    design: Array
    residual: Array
    observations: int
    eliminated: int = 0
    dropped_square_sum: float = 0.0


@dataclass
class NormalEquations:
    """N x = b, with the sums that the variance factor needs."""

    parameters: tuple[Parameter, ...]
    matrix: TiledMatrix
    right_hand_side: Array
    square_sum: float = 0.0
    observations: int = 0
    eliminated: int = 0

    @classmethod
    def zeros(cls, parameters: Sequence[Parameter]) -> Self:
        return cls(tuple(parameters), TiledMatrix(len(parameters)), np.zeros(len(parameters)))

    def add_rows(self, rows: Rows) -> None:
        self.matrix.add_rows(rows.design)
        self.right_hand_side += rows.residual @ rows.design
        self.square_sum += float(rows.residual @ rows.residual) + rows.dropped_square_sum
        self.observations += rows.observations
        self.eliminated += rows.eliminated

    def add(self, other: "NormalEquations") -> None:
        """Add normal equations on the same parameters."""
        if other.parameters != self.parameters or other.matrix.spans != self.matrix.spans:
            raise ValueError("normal equations with different parameters or tiles cannot be added")
        for key, tile in self.matrix.tiles.items():
            tile += other.matrix.tiles[key]
        self.right_hand_side += other.right_hand_side
        self.square_sum += other.square_sum
        self.observations += other.observations
        self.eliminated += other.eliminated

    def scale(self, factor: int) -> None:
        """Count every observation `factor` times. With −1, adding these equations takes them out of a sum."""
        for array in (*self.matrix.tiles.values(), self.right_hand_side):
            array *= factor
        self.square_sum *= factor
        self.observations *= factor
        self.eliminated *= factor

    def leading(self, count: int) -> "NormalEquations":
        """The equations of the first parameters, with the corrections to all others held at zero."""
        matrix = TiledMatrix(count, self.matrix.tile_size)
        for down, across, tile in matrix.blocks():
            tile[:] = self.matrix.lower(down, across)
        sums = self.square_sum, self.observations, self.eliminated
        return NormalEquations(self.parameters[:count], matrix, self.right_hand_side[:count].copy(), *sums)

    def indices(self, parameters: Sequence[Parameter]) -> NDArray[np.intp]:
        """Where these parameters stand."""
        position = {name: i for i, name in enumerate(self.parameters)}
        unknown = [name for name in parameters if name not in position]
        if unknown:
            raise ValueError(f"the normal equations have no parameter {unknown[0]}")
        return np.array([position[name] for name in parameters], dtype=np.intp)
