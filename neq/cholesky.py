"""Cholesky factorisation and inversion, tile by tile and in place."""

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from neq.blas import Array, add_product, add_square
from neq.tiles import TiledMatrix


class InverseFactor:
    """W = L⁻¹, so that the covariance matrix is W'W."""

    def __init__(self, storage: TiledMatrix) -> None:
        self._storage = storage

    def variances(self) -> Array:
        """The diagonal of the covariance matrix."""
        variances = np.zeros(self._storage.order)
        for _, across, tile in self._storage.blocks():
            variances[across] += np.einsum("ij,ij->j", tile, tile)
        return variances

    def propagate(self, functionals: Array) -> Array:
        """The variance of each row of `functionals` times the solution."""
        whitened = np.zeros((self._storage.order, len(functionals)))
        for down, across, tile in self._storage.blocks():
            add_product(whitened[down], tile, functionals[:, across].T)
        return np.einsum("ij,ij->j", whitened, whitened)

    def covariance(self) -> TiledMatrix:
        """The full covariance matrix."""
        result = TiledMatrix(self._storage.order, self._storage.tile_size)
        factor = self._storage.tiles
        for (i, j), tile in result.tiles.items():
            for k in range(i, len(result.spans)):
                if i == j:
                    add_square(tile, factor[k, i].T)
                else:
                    add_product(tile, factor[k, i].T, factor[k, j])
        return result


class Cholesky:
    """N = L L'. Takes over the storage of N; raises `numpy.linalg.LinAlgError` unless N is positive definite."""

    def __init__(self, matrix: TiledMatrix) -> None:
        self._storage = matrix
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

    def solve(self, right_hand_side: Array) -> Array:
        """x with N x = right_hand_side."""
        tiles, spans = self._storage.tiles, self._storage.spans
        x = right_hand_side.copy()
        for i, span in enumerate(spans):
            x[span] -= sum(tiles[i, j] @ x[spans[j]] for j in range(i))
            x[span] = solve_triangular(tiles[i, i], x[span], lower=True, check_finite=False)
        for i, span in reversed(list(enumerate(spans))):
            x[span] -= sum(tiles[j, i].T @ x[spans[j]] for j in range(i + 1, len(spans)))
            x[span] = solve_triangular(tiles[i, i], x[span], lower=True, trans="T", check_finite=False)
        return x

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
