"""The figures of a comparison, as rows of tables. Units are SI, and in the names."""

from collections.abc import Iterator

import numpy as np

from force_models.constants import EARTH_RADIUS
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import degree_amplitudes, order_amplitudes, water_height
from grace_l2.io.csv_tables import Row
from orbit.time import calendar

# Indices in a coefficient vector.
LOW_DEGREES = {"C10": 1, "C11": 2, "S11": 3, "C20": 4, "C21": 5, "S21": 7, "C22": 6, "S22": 8, "C30": 9}


def labels_of(series: FieldSeries, i: int) -> Row:
    """The columns that name the field with this index in a series."""
    member = series.members[i]
    epoch = calendar(member.epoch).isoformat(timespec="minutes") if member.days else None
    return {"file": str(member.path), "series": series.name, "epoch": epoch}


def file_rows(compared: ComparedFields) -> Iterator[Row]:
    """A row per file: its noise, the size of its signal, and its low degrees."""
    for series in compared.series:
        noise = compared.ocean_wrms.get(series.name)
        for i, (member, values) in enumerate(zip(series.members, series.values, strict=True)):
            yield labels_of(series, i) | {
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
            labels = labels_of(series, i)
            for index in range(compared.max_degree + 1):
                values = {name: columns[name][index] for name in columns}
                yield {"file": str(member.path), "index": index} | values | labels
