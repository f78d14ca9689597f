"""Fields as layers of water (Wahr, Molenaar and Bryan 1998)."""

import numpy as np

from force_models.legendre import solid_harmonics
from force_models.loading import stokes_per_metre
from force_models.stokes import Stokes, degree_of, layout, resize
from orbit.vectors import Array

FRESH_WATER_DENSITY = 1000.0
# The centres of one-degree cells.
LATITUDES, LONGITUDES = np.linspace(-89.5, 89.5, 180), np.linspace(-179.5, 179.5, 360)


def difference(field: Stokes, reference: Stokes, max_degree: int) -> Array:
    """field − reference from degree 2, in the constants and tide system of `reference`."""
    field = field.rescaled(reference.gm, reference.radius)
    if "unknown" not in (field.tide_system, reference.tide_system):
        field = field.in_tide_system(reference.tide_system)
    return resize(field.band(2, None).coefficients, max_degree) - resize(
        reference.band(2, None).coefficients, max_degree
    )


def water_height(coefficients: Array) -> Array:
    """The coefficients of the equivalent layer, in metres. Their norm is its RMS over the sphere."""
    return coefficients / stokes_per_metre(degree_of(coefficients), FRESH_WATER_DENSITY)


def degree_amplitudes(coefficients: Array) -> Array:
    return np.sqrt(np.bincount(layout(degree_of(coefficients))[0], coefficients**2))


def on_grid(coefficients: Array, latitude_deg: Array, longitude_deg: Array) -> Array:
    """A series on the sphere, one row per latitude."""
    latitude, top = np.radians(latitude_deg), degree_of(coefficients)
    n, m, is_sine = layout(top)
    meridian = np.column_stack([np.cos(latitude), np.zeros_like(latitude), np.sin(latitude)])
    legendre = solid_harmonics(meridian, top)[:, n * n + m]
    by_order = np.zeros((top + 1, len(latitude)), complex)
    np.add.at(by_order, m, (legendre * coefficients * np.where(is_sine, -1j, 1)).T)
    return (by_order.T @ np.exp(1j * np.outer(np.arange(top + 1), np.radians(longitude_deg)))).real
