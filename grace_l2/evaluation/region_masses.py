"""The water height and mass of regions, corrected for leakage: for each field, and as trends with error bars."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from force_models.stokes import cosine, sine, size
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.comparison_tables import labels_of
from grace_l2.evaluation.leakage import LeakageCorrection, RegionFit
from grace_l2.evaluation.regions import Region
from grace_l2.evaluation.series import FieldSeries
from grace_l2.formats.gravity.dated_fields import is_of_simulation
from grace_l2.formats.gravity.field_release import NO_RELEASE
from grace_l2.formats.gravity.technical_notes import INDICES
from grace_l2.io.csv_tables import Row
from orbit.vectors import Array

# Under a weaker filter than this Gaussian, stripes would decide the fit. So the fit smooths the fields further.
_LEAST_RADIUS_KM = 300.0
_RADIUS_AFTER_DDK_KM = 150.0
# The Earth's C22 and S22, and how far from them a field of the Earth may lie.
_EARTH_SECTORIALS = (2.4394e-6, -1.4003e-6)
_SECTORIAL_TOLERANCE = 1e-8
# A higher correlation of successive residuals cannot be estimated from a series of months.
_HIGHEST_CORRELATION = 0.9


class RegionMasses:
    """The regions of a comparison. They are not corrected for leakage if any field was filtered elsewhere."""

    def __init__(self, compared: ComparedFields) -> None:
        self._compared = compared
        self._is_corrected = not any(
            member.field.filtered_by for series in compared.series for member in series.members
        )
        self._filtered = compared.filter(np.vstack([series.anomalies for series in compared.series]))
        self._obstacles = {series.name: self._obstacle_to_mass(series) for series in compared.series}

    @property
    def kernels(self) -> Array:
        """For each region, the row that turns filtered Stokes coefficients into its water height in m."""
        if not self._is_corrected:
            return np.array([region.kernel for region in self._compared.regions])
        return np.array([fit.kernel for fit in self._fits])

    def notes(self) -> Iterator[str]:
        """Why masses are not given, and what they include."""
        compared = self._compared
        if not (compared.regions and compared.has_anomalies):
            return
        for obstacle in dict.fromkeys(filter(None, self._obstacles.values())):
            names = [name for name, text in self._obstacles.items() if text == obstacle]
            yield f"The regions get no mass in kg for {', '.join(names)}. {obstacle}"
        with_mass = [series for series in compared.series if not self._obstacles[series.name]]
        if not compared.options.gia and any(series.climatology and _is_measured(series) for series in with_mass):
            yield "The trends of the regions include glacial isostatic adjustment. Pass --gia to remove it."

    def field_rows(self) -> Iterator[Row]:
        """A row per region and field: water height and mass, with their leakage errors and any propagated noise."""
        for column, region, series, rows in self._each_region_and_series():
            heights = self._heights[rows, column]
            uncorrected = series.filtered @ region.kernel
            leakage = np.full(len(heights), np.nan)
            if self._is_corrected:
                fit = self._fits[column]
                leakage = fit.leakage_sigmas(fit.heights[rows])
            for i, height in enumerate(heights.tolist()):
                row = {"region": region.name, **labels_of(series, i), "water_height_m": height}
                row["mass_kg"] = self._mass(region, series, height)
                if series.region_sigmas is not None and np.isfinite(series.region_sigmas[i, column]):
                    row["water_height_sigma_m"] = float(series.region_sigmas[i, column])
                    row["mass_sigma_kg"] = self._mass(region, series, row["water_height_sigma_m"])
                row["leakage_sigma_m"] = float(leakage[i]) if self._is_corrected else None
                row["filtered_water_height_m"] = float(uncorrected[i])
                yield row

    def fit_rows(self) -> Iterator[Row]:
        """A row per region and series that has a climatology: trend and annual cycle, with their error bars."""
        count = self._compared.options.climatology
        for column, region, series, rows in self._each_region_and_series():
            if not series.climatology:
                continue
            heights = self._heights[rows, column]
            terms = Climatology.fit(series.time, heights[:, None], count).terms
            trend = float(terms[1, 0])
            amplitude, peak_day = annual_cycle(terms)
            combinations = _trend_and_amplitude(series.time, terms)
            noise = _scatter(series.time, heights, count) * np.linalg.norm(combinations, axis=1)
            if series.region_sigmas is not None:
                noise = np.fmax(noise, np.linalg.norm(combinations * series.region_sigmas[:, column], axis=1))
            leakage = np.zeros(2)
            if self._is_corrected:
                fit = self._fits[column]
                leakage = fit.leakage_sigmas(combinations @ fit.heights[rows])
            trend_sigma, amplitude_sigma = np.hypot(noise, leakage).tolist()
            yield {
                "region": region.name,
                "series": series.name,
                "area_m2": region.area,
                "trend_m_per_year": trend,
                "trend_sigma_m_per_year": trend_sigma,
                "trend_leakage_sigma_m_per_year": float(leakage[0]) if self._is_corrected else None,
                "trend_kg_per_year": self._mass(region, series, trend),
                "trend_sigma_kg_per_year": self._mass(region, series, trend_sigma),
                "annual_amplitude_m": float(amplitude[0]),
                "annual_amplitude_sigma_m": amplitude_sigma,
                "annual_amplitude_leakage_sigma_m": float(leakage[1]) if self._is_corrected else None,
                "annual_peak_day": round(peak_day[0]),
            }

    @cached_property
    def _fits(self) -> list[RegionFit]:
        compared = self._compared
        if not compared.regions:
            return []
        radius_km = compared.options.gaussian_radius_km
        extra_radius_km = np.sqrt(max(_LEAST_RADIUS_KM**2 - radius_km**2, 0))
        if compared.options.ddk:
            extra_radius_km = _RADIUS_AFTER_DDK_KM
        is_present = ~compared.is_cut
        is_present[: size(0) if compared.options.degree1 else size(1)] = False
        correction = LeakageCorrection(self._filtered, lambda rows: compared.filter(rows * is_present), extra_radius_km)
        return [correction.fit(region) for region in compared.regions]

    @cached_property
    def _heights(self) -> Array:
        """In metres, with a row per field and a column per region."""
        return self._filtered @ self.kernels.T

    def _each_region_and_series(self) -> Iterator[tuple[int, Region, FieldSeries, slice]]:
        """The index of a region, the region, a series, and the rows of that series among all fields."""
        for column, region in enumerate(self._compared.regions):
            first = 0
            for series in self._compared.series:
                yield column, region, series, slice(first, first + len(series.members))
                first += len(series.members)

    def _mass(self, region: Region, series: FieldSeries, water_height_m: float) -> float | None:
        return None if self._obstacles[series.name] else region.mass(water_height_m)

    def _obstacle_to_mass(self, series: FieldSeries) -> str:
        """Why a series gets no mass in kg, and what is needed. Empty if it gets one."""
        if not self._is_corrected:
            return "Fields that are filtered already cannot be corrected for leakage. Give the original fields."
        if not _is_measured(series):
            return ""
        lacks = {}
        if not series.replaced[:, INDICES["C20"]].all():
            lacks["the C20 of GRACE is unreliable"] = "--c20 with Technical Note 14"
        if not series.replaced[:, INDICES["C10"]].all():
            lacks["degree 1 is missing"] = "--degree1 with Technical Note 13"
        if not lacks:
            return ""
        cure = f"Pass {' and '.join(lacks.values())}"
        if series.members[0].is_anomaly or not series.is_dated:
            cure += ", and give whole fields with dates"
        return f"Their water heights are biased, because {' and '.join(lacks)}. {cure}."


def _is_measured(series: FieldSeries) -> bool:
    """Whether a series is known to come from real satellite data, and not from a model or a simulation."""
    member = series.members[0]
    if member.is_file and is_of_simulation(member.path):
        return False
    has_errors = member.field.sigmas is not None and bool(member.field.sigmas.any())
    if member.is_anomaly:
        return has_errors
    sectorials = member.field.constant.coefficients[[cosine(2, 2), sine(2, 2)]]
    is_of_earth = member.field.variations or np.allclose(sectorials, _EARTH_SECTORIALS, 0, _SECTORIAL_TOLERANCE)
    return bool(is_of_earth) and (has_errors or member.aod1b_release not in (None, NO_RELEASE))


def _trend_and_amplitude(time: Array, terms: Array) -> Array:
    """Two rows, which give the trend and the annual amplitude of a climatology from the values at these epochs."""
    responses = Climatology.fit(time, np.eye(len(time)), len(terms)).terms
    phase = np.arctan2(terms[3, 0], terms[2, 0])
    return np.array([responses[1], np.cos(phase) * responses[2] + np.sin(phase) * responses[3]])


def _scatter(time: Array, values: Array, count: int) -> float:
    """The standard deviation of independent errors that would disturb a climatology as much as its residuals do.

    If successive residuals have the correlation r, each counts as (1 − r) / (1 + r) independent ones.
    """
    residuals = values - Climatology.fit(time, values[:, None], count).at(time)[:, 0]
    square_sum = float(residuals @ residuals)
    if not square_sum:
        return 0.0
    correlation = np.clip(residuals[:-1] @ residuals[1:] / square_sum, 0, _HIGHEST_CORRELATION)
    return float(np.sqrt(square_sum / (len(time) - count) * (1 + correlation) / (1 - correlation)))
