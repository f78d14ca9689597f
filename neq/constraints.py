"""Constraints: one more group of normal equations, on named parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve

from neq.blas import Array
from neq.parameters import Parameter


@dataclass(frozen=True)
class Constraint:
    """Pulls the corrections to `parameters` towards zero. `information` is a matrix or its diagonal."""

    name: str
    parameters: tuple[Parameter, ...]
    information: Array
    weight: float = 1.0

    def square_sums(self, corrections: Array) -> Array:
        """Of each column, without the weight."""
        pulled = (
            self.information @ corrections if self.information.ndim == 2 else self.information[:, None] * corrections
        )
        return np.sum(corrections * pulled, axis=0)

    @classmethod
    def from_sigmas(cls, name: str, parameters: Sequence[Parameter], sigmas: ArrayLike, weight: float = 1.0) -> Self:
        sigmas = np.asarray(sigmas, float)
        if sigmas.shape != (len(parameters),) or not np.all(sigmas > 0):
            raise ValueError(f"constraint {name} needs one positive sigma for each of its parameters")
        return cls(name, tuple(parameters), 1 / sigmas**2, weight)

    @classmethod
    def from_covariance(
        cls, name: str, parameters: Sequence[Parameter], covariance: ArrayLike, weight: float = 1.0
    ) -> Self:
        count, covariance = len(parameters), np.asarray(covariance, float)
        if covariance.shape != (count, count):
            raise ValueError(f"constraint {name} has {count} parameters but a covariance of {covariance.shape}")
        if np.abs(covariance - covariance.T).max() > 1e-5 * np.abs(covariance).max():
            raise ValueError(f"the covariance of constraint {name} is not symmetric")
        try:
            factor = cho_factor(covariance)
        except np.linalg.LinAlgError:
            raise ValueError(f"the covariance of constraint {name} is not positive definite") from None
        return cls(name, tuple(parameters), cho_solve(factor, np.eye(count)), weight)
