"""The contrast δ between two halves of the observations: some parameters are x + δ in one half, and x − δ in the other.

If the model is right, δ is zero, and its estimate is an error with a known covariance. The columns of δ in the design
matrix are those of x times the sign s of the half. So its normal equations are signed sums, and need no products.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from neq.band import Piece, Step
from neq.blas import Array, add_product
from neq.normals import NormalEquations
from neq.solution import Solution


@dataclass
class Contrast:
    """The rows of δ in the normal equations, for the parameters at these `places`.

    `matrix` is Σ N among those parameters, `border` is Σ s N between them and all, and `right_hand_side` is Σ s b.
    """

    places: slice
    matrix: Array
    border: Array
    right_hand_side: Array

    @classmethod
    def zeros(cls, places: slice, parameter_count: int) -> Self:
        count = places.stop - places.start
        return cls(places, np.zeros((count, count)), np.zeros((count, parameter_count)), np.zeros(count))

    @property
    def arrays(self) -> dict[str, Array]:
        return {"matrix": self.matrix, "border": self.border, "right_hand_side": self.right_hand_side}

    def copy(self) -> "Contrast":
        return Contrast(self.places, self.matrix.copy(), self.border.copy(), self.right_hand_side.copy())

    def add(self, other: "Contrast", weight: float = 1.0) -> None:
        self.matrix += weight * other.matrix
        self.border += weight * other.border
        self.right_hand_side += weight * other.right_hand_side

    def add_normals(self, normals: NormalEquations, sign: int, weight: float = 1.0) -> None:
        """Add normal equations to the half with this `sign`. A weight of −1 takes them out."""
        everything = np.arange(len(normals.parameters))
        rows = normals.matrix.take(everything, everything[self.places]).T
        self.matrix += weight * rows[:, self.places]
        rows *= weight * sign
        self.border += rows
        self.right_hand_side += weight * sign * normals.right_hand_side[self.places]

    def reduce(self, step: Step, factor: float = 1.0) -> None:
        """Subtract what the blocks of a step absorb, times a factor. Its pieces must have been `with_contrast`."""
        of_parameters, of_contrast = np.hsplit(step.border, [self.border.shape[1]])
        self.matrix -= factor * (of_contrast.T @ of_contrast)
        add_product(self.border, of_contrast.T, of_parameters, -factor)
        self.right_hand_side -= factor * (step.right_hand_side @ of_contrast)

    def reduced_equations(self, solution: Solution) -> tuple[Array, Array]:
        """The normal matrix and the right-hand side of δ, with all parameters of the `solution` pre-eliminated."""
        whitened = solution.inverse.whitened(self.border)
        return self.matrix - whitened.T @ whitened, self.right_hand_side - self.border @ solution.values


def with_contrast(piece: Piece, places: slice, sign: int) -> Piece:
    """A piece of the half with this `sign`, with the columns of δ after those of the global parameters."""
    assert piece.border is not None
    return replace(piece, border=np.hstack([piece.border, sign * piece.border[:, places]]))
