"""From the heights of an ocean tide model to its Stokes coefficients (IERS Conventions 2010, eq. 6.17 to 6.21)."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import ndimage

from force_models.constants import EARTH_GM, EARTH_RADIUS, SEA_WATER_DENSITY
from force_models.stokes import Stokes
from force_models.tides import Tides
from grace_l2.errors import InputError
from grace_l2.formats.grids.axes import Axes
from grace_l2.formats.grids.tide_grids import WaveGrids
from grace_l2.grids.analysis import Analysis, Layer
from grace_l2.grids.figures import Geometry
from grace_l2.grids.masks import Land
from grace_l2.grids.tide_conventions import Convention
from orbit.tidal_arguments import doodson_multipliers
from orbit.vectors import Array, Mask

_FAINT = 0.003  # m
# Mean amplitude far inland over that of the globe: 0.35 in a load tide, and 0.1 in an ocean tide cut at degree 60.
_MOST_INLAND = 0.2
_ICE_SHELVES = -60  # the latitude south of which the shorelines' land may float
# The share of the first strip of land cells that has a tide. It is 0.001 in the grids of FES2004, and less in GOT4.7.
_MOST_BEHIND_THE_COAST = 0.2


def analyse_tides(
    waves: Mapping[str, WaveGrids],
    conventions: Mapping[str, Convention],
    max_degree: int,
    geometry: Geometry,
    done: Callable[[str], None] = lambda _: None,
) -> Tides:
    """The model of these waves, in the order of their `conventions`. `done` is called with each finished wave."""
    subjects = {wave.first.axes: wave.first for wave in waves.values()}
    analyses = {axes: Analysis(axes, max_degree, geometry, subject) for axes, subject in subjects.items()}
    land_checks = {axes: _LandCheck(axes) for axes in subjects}
    cosine_sets = []
    sine_sets = []
    for name in conventions:
        wave = waves[name]
        axes = wave.first.axes
        amplitude, lag = wave.read()
        without_phase = np.isnan(lag) & (amplitude > 0)
        if without_phase.any():
            place = axes.place(without_phase)
            raise InputError(f"{wave.second} has holes where there is an amplitude: {place}. Fill them.")
        land_checks[axes].require_ocean_tide(wave.first, amplitude)
        layer = Layer(analyses[axes], kg_per_unit=SEA_WATER_DENSITY)
        cosine_sets.append(layer(np.nan_to_num(amplitude * np.cos(lag), copy=False)))
        sine_sets.append(layer(np.nan_to_num(amplitude * np.sin(lag), copy=False)))
        done(name)
    sets = Stokes(np.array(cosine_sets + sine_sets), EARTH_GM, EARTH_RADIUS)
    lines = doodson_multipliers(convention.doodson for convention in conventions.values())
    phases = [np.radians(convention.phase_deg) for convention in conventions.values()]
    return Tides.of_waves(sets, lines).advanced(phases)


class _LandCheck:
    """Checks that the tides on a grid cover the sea, and leave the land dry."""

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._land = Land.of_shorelines()
        is_grounded = axes.latitudes[:, None] > _ICE_SHELVES
        self._inland = self._land.inland(axes) & is_grounded
        self._behind_the_coast = Land.of_shorelines(cells_per_degree=6).behind_the_coast(axes) & is_grounded

    def require_ocean_tide(self, subject: object, amplitude: Array) -> None:
        cure = "Fill them, from another model or with zeros"
        self._land.require_open_sea(subject, self._axes, _unknown(amplitude), cure)
        amplitude = np.nan_to_num(amplitude)
        inland = amplitude[self._inland]
        if inland.size and inland.mean() > _MOST_INLAND * amplitude.mean():
            raise InputError(
                f"{subject} has a tide far inland, as a load tide or an extrapolated grid has. Give the ocean tide, "
                "with the land missing or zero."
            )
        # A grid that was synthesised from coefficients ripples over all land, and its ripples belong to the model.
        is_synthesised = np.count_nonzero(inland) > 0.9 * inland.size
        strip = amplitude[self._behind_the_coast]
        if not is_synthesised and np.count_nonzero(strip) > _MOST_BEHIND_THE_COAST * strip.size:
            raise InputError(
                f"{subject} is extrapolated over the coasts: {np.count_nonzero(strip) / strip.size:.0%} of the land "
                "cells behind them have a tide. That puts water on land. Give the model's own grids, with the land "
                "missing or zero."
            )


def _unknown(amplitude: Array) -> Mask:
    """The cells without a value, but for those around amphidromes: some files leave out what rounds to zero."""
    regions, count = ndimage.label(missing := np.isnan(amplitude))
    beside_a_tide = np.zeros(count + 1, bool)
    beside_a_tide[regions[ndimage.binary_dilation(amplitude > _FAINT)]] = True
    return missing & (beside_a_tide[regions] | missing.all())
