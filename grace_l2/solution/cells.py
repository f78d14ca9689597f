"""Cells of equal area that are cut at the coasts, and the spherical harmonics of a layer of water on each."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import sparse

from force_models.legendre import solid_harmonics
from force_models.stokes import Integers, cosine, layout, size
from grace_l2.formats.grids.shorelines import land_fraction
from orbit.vectors import Array, Mask


@dataclass(frozen=True)
class Pixels:
    """A global grid. Its rows run from the south pole to the north, and its columns eastwards from 180° W."""

    per_degree: int

    @property
    def latitudes(self) -> Array:
        """The centres of the rows, in degrees."""
        return (np.arange(180 * self.per_degree) + 0.5) / self.per_degree - 90

    @property
    def longitudes(self) -> Array:
        """The centres of the columns, in degrees."""
        return (np.arange(360 * self.per_degree) + 0.5) / self.per_degree - 180

    @property
    def areas(self) -> Array:
        """The area of one pixel of each row, as a share of the sphere."""
        weights = np.cos(np.radians(self.latitudes))
        return weights / (weights.sum() * len(self.longitudes))

    def dot(self, direction: Array) -> Array:
        """The scalar product of a vector with the unit vector to each pixel."""
        latitudes = np.radians(self.latitudes)[:, None]
        longitudes = np.radians(self.longitudes)
        in_equator = direction[0] * np.cos(longitudes) + direction[1] * np.sin(longitudes)
        return np.cos(latitudes) * in_equator + np.sin(latitudes) * direction[2]


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells that are each all land or all sea, and about `width_deg` wide.

    `membership` has a row for each cell and a column for each of the `pixels`, row by row. `centres` are unit vectors.
    `neighbours` is 1 for two cells of the same kind that touch.
    """

    pixels: Pixels
    width_deg: float
    membership: sparse.csr_array
    is_land: Mask
    centres: Array
    neighbours: sparse.csr_array

    def __len__(self) -> int:
        return len(self.is_land)

    @cached_property
    def areas(self) -> Array:
        """The area of each cell, as a share of the sphere."""
        return self.areas_within(np.ones(len(self.pixels.longitudes)))

    def areas_within(self, shares: Array) -> Array:
        """The area of each cell that lies in a region. `shares` is the part of each pixel that the region covers."""
        return self.membership @ (self.pixels.areas[:, None] * shares).ravel()

    def selected(self, chosen: Integers) -> Self:
        """The cells with these indices."""
        return type(self)(
            self.pixels,
            self.width_deg,
            self.membership[chosen],
            self.is_land[chosen],
            self.centres[chosen],
            self.neighbours[chosen][:, chosen],
        )

    def on_pixels(self, values: Array) -> Array:
        """A grid in which each pixel has the value of its cell."""
        return (values @ self.membership).reshape(len(self.pixels.latitudes), -1)

    def harmonics(self, max_degree: int) -> Array:
        """For each cell, a row with the coefficient vector of the function that is 1 on the cell and 0 elsewhere."""
        longitudes = np.radians(self.pixels.longitudes)
        orders = np.arange(max_degree + 1)
        angles = np.outer(longitudes, orders)
        waves = np.hstack([np.cos(angles), np.sin(angles)])
        _, m, is_sine = layout(max_degree)
        wave_of_coefficient = m + (max_degree + 1) * is_sine
        legendre = _weighted_legendre(self.pixels, max_degree)
        result = np.empty((len(self), size(max_degree)))
        for cell, (start, stop) in enumerate(pairwise(self.membership.indptr)):
            rows, columns = np.divmod(self.membership.indices[start:stop], len(longitudes))
            first_of_row = np.flatnonzero(np.diff(rows, prepend=-1))
            row_sums = np.add.reduceat(waves[columns], first_of_row)
            result[cell] = np.einsum("rc,rc->c", legendre[rows[first_of_row]], row_sums[:, wave_of_coefficient])
        return result


@lru_cache(maxsize=4)
def global_cells(width_deg: float, pixels: Pixels) -> Cells:
    """Cells that cover the Earth. Each band of latitude is divided into blocks, which the coasts then cut in two."""
    is_land = land_fraction(pixels.per_degree) >= 0.5
    keys = 2 * _equal_area_blocks(width_deg, pixels) + is_land
    is_used = np.bincount(keys.ravel()) > 0
    labels = (np.cumsum(is_used) - 1)[keys]
    count = int(is_used.sum())
    pixel_numbers = np.arange(labels.size + 1)
    membership = sparse.csc_array((np.ones(labels.size), labels.ravel(), pixel_numbers), (count, labels.size)).tocsr()
    sums = np.column_stack([membership @ (pixels.areas[:, None] * pixels.dot(axis)).ravel() for axis in np.eye(3)])
    centres = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    cell_is_land = np.flatnonzero(is_used) % 2 == 1
    return Cells(pixels, width_deg, membership, cell_is_land, centres, _neighbours(labels, is_land, count))


def _equal_area_blocks(width_deg: float, pixels: Pixels) -> Integers:
    """For each pixel, the number of its block. The areas of the blocks are as equal as whole pixels allow."""
    row_count = len(pixels.latitudes)
    column_count = len(pixels.longitudes)
    block_area = np.radians(width_deg) ** 2 / (4 * np.pi)
    band_edges = np.linspace(0, row_count, round(180 / width_deg) + 1).round().astype(int)
    blocks = np.empty((row_count, column_count), int)
    first_block = 0
    for south, north in pairwise(band_edges):
        count = max(round(pixels.areas[south:north].sum() * column_count / block_area), 1)
        blocks[south:north] = first_block + np.arange(column_count) * count // column_count
        first_block += count
    return blocks


def _neighbours(labels: Integers, is_land: Mask, count: int) -> sparse.csr_array:
    """The symmetric matrix that is 1 where two cells of the same kind have adjacent pixels."""
    with_east = (labels, np.roll(labels, -1, axis=1), is_land == np.roll(is_land, -1, axis=1))
    with_north = (labels[:-1], labels[1:], is_land[:-1] == is_land[1:])
    contacts = sparse.csr_array((count, count))
    for first, second, is_same_kind in (with_east, with_north):
        touch = is_same_kind & (first != second)
        contacts += sparse.csr_array((np.ones(touch.sum()), (first[touch], second[touch])), (count, count))
    return ((contacts + contacts.T) > 0).astype(float)


@lru_cache(maxsize=1)
def _weighted_legendre(pixels: Pixels, max_degree: int) -> Array:
    """For each row of pixels, the Legendre function of each coefficient times the area of a pixel."""
    latitudes = np.radians(pixels.latitudes)
    meridian = np.column_stack([np.cos(latitudes), np.zeros_like(latitudes), np.sin(latitudes)])
    n, m, _ = layout(max_degree)
    return np.ascontiguousarray(solid_harmonics(meridian, max_degree)[:, cosine(n, m)] * pixels.areas[:, None])
