"""Caps, polygons and masks as averaging kernels: the mean of each spherical harmonic over the region."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import diric

from force_models.constants import EARTH_RADIUS
from force_models.legendre import solid_harmonics
from force_models.stokes import cosine, layout, sine, size
from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation.water_height import FRESH_WATER_DENSITY, cap_area, cap_mean, directions, water_height
from grace_l2.formats.outlines import Outline
from grace_l2.formats.regions import Mask, read_regions
from grace_l2.solution.cells import Pixels
from orbit.vectors import Array

# Gauss-Legendre nodes on a piece of a line over which no harmonic's phase changes by more than a radian.
_NODES = 3
_POINTS_AT_ONCE = 10_000
# In m². The area of less is lost to rounding.
_LEAST_AREA = 1e4


@dataclass(frozen=True)
class Region:
    """A region to average over. `kernel` times Stokes coefficients is its mean water height in m; `area` is in m².

    `centre` points to its centroid. For a cap it is a unit vector. A cap has no `shape`.
    """

    name: str
    description: str
    kernel: Array
    area: float
    centre: Array
    shape: Outline | Mask | None = None

    def mass(self, water_height_m: float) -> float:
        """In kg."""
        return water_height_m * FRESH_WATER_DENSITY * self.area

    def shares(self, pixels: Pixels) -> Array:
        """The part of each pixel that counts as inside. A region between the pixels' centres gets the nearest pixel."""
        if isinstance(self.shape, Outline):
            shares = _inside_outline(self.shape, pixels)
        elif isinstance(self.shape, Mask):
            shares = _inside_mask(self.shape, pixels)
        else:
            cosine_of_radius = 1 - self.area / (2 * np.pi * EARTH_RADIUS**2)
            shares = (pixels.dot(self.centre) >= cosine_of_radius).astype(float)
        if not shares.any():
            shares.flat[pixels.dot(self.centre).argmax()] = 1.0
        return shares


def regions_of(options: Comparison, max_degree: int) -> list[Region]:
    """The caps of a comparison, and then the regions of its files."""
    regions, has_outlines = {}, False
    each_harmonic: Any = sparse.eye_array(size(max_degree))
    for name, cap in options.regions.items():
        text = f"{cap[2]:g} km around {cap[0]:g}°, {cap[1]:g}°"
        kernel = water_height(cap_mean(each_harmonic, *cap))
        regions[name] = Region(name, text, kernel, cap_area(cap[2]), directions(np.array(cap[0]), np.array(cap[1])))
    for path in options.region_files:
        for name, shape in read_regions(path, options.region_key):
            has_outlines |= isinstance(shape, Outline)
            integrals = harmonic_integrals(shape, max_degree)
            area = float(integrals[0]) * EARTH_RADIUS**2
            if name in regions:
                raise InputError(f"{path} has a region {name}, but that name is taken. Give each region its own.")
            if area < _LEAST_AREA:
                raise InputError(f"{path}: the region {name} has no area. Mend it, or take it out.")
            kernel = water_height(integrals / integrals[0])
            centre = integrals[[cosine(1, 1), sine(1, 1), cosine(1, 0)]]
            regions[name] = Region(name, f"{area / 1e6:,.0f} km²", kernel, area, centre, shape)
    if options.region_key and not has_outlines:
        raise InputError("--region-key would do nothing, because no --region-file has outlines. Leave it out.")
    return list(regions.values())


def _inside_outline(outline: Outline, pixels: Pixels) -> Array:
    """1 where the centre of a pixel is inside. An edge that runs north adds 1 to the pixels west of it, and an edge
    that runs south takes 1 away."""
    latitudes = pixels.latitudes
    column_count = len(pixels.longitudes)
    start_rows = np.searchsorted(latitudes, outline.starts[:, 1])
    end_rows = np.searchsorted(latitudes, outline.ends[:, 1])
    row_counts = np.abs(end_rows - start_rows)
    edges = np.repeat(np.arange(len(row_counts)), row_counts)
    steps_along_edge = np.arange(len(edges)) - (np.cumsum(row_counts) - row_counts)[edges]
    rows = np.minimum(start_rows, end_rows)[edges] + steps_along_edge
    starts = outline.starts[edges]
    steps = outline.ends[edges] - starts
    crossings = starts[:, 0] + steps[:, 0] * (latitudes[rows] - starts[:, 1]) / steps[:, 1]
    pixels_to_the_west = np.ceil((crossings - pixels.longitudes[0]) * pixels.per_degree).astype(int)
    turns, columns = np.divmod(pixels_to_the_west, column_count)
    signs = np.sign(steps[:, 1])
    changes = np.zeros((len(latitudes), column_count))
    np.add.at(changes, (rows, 0), signs * (turns + 1))
    np.add.at(changes, (rows, columns), -signs)
    return np.clip(np.cumsum(changes, axis=1), 0, 1)


