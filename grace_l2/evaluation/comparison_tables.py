"""The figures of a comparison, as rows of tables. Units are SI, and in the names."""

from collections.abc import Iterator, Sequence

import numpy as np

from force_models.constants import EARTH_RADIUS
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import cap_mean, degree_amplitudes, order_amplitudes, water_height
from grace_l2.formats.gravity.stations import Station
from grace_l2.io.csv_tables import Row
from orbit.time import DAY, YEAR, calendar, gps_seconds
from orbit.vectors import Array

# Indices in a coefficient vector.
LOW_DEGREES = {"C10": 1, "C11": 2, "S11": 3, "C20": 4, "C21": 5, "S21": 7, "C22": 6, "S22": 8, "C30": 9}
_LEAST_MONTHS = 5
# The share of a field's days that a station's samples must stand for.
_LEAST_COVER = 0.5


def _labels(series: FieldSeries, i: int) -> Row:
    member = series.members[i]
    epoch = calendar(member.epoch).isoformat(timespec="minutes") if member.days else None
    return {"file": str(member.path), "series": series.name, "epoch": epoch}


def file_rows(compared: ComparedFields) -> Iterator[Row]:
    """A row per file: its noise, the size of its signal, and its low degrees."""
    for series in compared.series:
        noise = compared.ocean_wrms.get(series.name)
        for i, (member, values) in enumerate(zip(series.members, series.values, strict=True)):
            yield _labels(series, i) | {
                "days": len(member.days) or None,
                "ocean_wrms_m": None if noise is None else float(noise[i]),
                "against": series.against or None,
                "water_height_rms_m": float(np.linalg.norm(water_height(series.filtered[i]))),
                "geoid_rms_m": float(EARTH_RADIUS * np.linalg.norm(series.anomalies[i])),
                **{name.lower(): float(values[at]) for name, at in LOW_DEGREES.items() if at < len(values)},
            }


def series_rows(compared: ComparedFields) -> Iterator[Row]:
    """A row per series: its noise, and the median ratio of empirical to formal errors."""
    for series in compared.series:
        noise, empirical, formal = compared.ocean_wrms.get(series.name), series.empirical_errors, series.formal_errors
        ratio = None if empirical is None or not formal.any() else np.median(empirical[formal > 0] / formal[formal > 0])
        yield {
            "series": series.name,
            "files": len(series.members),
            "ocean_wrms_m": None if noise is None else float(np.sqrt(np.mean(noise**2))),
            "against": series.against or None,
            "empirical_over_formal": None if ratio is None else float(ratio),
        }


def amplitude_rows(compared: ComparedFields) -> Iterator[Row]:
    """A row per file and degree or order: the amplitudes of geoid height."""
    for series in compared.series:
        vectors = {"anomaly": series.anomalies, "residual": series.residuals, "formal": series.sigmas}
        for i, member in enumerate(series.members):
            columns = {
                f"{name}_by_{by}_m": (EARTH_RADIUS * amplitudes(rows[i])).tolist()
                for by, amplitudes in (("degree", degree_amplitudes), ("order", order_amplitudes))
                for name, rows in vectors.items()
                if rows is not None
            }
            for index in range(compared.max_degree + 1):
                yield {"file": str(member.path), "index": index} | {name: columns[name][index] for name in columns}


def region_rows(compared: ComparedFields) -> Iterator[Row]:
    """A row per region and file: water height and mass, and with covariances their standard deviations."""
    for column, region in enumerate(compared.regions):
        for series in compared.series:
            for i, height in enumerate((series.filtered @ region.kernel).tolist()):
                row = {"region": region.name, **_labels(series, i), "water_height_m": height}
                row["mass_kg"] = region.mass(height)
                if series.region_sigmas is not None and np.isfinite(sigma := float(series.region_sigmas[i, column])):
                    row.update(water_height_sigma_m=sigma, mass_sigma_kg=region.mass(sigma))
                yield row


def region_fit_rows(compared: ComparedFields) -> Iterator[Row]:
    """A row per region and series: trend and annual cycle, and what the fields' error bars leave in those."""
    count = compared.options.climatology
    for column, region in enumerate(compared.regions):
        for series in (series for series in compared.series if series.climatology):
            terms = Climatology.fit(series.time, (series.filtered @ region.kernel)[:, None], count).terms
            trend, (amplitude, peak) = float(terms[1, 0]), annual_cycle(terms)
            row = {
                "region": region.name,
                "series": series.name,
                "area_m2": region.area,
                "trend_m_per_year": trend,
                "trend_kg_per_year": region.mass(trend),
                "annual_amplitude_m": float(amplitude[0]),
                "annual_peak_day": round(peak[0]),
            }
            if series.region_sigmas is not None and np.isfinite(sigmas := series.region_sigmas[:, column]).all():
                responses = Climatology.fit(series.time, np.diag(sigmas), count).terms  # to each field's error
                phase = np.arctan2(terms[3, 0], terms[2, 0])
                of_amplitude = np.cos(phase) * responses[2] + np.sin(phase) * responses[3]
                row["trend_sigma_m_per_year"] = of_trend = float(np.linalg.norm(responses[1]))
                row["trend_sigma_kg_per_year"] = region.mass(of_trend)
                row["annual_amplitude_sigma_m"] = float(np.linalg.norm(of_amplitude))
            yield row


def station_rows(compared: ComparedFields, stations: Sequence[Station]) -> Iterator[Row]:
    """Correlation and explained variance of the detrended monthly means (Dahle et al. 2019, section 4.1)."""
    for station in stations:
        for series in (series for series in compared.series if series.is_dated):
            observed = monthly_means(station, series)
            both = np.isfinite(observed)
            row: Row = {"station": station.name, "series": series.name, "months": int(both.sum())}
            row.update(latitude_deg=station.place[0], longitude_deg=station.place[1])
            row.update(correlation=None, explained_variance=None)
            if both.sum() >= _LEAST_MONTHS:
                pair = np.column_stack([observed, cap_mean(water_height(series.filtered), *station.place)])[both]
                years = (series.time[both] - series.time[both].mean()) / YEAR
                line = np.column_stack([np.ones_like(years), years])
                theirs, ours = (rest := pair - line @ np.linalg.lstsq(line, pair)[0]).T
                if (rest.std(axis=0) > 1e-12 * np.abs(pair).max(axis=0)).all():
                    explained = 1 - np.var(theirs - ours) / np.var(theirs)
                    row.update(correlation=float(np.corrcoef(theirs, ours)[0, 1]), explained_variance=float(explained))
            yield row


def monthly_means(station: Station, series: FieldSeries) -> Array:
    """The station's mean water height over the days of each field; NaN where it has too little."""
    valid = np.isfinite(station.water_height)
    heights, days = station.water_height[valid], (station.time[valid] + DAY / 2) // DAY
    spacing = np.median(np.diff(np.unique(days))) if len(np.unique(days)) > 1 else 1.0
    means = np.full(len(series.members), np.nan)
    for i, member in enumerate(series.members):
        inside = np.isin(days, [(gps_seconds(day) + DAY / 2) // DAY for day in member.days])
        if len(np.unique(days[inside])) * spacing >= _LEAST_COVER * len(member.days):
            means[i] = heights[inside].mean()
    return means
