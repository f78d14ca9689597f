"""The correction of a region's mean for leakage: loads on the cells in and around it are fitted to the filtered fields.

The loads go through the same filter as the fields. The filtered field is observed in and near the region, and what the
loads leave of it counts as white noise. The loads reach further out, as far as the filter carries signal from there.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from force_models.stokes import degree_of, layout, resize, size
from grace_l2.evaluation.filters import gaussian_weights
from grace_l2.evaluation.ocean import ocean_rms_of_grid
from grace_l2.evaluation.regions import Region
from grace_l2.evaluation.water_height import on_grid, water_height
from grace_l2.solution.cells import Cells, Pixels, global_cells
from grace_l2.solution.load_fit import LoadPrior, PriorShape, refined_fit
from neq import TiledMatrix
from neq.rounding import probes
from orbit.vectors import Array, Mask

_SHAPE = PriorShape(land_correlation_deg=2.0, sea_correlation_deg=4.0, land_averaging_deg=2.0, sea_averaging_deg=8.0)
_REFINEMENTS = 6
# Monthly fields hold no signal above this degree that the fit could use.
_HIGHEST_DEGREE = 96
# The cells are this wide, or wider for fields of a low degree. A region with too many gets the second width.
_WIDTHS_DEG = (1.5, 3.0)
_MOST_CELLS = 2500
# How far from the region the field is observed, and how far loads are fitted. The unit is the width of a square that
# holds one degree of freedom of the filtered field: about 900 km under a Gaussian of 300 km.
_OBSERVED_REACH = 0.9
_LOADED_REACH = 1.8
_TAPERED_SHARE = 0.2
# The expected step of the signal at the border of a region, as a share of the signal inside.
_BORDER_STEP = 0.5
# The noise of a coefficient is this share of the ocean RMS over the root of the filter's degrees of freedom. The ocean
# RMS holds signal too, and a fit that takes the noise as too large would damp trends and annual cycles.
_NOISE_SHARE = 0.2
_COAST_DISTANCE_KM = 500.0
# The ocean RMS is the median of this many fields at the most.
_NOISE_SAMPLES = 24
# In metres. It keeps the fit defined for fields without noise or signal.
_LEAST_RMS = 1e-9


@dataclass(frozen=True)
class RegionFit:
    """The fit for one region. `kernel` times filtered Stokes coefficients is its corrected mean water height in m.

    `heights` has the fitted loads, with a row per field and a column per cell of the `prior`. `wanted` is the share of
    the region in each cell. `misfit` is the error of the corrected mean for one metre of water on each cell, and
    `common_misfit` its error for a typical step at the region's border and a typical offset of the field.
    """

    kernel: Array
    heights: Array
    wanted: Array
    misfit: Array
    common_misfit: float
    prior: LoadPrior

    def leakage_sigmas(self, heights: Array) -> Array:
        """The leakage error that is left in the corrected mean, in metres, for each row of fitted `heights`.

        A row may be one field or a combination of fields, such as a trend. The prior is scaled to it, cell by cell.
        """
        typical = self.prior.roughness(self.heights.T).mean(axis=1, keepdims=True)
        ratios = self.prior.roughness(heights.T) / np.maximum(typical, np.finfo(float).tiny)
        scales = np.sqrt(np.maximum(ratios, 0))
        variances = self.prior.variances(self.misfit[:, None] * scales)
        return np.sqrt(variances + (self.common_misfit * self.wanted @ scales) ** 2)


class LeakageCorrection:
    """What the fits of all regions share.

    `filtered` has a row of Stokes coefficients per field, which have been through the linear `field_filter`.
    That function also removes the coefficients which the fields lack.
    The fit smooths fields and loads further by a Gaussian of `extra_radius_km`.
    """

    def __init__(self, filtered: Array, field_filter: Callable[[Array], Array], extra_radius_km: float) -> None:
        self._field_degree = degree_of(filtered)
        self._degree = min(self._field_degree, _HIGHEST_DEGREE)
        self._field_filter = field_filter
        self._water_per_stokes = water_height(np.ones(size(self._degree)))
        weights_by_degree = gaussian_weights(self._degree, extra_radius_km) * _taper(self._degree)
        self._weights = weights_by_degree[layout(self._degree)[0]]
        self._data = resize(filtered, self._degree) * self._water_per_stokes * self._weights
        self._freedom = float(np.sum(self._smoothed(probes(size(self._degree), 8).T) ** 2))
        self._signal_rms = max(float(np.sqrt(np.sum(self._data**2, axis=1).mean())), _LEAST_RMS)
        self._noise_variance = (_NOISE_SHARE * self._ocean_rms()) ** 2 / self._freedom
        self._offset_m = 0.0
        if not self._data[:, size(0) : size(1)].any():
            # Degree 1 is about as large as degree 3. Degree 2 may hold the error of C20.
            self._offset_m = float(np.linalg.norm(self._data[:, size(2) : size(3)]) / np.sqrt(len(self._data)))

    def fit(self, region: Region) -> RegionFit:
        """Fit the loads in and around a region. All fields share one prior, so the mean is linear in each field."""
        cells, areas_inside, is_observed = self._cells_around(region)
        wanted = areas_inside / areas_inside.sum()
        harmonics = cells.harmonics(self._degree)
        # An observation is the mean of the filtered field over a cell, weighted by the root of the cell's area.
        observing = harmonics[is_observed] / np.sqrt(cells.areas[is_observed, None])
        design = observing @ self._smoothed(harmonics).T
        matrix = TiledMatrix(len(cells))
        matrix.add_rows(design)
        right_hand_sides = design.T @ (observing @ self._data.T)
        prior = LoadPrior.initial(cells, _SHAPE, land_size_m=10 * self._signal_rms)
        fit = refined_fit(matrix, right_hand_sides, prior, self._noise_variance, _REFINEMENTS)
        heights = fit.solve(right_hand_sides).T
        per_observation = design @ fit.solve(wanted[:, None])[:, 0]

        # Two more unknowns, each with the prior variance 1. The first is the factor of a load that ends at the region's
        # border, because a basin or an ice sheet may change as a whole. The second is the offset that a missing
        # degree 1 leaves in the field. They update the weights of the observations by Woodbury's identity.
        step = _BORDER_STEP * np.sqrt(np.mean(heights**2, axis=0))
        step_signal = design @ (step * areas_inside / cells.areas)
        offset_signal = self._offset_m * np.sqrt(cells.areas[is_observed])
        signals = np.column_stack([step_signal, offset_signal])
        wanted_of_signals = np.array([wanted @ step, 0.0])
        unexplained = signals - design @ fit.solve(design.T @ signals)
        missed = wanted_of_signals - per_observation @ signals
        per_observation += unexplained @ np.linalg.solve(
            self._noise_variance * np.eye(2) + signals.T @ unexplained, missed
        )

        kernel = per_observation @ observing * self._weights * self._water_per_stokes
        return RegionFit(
            kernel=resize(kernel, self._field_degree),
            heights=heights,
            wanted=wanted,
            misfit=per_observation @ design - wanted,
            common_misfit=float(np.linalg.norm(per_observation @ signals - wanted_of_signals)),
            prior=fit.prior,
        )

    def _smoothed(self, water: Array) -> Array:
        """Rows of coefficients of water height, after both filters."""
        stokes = resize(water / self._water_per_stokes, self._field_degree)
        return resize(self._field_filter(stokes), self._degree) * self._water_per_stokes * self._weights

    def _ocean_rms(self) -> float:
        step = -(-len(self._data) // _NOISE_SAMPLES)
        values = [ocean_rms_of_grid(grid, _COAST_DISTANCE_KM) for grid in on_grid(self._data[::step])]
        return max(float(np.median(values)), self._signal_rms / 100)

    def _cells_around(self, region: Region) -> tuple[Cells, Array, Mask]:
        """The cells of a region's fit, the area of each that lies in the region, and which are observed."""
        from scipy.spatial import KDTree

        pixels = Pixels(6 if self._degree >= 30 else 1)
        shares = region.shares(pixels)
        resolution = np.sqrt(4 * np.pi / self._freedom)
        for least_width in _WIDTHS_DEG:
            cells = global_cells(max(least_width, min(120 / self._degree, 30)), pixels)
            areas = cells.areas_within(shares)
            chords = KDTree(cells.centres[areas > 0]).query(cells.centres)[0]
            distances = 2 * np.arcsin(np.minimum(chords / 2, 1))
            near = np.flatnonzero(distances <= _LOADED_REACH * resolution)
            if len(near) <= _MOST_CELLS:
                break
        return cells.selected(near), areas[near], distances[near] <= _OBSERVED_REACH * resolution


def _taper(max_degree: int) -> Array:
    """Weights by degree that fall to zero above the highest. A sharp cut would spread each load over the Earth."""
    below_cut = (max_degree + 1 - np.arange(max_degree + 1)) / (max_degree + 1)
    return np.sin(np.pi / 2 * np.minimum(below_cut / _TAPERED_SHARE, 1)) ** 2
