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

    def indices(self, parameters: Sequence[Parameter]) -> NDArray[np.intp]:
        """Where these parameters stand."""
        position = {name: i for i, name in enumerate(self.parameters)}
        unknown = [name for name in parameters if name not in position]
        if unknown:
            raise ValueError(f"the normal equations have no parameter {unknown[0]}")
        return np.array([position[name] for name in parameters], dtype=np.intp)