def _inside_mask(mask: Mask, pixels: Pixels) -> Array:
    """The share that the mask has at the centre of each pixel."""
    west = mask.longitude_edges[0]
    rows = np.searchsorted(mask.latitude_edges, pixels.latitudes)
    columns = np.searchsorted(mask.longitude_edges, west + (pixels.longitudes - west) % 360, side="right")
    return np.pad(mask.shares, 1)[np.ix_(rows, columns)]


def harmonic_integrals(shape: Outline | Mask, max_degree: int) -> Array:
    """The integral of each fully normalised harmonic over a region of the unit sphere, as a coefficient vector.

    P(n,m) cos φ is a trigonometric polynomial of degree n + 1. So Dirichlet's kernel interpolates it exactly from
    latitudes that go evenly round a whole meridian circle, and no Legendre function is needed at the region's points.
    """
    count = 2 * max_degree + 3
    circle = 2 * np.pi * np.arange(count) / count
    terms = _along_edges(shape, max_degree) if isinstance(shape, Outline) else _along_rows(shape, max_degree)
    weights = np.zeros((count, max_degree + 1), complex)
    for latitudes, by_order in terms:
        weights += diric(circle[:, None] - latitudes, count) @ by_order
    n, m, is_sine = layout(max_degree)
    legendre = solid_harmonics(directions(np.degrees(circle), np.zeros(count)), max_degree)[:, cosine(n, m)]
    return np.cos(circle) @ (legendre * np.where(is_sine, weights.imag[:, m], weights.real[:, m]))


def _along_edges(outline: Outline, max_degree: int) -> Iterator[tuple[Array, Array]]:
    """Latitudes, and their weights for each order. By Green's theorem, ∬ f(φ) g(λ) dλ dφ = ∮ f(φ) G(λ) dφ."""
    starts, steps = np.radians(outline.starts), np.radians(outline.ends - outline.starts)
    for edge, along, weights in _quadrature(np.abs(steps).sum(axis=1), max_degree):
        longitudes, latitudes = (starts[edge] + along[:, None] * steps[edge]).T
        yield latitudes, (weights * steps[edge, 1])[:, None] * _antiderivatives(longitudes, max_degree)


def _along_rows(mask: Mask, max_degree: int) -> Iterator[tuple[Array, Array]]:
    """The same for cells, each of which is integrated over its whole extent."""
    edges = np.radians(mask.latitude_edges)
    heights = np.diff(edges)
    rows = mask.shares @ np.diff(_antiderivatives(np.radians(mask.longitude_edges), max_degree), axis=0)
    for row, along, weights in _quadrature(heights, max_degree):
        yield edges[row] + along * heights[row], (weights * heights[row])[:, None] * rows[row]


def _antiderivatives(longitudes: Array, max_degree: int) -> Array:
    """Of exp(i m λ), with a column per order."""
    orders = np.arange(1, max_degree + 1)
    return np.column_stack([longitudes, np.exp(1j * np.outer(longitudes, orders)) / (1j * orders)])


def _quadrature(lengths: Array, max_degree: int) -> Iterator[tuple[Any, Array, Array]]:
    """Batches of nodes on lines of these lengths in radians: each one's line, place from 0 to 1, and weight."""
    pieces = np.ceil(lengths * (max_degree + 1)).astype(int)
    line = np.repeat(np.arange(len(lengths)), pieces)
    piece = np.arange(len(line)) - (np.cumsum(pieces) - pieces)[line]
    for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        for first in range(0, len(line), _POINTS_AT_ONCE):
            own = slice(first, first + _POINTS_AT_ONCE)
            yield line[own], (piece[own] + (node + 1) / 2) / pieces[line[own]], weight / 2 / pieces[line[own]]
