"""Filters against the stripes of monthly fields."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ive

from force_models.constants import EARTH_RADIUS
from force_models.stokes import BELOW_DEGREE_2, Integers, degree_of, layout, resize, size
from grace_l2.config.studies import FilterSettings
from neq import TiledMatrix
from orbit.vectors import Array


def gaussian_weights(max_degree: int, radius_km: float) -> Array:
    """Per degree, the filter that halves at this distance (Jekeli 1981), in closed form: its recursion is unstable."""
    if radius_km < 1:
        return np.ones(max_degree + 1)
    b = np.log(2) / (1 - np.cos(1e3 * radius_km / EARTH_RADIUS))
    return ive(np.arange(max_degree + 1) + 0.5, b) / ive(0.5, b)


def smoothed(coefficients: Array, settings: FilterSettings) -> Array:
    """The coefficients, truncated and Gaussian-filtered as the settings say."""
    top = min(degree_of(coefficients), settings.max_degree or degree_of(coefficients))
    return resize(coefficients, top) * gaussian_weights(top, settings.gaussian_radius_km)[layout(top)[0]]


def describe_smoothing(settings: FilterSettings) -> str:
    """The name of the filter in captions."""
    text = f"{settings.gaussian_radius_km:g} km Gaussian filter" if settings.gaussian_radius_km >= 1 else "no filter"
    return text + (f", to degree {settings.max_degree}" if settings.max_degree else "")


@dataclass(frozen=True)
class Decorrelation:
    """The DDK filter (N + a n⁴ I)⁻¹ N, with N cut to blocks of one order and of C or S alone (Kusche et al. 2009).

    `blocks` holds indices in a coefficient vector, and the matrix that acts on them. All others pass unchanged.
    `weight` is a, or None for a filter that was read as a finished matrix.
    """

    weight: float | None
    blocks: list[tuple[Integers, Array]]
    max_degree: int
    name: str = "DDK-type filter"

    @classmethod
    def of(cls, normal: TiledMatrix, indices: Integers, degree: int, radius_km: float, weight: float | None) -> Self:
        """`indices` are those of the rows of N. Without a `weight` a, the filter gets the trace of the Gaussian of
        this radius: their kernels then peak equally high on average, whatever the scale of N."""
        rows = np.flatnonzero((indices >= BELOW_DEGREE_2) & (indices < size(degree)))
        n, m, is_sine = (array[indices[rows]] for array in layout(degree))
        parts = []
        for chosen in (2 * m + is_sine == key for key in np.unique(2 * m + is_sine)):
            scale = n[chosen] ** 2.0
            values, vectors = np.linalg.eigh(_submatrix(normal, rows[chosen]) / np.outer(scale, scale))
            parts.append((indices[rows[chosen]], scale, np.maximum(values, 1e-15 * values.max()), vectors))
        trace = gaussian_weights(degree, radius_km)[n].sum()
        a = weight or _weight_for(np.concatenate([eigenvalues for _, _, eigenvalues, _ in parts]), trace)
        blocks = []
        for block_indices, scale, values, vectors in parts:
            gains = values / (values + a)
            blocks.append((block_indices, (vectors * gains / scale[:, None]) @ (vectors.T * scale)))
        return cls(a, blocks, degree)

    def __call__(self, coefficients: Array) -> Array:
        filtered = coefficients.copy()
        for indices, matrix in self.blocks:
            filtered[..., indices] = coefficients[..., indices] @ matrix.T
        return filtered


def _weight_for(eigenvalues: Array, trace: float) -> float:
    def surplus(exponent: float) -> float:
        return float(np.sum(eigenvalues / (eigenvalues + 10**exponent)) - trace)

    low, high = np.log10(eigenvalues.min()) - 12, np.log10(eigenvalues.max()) + 12
    return float(10 ** (brentq(surplus, low, high) if surplus(low) > 0 else low))


def _submatrix(matrix: TiledMatrix, rows: Integers) -> Array:
    """For ascending `rows`. `TiledMatrix.take` mirrors whole tiles at each call, too slow for hundreds of blocks."""
    block = np.zeros((len(rows), len(rows)))
    for down, across, tile in matrix.blocks():
        i, j = (np.flatnonzero((rows >= span.start) & (rows < span.stop)) for span in (down, across))
        block[np.ix_(i, j)] = tile[np.ix_(rows[i] - down.start, rows[j] - across.start)]
    return block + np.tril(block, -1).T
