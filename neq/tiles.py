"""Symmetric matrices stored as the tiles of their lower triangle."""

from collections.abc import Iterator
from copy import deepcopy
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from neq.blas import Array, add_product, add_square

# Large enough for BLAS to reach its peak, and far below the orders at which OpenBLAS crashes.
TILE_SIZE = 1536


class TiledMatrix:
    """A symmetric matrix. `tiles[i, j]`, i >= j, is column-major; diagonal tiles are zero above the diagonal."""

    def __init__(self, order: int, tile_size: int = TILE_SIZE) -> None:
        self.order = order
        self.tile_size = tile_size
        edges = np.linspace(0, order, -(-order // tile_size) + 1).round().astype(int)
        self.spans = [slice(int(a), int(b)) for a, b in pairwise(edges)]
        sizes = np.diff(edges)
        self.tiles = {
            (i, j): np.zeros((sizes[i], sizes[j]), order="F") for i in range(len(sizes)) for j in range(i + 1)
        }

    @classmethod
    def from_dense(cls, matrix: Array, tile_size: int = TILE_SIZE) -> Self:
        tiled = cls(len(matrix), tile_size)
        tiled.add_block(np.arange(len(matrix)), matrix)
        return tiled

    def blocks(self) -> Iterator[tuple[slice, slice, Array]]:
        """Each tile with the rows and columns that it covers."""
        for (i, j), tile in self.tiles.items():
            yield self.spans[i], self.spans[j], tile

    def copy(self) -> Self:
        return deepcopy(self)

    def add_rows(self, rows: Array) -> None:
        """Add rows' rows."""
        if rows.shape[1] != self.order:
            raise ValueError(f"rows have {rows.shape[1]} columns, the matrix has order {self.order}")
        for down, across, tile in self.blocks():
            if down == across:
                add_square(tile, rows[:, down].T)
            else:
                add_product(tile, rows[:, down].T, rows[:, across])

    def add_block(self, indices: NDArray[np.intp], block: Array) -> None:
        """Add a symmetric block, or a diagonal given as a vector, at these rows and columns."""
        for down, across, tile in self.blocks():
            i = np.flatnonzero((indices >= down.start) & (indices < down.stop))
            j = np.flatnonzero((indices >= across.start) & (indices < across.stop))
            rows, columns = indices[i] - down.start, indices[j] - across.start
            if block.ndim == 2:
                tile[np.ix_(rows, columns)] += block[np.ix_(i, j)] * (indices[i, None] >= indices[j])
            elif down == across:
                tile[rows, columns] += block[i]

    def diagonal(self) -> Array:
        return np.concatenate([self.tiles[i, i].diagonal() for i in range(len(self.spans))])

    def __matmul__(self, vector: Array) -> Array:
        product = -self.diagonal() * vector
        for down, across, tile in self.blocks():
            product[down] += tile @ vector[across]
            product[across] += vector[down] @ tile
        return product

    def lower(self, rows: slice, columns: slice) -> Array:
        """A rectangle of the lower triangle, with zeros above the diagonal."""
        block = np.zeros((rows.stop - rows.start, columns.stop - columns.start))
        for down, across, tile in self.blocks():
            (to_rows, from_rows), (to_columns, from_columns) = _overlap(rows, down), _overlap(columns, across)
            block[to_rows, to_columns] = tile[from_rows, from_columns]
        return block

    def dense(self) -> Array:
        """The whole matrix, both triangles."""
        lower = self.lower(slice(0, self.order), slice(0, self.order))
        return lower + np.tril(lower, -1).T


def _overlap(one: slice, other: slice) -> tuple[slice, slice]:
    """What two ranges share, counted from the start of each."""
    start = max(one.start, other.start)
    stop = max(min(one.stop, other.stop), start)
    return slice(start - one.start, stop - one.start), slice(start - other.start, stop - other.start)
