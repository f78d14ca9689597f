"""Rows whose errors are a sum of independent sources, each with a variance factor of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from neq.blas import Array
from neq.cholesky import Cholesky
from neq.products import Mask, leading_zero_rows, runs
from neq.tiles import TILE_SIZE, TiledMatrix


@dataclass(frozen=True)
class Source:
    """A source of noise: what it adds to the covariance of some rows, a matrix or without one the identity.

    That matrix counts `scale` times.
    """

    name: str
    rows: slice
    covariance: TiledMatrix | None = None
    scale: float = 1.0

    def times(self, columns: Array) -> Array:
        """Its rows of C @ columns. All others are zero."""
        scaled = self.scale * columns[self.rows]
        return scaled if self.covariance is None else self.covariance @ scaled


class Whitening:
    """The decorrelation L⁻¹ of `count` rows of covariance L L'. Rows that no source reaches have unit variance.

    L is triangular, so a whitened row depends only on those before it. Raises `numpy.linalg.LinAlgError`.
    """

    def __init__(self, sources: Sequence[Source], factors: Mapping[str, float], count: int) -> None:
        self._dense = max((source.rows.stop for source in sources if source.covariance), default=0)
        matrix, variances, reached = TiledMatrix(self._dense), np.zeros(count), np.zeros(count, bool)
        for source in sources:
            reached[source.rows] = True
            factor = source.scale * factors.get(source.name, 1.0)
            if source.covariance is None:
                variances[source.rows] += factor
            else:
                matrix.add(source.covariance, factor, source.rows.start)
        variances[~reached] = 1.0
        matrix.add_block(np.arange(self._dense), variances[: self._dense])
        self._factor, self._sigmas = Cholesky(matrix), np.sqrt(variances[self._dense :, None])

    def apply(self, columns: Array) -> None:
        self._factor.forward(columns[: self._dense])
        columns[self._dense :] /= self._sigmas

    def apply_last(self, columns: Array, single: Mask | None) -> Array | float:
        """The same, but for the `single` columns in single precision where that is faster. It is the last use.

        Those are multiplied by the inverse of L: substitution would round at the size of the strongest noise.
        Returns for each column the mean square of the terms that were rounded, by row.
        """
        if single is None or not 0 < self._dense < single.sum():
            self._forward_in_runs(columns[: self._dense])
            columns[self._dense :] /= self._sigmas
            return 0.0
        dense, squares = columns[: self._dense], np.zeros(len(single))
        parts = runs(single, slice(0, len(single)))
        for run in parts:
            if not single[run.start]:
                self._forward_in_runs(dense[:, run])
        inverse = self._factor.invert()
        weights, lower, corner = inverse.variances() / self._dense, inverse.rounded(), {}
        for run in (run for run in parts if single[run.start]):
            for start in range(run.start, run.stop, TILE_SIZE):
                span = slice(start, min(start + TILE_SIZE, run.stop))
                first = leading_zero_rows(dense[:, span])
                if first not in corner:
                    corner = {first: np.asfortranarray(lower[first:, first:])}
                part = dense[first:, span]
                squares[span] = np.einsum("i,ij,ij->j", weights[first:], part, part)
                rounded = part.T.astype(np.float32, order="F")
                part[:] = blas.strmm(1.0, corner[first], rounded, side=1, lower=1, trans_a=1, overwrite_b=1).T
        columns[self._dense :] /= self._sigmas
        return squares

    def _forward_in_runs(self, dense: Array) -> None:
        """Columns that begin with zeros go apart from the others, so that those rows are skipped."""
        if dense.size:
            for run in runs(dense[0] == 0, slice(0, dense.shape[1])):
                self._factor.forward(dense[:, run])

    def apply_transposed(self, columns: Array) -> None:
        self._factor.backward(columns[: self._dense])
        columns[self._dense :] /= self._sigmas
