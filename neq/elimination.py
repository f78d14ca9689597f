"""Local parameters: fitting them alone, and eliminating them from rows that they share with global ones.

Both go through a QR factorisation. Orbit parameters are too ill-conditioned for their normal matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_triangular

from neq.blas import Array, add_product
from neq.normals import Rows
from neq.parameters import Parameter, SingularSystemError
from neq.solution import Solution

# The share of a column that must lie outside the span of the columns before it.
_SMALLEST_PIVOT = 1e-12


@dataclass(frozen=True)
class Recovery:
    """Eliminated parameters as a function of the global ones: values − coupling @ corrections."""

    parameters: tuple[Parameter, ...]
    values: Array
    variances: Array
    coupling: Array

    def select(self, keep: ArrayLike) -> "Recovery":
        rows = np.flatnonzero(keep)
        names = tuple(self.parameters[i] for i in rows)
        return Recovery(names, self.values[rows], self.variances[rows], self.coupling[rows])

    def given(self, solution: Solution) -> tuple[Array, Array]:
        """Values and formal errors, as if they had been solved together with the global parameters."""
        variances = self.variances + solution.inverse.propagate(self.coupling)
        return self.values - self.coupling @ solution.values, solution.sigma0 * np.sqrt(variances)


class LocalSystem:
    """The factored design matrix of local parameters. Raises `SingularSystemError`."""

    def __init__(self, parameters: Sequence[Parameter], design: Array) -> None:
        self.parameters = tuple(parameters)
        rows, count = design.shape
        if rows < count:
            raise SingularSystemError(self.parameters[rows:][:6])
        self._reflectors, self._scalars, _, _ = lapack.dgeqrf(design, lwork=64 * count)
        self._triangle = np.triu(self._reflectors[:count])
        weak = ~(np.abs(self._triangle.diagonal()) > _SMALLEST_PIVOT * np.linalg.norm(self._triangle, axis=0))
        if weak.any():
            raise SingularSystemError([self.parameters[i] for i in np.flatnonzero(weak)[:6]])

    def _rotate(self, vector: Array) -> Array:
        return lapack.dormqr("L", "T", self._reflectors, self._scalars, vector[:, None], lwork=1)[0][:, 0]

    def fit(self, residual: Array) -> Array:
        """The least-squares correction."""
        return solve_triangular(self._triangle, self._rotate(residual)[: len(self.parameters)])

    def normalise(self, design: Array) -> Array:
        """Rows of the design matrix, in parameters that are uncorrelated and of unit variance."""
        return solve_triangular(self._triangle, design.T, trans="T", check_finite=False).T

    def eliminate(self, rows: Rows) -> tuple[Rows, Recovery]:
        """Rotate the local parameters out of `rows`, whose design matrix is overwritten."""
        count = len(self.parameters)
        # Q = I − V T V' with T⁻¹ = triu(V'V), its diagonal halved (Joffrain et al. 2006), so two products do.
        reflectors = np.tril(self._reflectors, -1)
        np.fill_diagonal(reflectors, self._scalars != 0)
        inverse_t = np.triu(reflectors.T @ reflectors)
        np.fill_diagonal(inverse_t, 1 / np.where(self._scalars != 0, self._scalars, 1))
        weights = solve_triangular(inverse_t, reflectors.T @ rows.design, trans="T", check_finite=False)
        add_product(rows.design, reflectors, weights, -1.0)
        residual = self._rotate(rows.residual)

        inverse = solve_triangular(self._triangle, np.eye(count))
        recovery = Recovery(
            self.parameters, inverse @ residual[:count], np.sum(inverse**2, axis=1), inverse @ rows.design[:count]
        )
        reduced = replace(
            rows, design=rows.design[count:], residual=residual[count:], eliminated=rows.eliminated + count
        )
        return reduced, recovery
