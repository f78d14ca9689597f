"""Cholesky factorisation and inversion, tile by tile and in place."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from neq.blas import Array, add_product, add_square, solve_lower
from neq.products import leading_zero_rows
from neq.tiles import TiledMatrix


class InverseFactor:
    """The inverse Cholesky factor W = L⁻¹, so that the covariance matrix is W'W.

    With `places`, it is that of a leading block of the matrix, whose parameters stand there in the `storage`.
    """

    def __init__(self, storage: TiledMatrix, places: NDArray[np.intp] | None = None) -> None:
        self._storage, self._places = storage, np.arange(storage.order) if places is None else places

    def leading(self, places: NDArray[np.intp]) -> "InverseFactor":
        return InverseFactor(self._storage, places)

    def variances(self) -> Array:
        """The diagonal of the covariance matrix."""
        variances = np.zeros(self._storage.order)
        for down, across, tile in self._storage.blocks():
            rows = tile[: max(len(self._places) - down.start, 0)]
            variances[across] += np.einsum("ij,ij->j", rows, rows)
        return variances[self._places]

    def rounded(self) -> NDArray[np.float32]:
        """The whole of W in single precision, column-major."""
        matrix = np.zeros((self._storage.order,) * 2, np.float32, order="F")
        for down, across, tile in self._storage.blocks():
            matrix[down, across] = tile
        return matrix

    def propagate(self, functionals: Array) -> Array:
        """The variance of each row of `functionals` times the solution."""
        whitened = self.whitened(functionals)
        return np.einsum("ij,ij->j", whitened, whitened)

    def whitened(self, functionals: Array) -> Array:
        """W F' for the rows F of `functionals`. Its product with itself is the covariance of F times the solution."""
        columns, whitened = np.zeros((2, self._storage.order, len(functionals)))
        columns[self._places] = functionals.T
        for down, across, tile in self._storage.blocks():
            add_product(whitened[down], tile, columns[across])
        return whitened[: len(self._places)]

    def covariance(self, count: int | None = None) -> TiledMatrix:
        """The covariance matrix of the first `count` parameters, or of all."""
        places = self._places[:count]
        result = TiledMatrix(len(places), self._storage.tile_size)
        for span in self._storage.spans:
            rows = slice(span.start, min(span.stop, len(self._places)))
            if rows.start < rows.stop and len(reached := np.flatnonzero(places < rows.stop)):
                columns = places[: reached[-1] + 1]
                result.add_rows(self._storage.lower(rows, slice(0, columns.max() + 1)).take(columns, axis=1))
        return result


class Factor(ABC):
    """A factor L of a matrix N = L L'."""

    @abstractmethod
    def forward(self, columns: Array) -> None:
        """Replace the columns by L⁻¹ times them. If N is their covariance, that whitens them."""

    @abstractmethod
    def backward(self, columns: Array) -> None:
        """Replace the columns by L'⁻¹ times them. If they are white, N⁻¹ becomes their covariance."""

    def solve(self, right_hand_side: Array) -> Array:
        """x with N x = right_hand_side."""
        column = right_hand_side[:, None].copy()
        self.forward(column)
        self.backward(column)
        return column[:, 0]


class Cholesky(Factor):
    """The Cholesky factorisation N = L L'.

    Takes over the storage of N; raises `numpy.linalg.LinAlgError` unless N is positive definite.
    """

    def __init__(self, matrix: TiledMatrix) -> None:
        self._storage, self.order = matrix, matrix.order
        tiles, count = matrix.tiles, len(matrix.spans)
        for k in range(count):
            tiles[k, k], failed_at = lapack.dpotrf(tiles[k, k], lower=1, overwrite_a=1)
            if failed_at:
                raise np.linalg.LinAlgError(f"pivot {matrix.spans[k].start + failed_at} is not positive")
            for i in range(k + 1, count):
                tiles[i, k] = blas.dtrsm(1.0, tiles[k, k], tiles[i, k], side=1, lower=1, trans_a=1, overwrite_b=1)
                add_square(tiles[i, i], tiles[i, k], -1.0)
                for j in range(k + 1, i):
                    add_product(tiles[i, j], tiles[i, k], tiles[j, k].T, -1.0)

    def forward(self, columns: Array) -> None:
        """Rows of zeros at the top stay zero, and cost no time."""
        tiles = self._storage.tiles
        spans = self._storage.spans
        first = leading_zero_rows(columns)
        skipped = [max(first - span.start, 0) for span in spans]
        parts = [columns[span][start:] for span, start in zip(spans, skipped, strict=True)]
        for i, down in enumerate(skipped):
            for j, across in enumerate(skipped[:i]):
                add_product(parts[i], tiles[i, j][down:, across:], parts[j], -1.0)
            solve_lower(tiles[i, i][down:, down:], parts[i])

    def backward(self, columns: Array) -> None:
        tiles, spans = self._storage.tiles, self._storage.spans
        for i, span in reversed(list(enumerate(spans))):
            for j in range(i + 1, len(spans)):
                add_product(columns[span], tiles[j, i].T, columns[spans[j]], -1.0)
            solve_lower(tiles[i, i], columns[span], transposed=True)

    def invert(self) -> InverseFactor:
        """Turn the factor into its inverse. The factor cannot be used afterwards."""
        storage = self._storage
        del self._storage
        tiles, count = storage.tiles, len(storage.spans)
        for k in range(count):
            tiles[k, k], _ = lapack.dtrtri(tiles[k, k], lower=1, overwrite_c=1)
            for i in range(k + 1, count):
                tiles[i, k] = blas.dtrmm(-1.0, tiles[k, k], tiles[i, k], side=1, lower=1, overwrite_b=1)
                for j in range(k):
                    add_product(tiles[i, j], tiles[i, k], tiles[k, j])
            for j in range(k):
                tiles[k, j] = blas.dtrmm(1.0, tiles[k, k], tiles[k, j], lower=1, overwrite_b=1)
        return InverseFactor(storage)


class LeadingFactor(Factor):
    """The factor of a leading block of a factored matrix, whose parameters stand at these `places` in it."""

    def __init__(self, whole: Cholesky, places: NDArray[np.intp]) -> None:
        self._whole, self._places = whole, places

    def forward(self, columns: Array) -> None:
        padded = np.zeros((self._whole.order, columns.shape[1]))
        padded[self._places] = columns
        self._whole.forward(padded)
        columns[:] = padded[: len(columns)]

    def backward(self, columns: Array) -> None:
        padded = np.zeros((self._whole.order, columns.shape[1]))
        padded[: len(columns)] = columns
        self._whole.backward(padded)
        columns[:] = padded[self._places]
