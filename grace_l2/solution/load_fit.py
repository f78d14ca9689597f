"""The fit of water heights on cells, under a prior that knows the coasts and that the data refine.

Mascons and the masses of regions both use it. The heights h have the prior information matrix D⁻¹ (I + λ L) D⁻¹.
L is the Laplacian of the graph of neighbouring cells, which has no edge across a coast. The diagonal matrix D holds
the size of the signal in each cell. It is estimated as a variance component of the cell's surroundings.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from grace_l2.solution.cells import Cells
from neq import TiledMatrix
from neq.cholesky import Cholesky
from neq.rounding import probes
from orbit.vectors import Array

# At the start, the signal on land is this many times that at sea.
_LAND_OVER_SEA = 4.0
# The degrees of freedom that the present prior counts for in the surroundings of a cell. They damp each refinement.
_DAMPING = 0.02
# The number of random vectors that estimate how far the data determine each cell.
_PROBES = 64


@dataclass(frozen=True)
class PriorShape:
    """The fixed part of a prior: for land and for sea, the distance in degrees over which heights are correlated, and
    the distance over which the size of the signal is averaged."""

    land_correlation_deg: float
    sea_correlation_deg: float
    land_averaging_deg: float
    sea_averaging_deg: float


@dataclass(frozen=True)
class LoadPrior:
    """The prior of the water heights on `cells`. `sizes` is the diagonal of D, in metres."""

    cells: Cells
    shape: PriorShape
    sizes: Array

    @classmethod
    def initial(cls, cells: Cells, shape: PriorShape, land_size_m: float) -> Self:
        """The prior that knows only land from sea."""
        return cls(cells, shape, np.where(cells.is_land, land_size_m, land_size_m / _LAND_OVER_SEA))

    def information(self) -> sparse.csr_array:
        """The inverse of the covariance matrix of the heights."""
        scaling = sparse.diags_array(1 / self.sizes)
        return sparse.csr_array(scaling @ self._smoothing(self._ties()) @ scaling)

    def roughness(self, heights: Array) -> Array:
        """The share of each cell in h' P⁻¹ h, averaged over its surroundings. `heights` has a column per field."""
        scaled = heights / self.sizes[:, None]
        neighbours = self.cells.neighbours
        neighbour_counts = neighbours.sum(axis=1)[:, None]
        squared_steps = neighbour_counts * scaled**2 - 2 * scaled * (neighbours @ scaled) + neighbours @ scaled**2
        return self.averaged(scaled**2 + self._ties()[:, None] * squared_steps / 2)

    def averaged(self, values: Array) -> Array:
        """For each cell, a weighted mean of the values around it, on its own side of the coast."""
        strengths = self._strengths(self.shape.land_averaging_deg, self.shape.sea_averaging_deg)
        return splu(self._smoothing(strengths)).solve(values)

    def variances(self, functionals: Array) -> Array:
        """The prior variance of each column of `functionals` times the heights."""
        scaled = functionals * self.sizes[:, None]
        return np.sum(scaled * splu(self._smoothing(self._ties())).solve(scaled), axis=0)

    def _ties(self) -> Array:
        """λ for each cell."""
        return self._strengths(self.shape.land_correlation_deg, self.shape.sea_correlation_deg)

    def _strengths(self, land_distance_deg: float, sea_distance_deg: float) -> Array:
        return (np.where(self.cells.is_land, land_distance_deg, sea_distance_deg) / self.cells.width_deg) ** 2

    def _smoothing(self, strengths: Array) -> sparse.csc_array:
        """I + λ L. It is symmetric, because neighbours are of one kind and so have the same λ."""
        neighbours = self.cells.neighbours
        laplacian = sparse.diags_array(neighbours.sum(axis=1)) - neighbours
        return sparse.csc_array(sparse.eye_array(len(strengths)) + sparse.diags_array(strengths) @ laplacian)


class LoadFit:
    """The factorised normal `matrix` of the cells under a `prior`. The data have the given `variance_factor`."""

    def __init__(self, matrix: TiledMatrix, prior: LoadPrior, variance_factor: float) -> None:
        self.prior = prior
        self._matrix = matrix
        self._variance_factor = variance_factor
        regularised = matrix.copy()
        regularised.add_block(np.arange(matrix.order), variance_factor * prior.information())
        self._factor = Cholesky(regularised)

    def solve(self, right_hand_sides: Array) -> Array:
        """The heights, with a column for each column of `right_hand_sides`."""
        heights = np.array(right_hand_sides, order="F")
        self._factor.forward(heights)
        self._factor.backward(heights)
        return heights

    def sigmas(self) -> Array:
        """The standard deviation of each height, with both noise and leakage. The fit cannot be used afterwards."""
        return np.sqrt(self._variance_factor * self._factor.invert().variances())

    def refined_prior(self, heights: Array) -> LoadPrior:
        """The prior whose sizes suit these fitted `heights`, with a column per field (MacKay 1992).

        Around each cell, the variance is multiplied by the ratio of h' P⁻¹ h to the degrees of freedom that the data
        determine there. Those are the diagonal of the resolution matrix.
        """
        sizes = self.prior.sizes[:, None]
        random = probes(len(sizes), _PROBES)
        resolved = self.solve(self._matrix @ (sizes * random)) / sizes
        freedom = np.maximum(self.prior.averaged(np.sum(random * resolved, axis=1)), 0)
        roughness = self.prior.roughness(heights).mean(axis=1)
        damping = _DAMPING * freedom.mean()
        factors = (np.maximum(roughness, 0) + damping) / (freedom + damping)
        return replace(self.prior, sizes=self.prior.sizes * np.sqrt(factors))


def refined_fit(
    matrix: TiledMatrix, right_hand_sides: Array, prior: LoadPrior, variance_factor: float, refinements: int
) -> LoadFit:
    """The fit after so many refinements of the `prior`. Each column of `right_hand_sides` is one field."""
    for _ in range(refinements):
        fit = LoadFit(matrix, prior, variance_factor)
        prior = fit.refined_prior(fit.solve(right_hand_sides))
        del fit  # frees its factor before the next one is formed
    return LoadFit(matrix, prior, variance_factor)
