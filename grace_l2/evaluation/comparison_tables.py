"""The figures of a comparison, as rows of tables. Units are SI, and in the names."""

from collections.abc import Iterator

import numpy as np

from force_models.constants import EARTH_RADIUS
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import degree_amplitudes, order_amplitudes, water_height
from grace_l2.io.csv_tables import Row
from orbit.time import calendar

# Indices in a coefficient vector.
LOW_DEGREES = {"C10": 1, "C11": 2, "S11": 3, "C20": 4, "C21": 5, "S21": 7, "C22": 6, "S22": 8, "C30": 9}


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
            labels = _labels(series, i)
            for index in range(compared.max_degree + 1):
                values = {name: columns[name][index] for name in columns}
                yield {"file": str(member.path), "index": index} | values | labels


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
