"""Built-in covariances of the errors of ocean tide and de-aliasing models, as the blocks of a covariance file.

Each is a layer of water with a variance map from the coasts and the latitude, and the degree variances of an
exponential correlation. No number here is fitted to a model's coefficients; `docs/noise.md` gives their sources.
The matrix to a lower degree is part of that to a higher one.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit

from force_models.constants import EARTH_RADIUS
from force_models.loading import stokes_per_metre
from force_models.stokes import BELOW_DEGREE_2, FROM_DEGREE_2, layout, size
from grace_l2.background.land_mask import LATITUDES, coast_distance
from grace_l2.background.layer_covariance import layer_covariance
from grace_l2.background.wave_coefficients import wave_block, wave_parameters
from grace_l2.formats.covariance import Block
from grace_l2.formats.grids.shorelines import land_fraction
from grace_l2.formats.normals.names import coefficient_names
from orbit.vectors import Array

# The RMS amplitude of EOT11a − FES2014 in metres (Hauk et al. 2023, Table 2).
TIDE_DIFFERENCES = {
    **{"Q1": 0.0014, "O1": 0.0046, "P1": 0.0027, "K1": 0.0062},
    **{"N2": 0.0027, "M2": 0.0089, "S2": 0.0048, "K2": 0.0027},
}
# Standard deviations over that of the open ocean. Tide models err by 1 cm there and by 4 cm in shallow seas (Hauk et
# al. 2023, section 2); polar seas are taken to be as bad. Land has a little, so that the matrix is well conditioned.
_TIDE_LAND, _TIDE_SHELF, _TIDE_POLAR = 0.1, 4.0, 4.0
# Reanalyses agree on the air over land better than ocean models do on what the wind drives.
_AOD_LAND, _AOD_SHELF, _AOD_STORMY = 0.5, 3.0, 2.0
# Degrees: where the altimetry of TOPEX and Jason ends, where the westerlies begin, and the width of either edge.
_POLAR_LATITUDE, _STORMY_LATITUDE, _EDGE = 66.0, 40.0, 2.0
# Metres: how far from a coast the sea counts as shallow, and the correlation lengths.
_SHELF_WIDTH, _TIDE_LENGTH, _AOD_LENGTH = 300e3, 500e3, 1000e3
# The sizes hold for degrees 2 to these, which are those of GFZ's full matrices.
_TIDE_DEGREE, _AOD_DEGREE = 30, 40
_AOD_RMS = 0.01  # m of water


def tide_error_blocks(waves: Sequence[str], max_degree: int) -> dict[str, Block]:
    """The covariance of each wave's parameters. Waves go by their `wave_label`."""
    pattern = tide_error_pattern(max_degree)
    per_metre = wave_block("M2", block_diag(pattern, pattern))[1]
    return {wave: (wave_parameters(wave, max_degree), tide_error_size(wave) ** 2 * per_metre) for wave in waves}


def tide_error_pattern(max_degree: int) -> Array:
    """The covariance of the Stokes coefficients from degree 2 of a wave's in-phase or quadrature error of 1 m RMS."""
    sigmas = _sigmas(max_degree, _TIDE_LENGTH, _TIDE_DEGREE)
    variance_map = _variance_map(_TIDE_LAND, _TIDE_SHELF, _TIDE_POLAR, _POLAR_LATITUDE)
    return layer_covariance(variance_map, max_degree) * np.outer(sigmas, sigmas)


def tide_error_size(wave: str) -> float:
    """The RMS of either error, m. A minor wave errs as much as Q1."""
    # The square of a difference's amplitude is shared by two models, each with an in-phase and a quadrature part.
    return TIDE_DIFFERENCES.get(wave, TIDE_DIFFERENCES["Q1"]) / 2


def aod_error_blocks(max_degree: int, full_degree: int = _AOD_DEGREE) -> dict[str, Block]:
    """The covariance of de-aliasing errors at one epoch: `full` up to `full_degree`, and if more remains, `diagonal`.

    The diagonal is the same for all orders. The correlation in time is that of `aod_errors.correlation_s`.
    """
    full_degree = min(full_degree, max_degree)
    names, count = coefficient_names(2, max_degree), size(full_degree) - BELOW_DEGREE_2
    sigmas = _AOD_RMS * _sigmas(max_degree, _AOD_LENGTH, _AOD_DEGREE)
    pattern = layer_covariance(_variance_map(_AOD_LAND, _AOD_SHELF, _AOD_STORMY, _STORMY_LATITUDE), full_degree)
    blocks: dict[str, Block] = {"full": (names[:count], pattern * np.outer(sigmas[:count], sigmas[:count]))}
    if names[count:]:
        blocks["diagonal"] = names[count:], sigmas[count:] ** 2
    return blocks


@cache
def _variance_map(land: float, shelf: float, poleward: float, latitude_deg: float) -> Array:
    """From the standard deviations on land, near coasts and poleward of a latitude; the open ocean's is 1."""
    near_coast = np.exp(-((coast_distance(3 * _SHELF_WIDTH) / _SHELF_WIDTH) ** 2))
    beyond = expit((np.abs(LATITUDES) - latitude_deg) / _EDGE)[:, None]
    sea = 1 + np.maximum((shelf**2 - 1) * near_coast, (poleward**2 - 1) * beyond)
    return land_fraction() * land**2 + (1 - land_fraction()) * sea


def _sigmas(max_degree: int, length: float, sized_degree: int) -> Array:
    """Of the Stokes coefficients from degree 2, for a layer of 1 m RMS up to `sized_degree`."""

    def variances(top: int) -> Array:  # the plane's spectrum of exp(−distance / length)
        return (1 + (layout(top)[0][FROM_DEGREE_2] * length / EARTH_RADIUS) ** 2) ** -1.5

    return np.sqrt(variances(max_degree) / variances(sized_degree).sum()) * stokes_per_metre(max_degree)[FROM_DEGREE_2]
