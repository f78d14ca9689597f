"""Symmetric matrices stored as the tiles of their lower triangle."""

from collections.abc import Iterator
from copy import copy
from itertools import pairwise, product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csc_array

from neq.blas import Array, add_product, add_square
from neq.products import Banded, Columns, Mask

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
        result = copy(self)
        result.tiles = {key: tile.copy(order="F") for key, tile in self.tiles.items()}
        return result

    def add_rows(self, rows: Array, factor: float = 1.0, offset: int = 0) -> None:
        """Add factor * rows' rows, on the diagonal from `offset`. Columns that are missing at the end count as zero."""
        given = slice(offset, offset + rows.shape[1])
        if given.stop > self.order:
            raise ValueError(f"rows have {rows.shape[1]} columns, the matrix has order {self.order}")
        for down, across, tile in self.blocks():
            from_left, to_rows = _overlap(given, down)
            from_right, to_columns = _overlap(given, across)
            if down == across:
                add_square(tile[to_rows, to_rows], rows[:, from_left].T, factor)
            else:
                add_product(tile[to_rows, to_columns], rows[:, from_left].T, rows[:, from_right], factor)

    def add_expanded_rows(self, rows: Array, expansion: csc_array | None, single: Mask | None = None) -> Array:
        """Add the product of `rows @ expansion` with itself, at the cost of the fewer columns if that is banded.

        Products among the `single` columns are formed in single precision. Returns the square sum of each of those.
        """
        if (rows.shape[1] if expansion is None else expansion.shape[1]) != self.order:
            raise ValueError(f"rows have {rows.shape[1]} columns, the matrix has order {self.order}")
        bands, square_sums = [Banded(expansion, span) for span in self.spans], np.zeros(rows.shape[1])
        single = np.zeros(rows.shape[1], bool) if single is None else single
        columns = [Columns(rows, band.used, single) for band in bands]
        for (i, j), tile in self.tiles.items():
            bands[j].add_times(tile, bands[i].transposed_times(columns[i].product(columns[j])))
            if i == j:
                tile *= np.asfortranarray(np.tri(len(tile), dtype=bool))
                square_sums[bands[i].used] = columns[i].rounded_square_sums
        return square_sums

    def add(self, other: "TiledMatrix", factor: float = 1.0, offset: int = 0) -> None:
        """Add a matrix that may be smaller, on the diagonal from `offset`."""
        for rows, columns, block in other.blocks():
            rows, columns = (slice(span.start + offset, span.stop + offset) for span in (rows, columns))
            self.add_lower(rows, columns, block, factor)

    def add_lower(self, rows: slice, columns: slice, block: Array, factor: float = 1.0) -> None:
        """Add a rectangle, which must be zero above the diagonal."""
        for down, across, tile in self.blocks():
            (from_rows, to_rows), (from_columns, to_columns) = _overlap(rows, down), _overlap(columns, across)
            part = block[from_rows, from_columns]
            tile[to_rows, to_columns] += part if factor == 1 else factor * part

    def add_block(self, indices: NDArray[np.intp], block: Array | sparse.sparray) -> None:
        """Add a symmetric block, dense or sparse, or a diagonal given as a vector, at these rows and columns."""
        for down, across, tile in self.blocks():
            i, j = _inside(indices, down), _inside(indices, across)
            rows, columns = indices[i] - down.start, indices[j] - across.start
            if block.ndim == 2:
                part = block[np.ix_(i, j)] if isinstance(block, np.ndarray) else block.tocsr()[i][:, j].toarray()
                tile[np.ix_(rows, columns)] += np.where(indices[i, None] >= indices[j], part, 0.0)
            elif down == across:
                tile[rows, columns] += block[i]

    def diagonal(self) -> Array:
        return np.concatenate([self.tiles[i, i].diagonal() for i in range(len(self.spans))])

    def __matmul__(self, values: Array) -> Array:
        product = -(self.diagonal() * values.T).T
        for down, across, tile in self.blocks():
            product[down] += tile @ values[across]
            product[across] += tile.T @ values[down]
        return product

    def take(self, rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Array:
        """The elements in these rows and columns, from both triangles."""
        block = np.zeros((len(rows), len(columns)), order="F")
        for (a, i, down), (b, j, across) in product(self._by_tile(rows), self._by_tile(columns)):
            tile = self.tiles[max(a, b), min(a, b)]
            if a == b:
                part = np.where(down[:, None] >= across, tile[_grid(down, across)], tile.T[_grid(down, across)])
            else:
                part = (tile if a > b else tile.T)[_grid(down, across)]
            block[_grid(i, j)] = part
        return block

    def _by_tile(self, indices: NDArray[np.intp]) -> Iterator[tuple[int, NDArray[np.intp], NDArray[np.intp]]]:
        """Each span that holds some of the indices: its number, which those are, and their places in it."""
        for number, span in enumerate(self.spans):
            if len(which := _inside(indices, span)):
                yield number, which, indices[which] - span.start

    def selected(self, indices: NDArray[np.intp]) -> "TiledMatrix":
        """The matrix of these rows and columns."""
        result = TiledMatrix(len(indices), self.tile_size)
        for down, across, tile in result.blocks():
            block = self.take(indices[down], indices[across])
            tile[:] = np.tril(block) if down == across else block
        return result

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


def _inside(indices: NDArray[np.intp], span: slice) -> NDArray[np.intp]:
    return np.flatnonzero((indices >= span.start) & (indices < span.stop))


def _grid(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> Any:
    """The index of a block. Slices are much faster, where they do."""
    if np.all(np.diff(rows) == 1) and np.all(np.diff(columns) == 1):
        return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return np.ix_(rows, columns)


def _overlap(one: slice, other: slice) -> tuple[slice, slice]:
    """What two ranges share, counted from the start of each."""
    start = max(one.start, other.start)
    stop = max(min(one.stop, other.stop), start)
    return slice(start - one.start, stop - one.start), slice(start - other.start, stop - other.start)
