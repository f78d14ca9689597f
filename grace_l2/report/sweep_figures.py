"""The figures of a sweep, each with the numbers that it shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from force_models.stokes import degree_of, layout, resize
from grace_l2.background.land_mask import LATITUDES, LONGITUDES
from grace_l2.config.studies import EvaluationSettings
from grace_l2.evaluation.filters import describe_smoothing, smoothed
from grace_l2.evaluation.sweep_statistics import column_statistics, grouped, monthly_means, paired_differences, samples
from grace_l2.evaluation.water_height import degree_amplitudes, water_height
from grace_l2.io.csv_tables import Row
from grace_l2.report import figures
from grace_l2.report.field_parts import amplitude_chart, on_one_scale, triangle_images, water_map
from grace_l2.report.figures import Chart, Curve, Means
from grace_l2.report.verdict import Summary
from orbit.vectors import Array

_OCEAN = "ocean_wrms_m"
_OCEAN_LABEL = "Ocean RMS of water height (cm)"
_DIFFERENCE_LABEL = "Difference in ocean RMS (cm)"
_MOST_MAPS = 8
_MOST_ROWS = 40
_MOST_MONTH_TICKS = 10


@dataclass(frozen=True)
class Variant:
    """One variant of a sweep. `rows`, `summaries`, `residuals` and `sigmas` have an entry for each draw and month.

    A residual is the solution minus the truth or, without a truth, minus its background.
    """

    rows: Sequence[Row]
    summaries: Sequence[Summary]
    settings: EvaluationSettings
    residuals: Array
    sigmas: Array
    radius: float

    @property
    def ocean_rms_m(self) -> float:
        """The mean over the draws and months."""
        return float(np.mean(samples(_OCEAN, self.rows)))


Variants = Mapping[str, Variant]


class SweepFigure(NamedTuple):
    """A figure, the rows of its CSV file, and its caption."""

    drawn: Figure
    numbers: list[Row]
    caption: str


def residual_title(variants: Variants) -> str:
    """What the residuals of the variants are."""
    has_truth = {"closed_loop" in variant.summaries[0] for variant in variants.values()}
    return "Solution minus " + " or ".join(["truth"] * (True in has_truth) + ["background"] * (False in has_truth))


def figures_of_statistics(variants: Variants) -> dict[str, SweepFigure]:
    """The figures that every sweep has, by the name of their files."""
    drawn = {"ocean_rms": _ocean_rms(variants)}
    if monthly := monthly_means([row for variant in variants.values() for row in variant.rows]):
        drawn["time_series"] = _time_series(variants, monthly)
    return drawn | {"comparison": _degree_amplitudes(variants)}


def figures_of_fields(variants: Variants) -> dict[str, SweepFigure]:
    """Maps and coefficient triangles of the first solution of each variant, by the name of their files."""
    ranked = sorted(variants, key=lambda name: variants[name].ocean_rms_m)
    kept = {*ranked[: _MOST_MAPS - 1], ranked[-1]}
    chosen = {name: variant for name, variant in variants.items() if name in kept}
    which = f" The best {_MOST_MAPS - 1} variants and the worst." if len(chosen) < len(variants) else ""
    if any(len(variant.rows) > 1 for variant in chosen.values()):
        which += " Only the first solution of each variant is shown."
    return {"maps": _maps(chosen, which), "triangles": _triangles(chosen, which)}


def _ocean_rms(variants: Variants) -> SweepFigure:
    first_name, first = next(iter(variants.items()))
    best = sorted(variants, key=lambda name: variants[name].ocean_rms_m)[:_MOST_ROWS]
    shown = {name: variant.rows for name, variant in variants.items() if name in (first_name, *best)}
    numbers = [{"variant": name, **column_statistics(_OCEAN, rows, first.rows)} for name, rows in shown.items()]
    values = [[100 * value for value in samples(_OCEAN, rows)] for rows in shown.values()]
    count = len(values[0])
    sample_name = "draws" if first.rows[-1]["repeat"] > 1 else "months"
    title = f"Mean ± standard deviation of {count} {sample_name}" if count > 1 else residual_title(variants)
    panels = [Means(title, _OCEAN_LABEL, _cm(numbers, _OCEAN), _cm(numbers, f"{_OCEAN}_sd"), values)]
    caption = f"{residual_title(variants)}, {_smoothing(variants)}."
    if count > 1:
        caption += f" The small dots are the single {sample_name}."
    if count > 1 and len(shown) > 1:
        differences = [[100 * one for one in paired_differences(_OCEAN, rows, first.rows)] for rows in shown.values()]
        means = _cm(numbers, f"{_OCEAN}_diff")
        means[0] = np.nan
        differences[0] = []
        errors = _cm(numbers, f"{_OCEAN}_diff_se")
        panels.append(Means("Minus the first variant ± standard error", _DIFFERENCE_LABEL, means, errors, differences))
        caption += f" The differences are from “{first_name}”."
    if len(shown) < len(variants):
        caption += f" The first variant and the best {_MOST_ROWS}."
    return SweepFigure(figures.draw_means(list(shown), panels), numbers, caption)


def _time_series(variants: Variants, monthly: list[Row]) -> SweepFigure:
    """The ocean RMS month by month, as in Fig. 9 of Darbeheshti et al. (2024), and below it the differences."""
    first_name = next(iter(variants))
    levels = []
    differences = []
    by_variant = grouped(monthly, "variant")
    for group, name in enumerate(variants):
        if rows := by_variant.get(name):
            # The variants stand a little apart, so that their error bars do not hide each other.
            shift = 0.1 * (group - (len(variants) - 1) / 2) / len(variants)
            x = np.array([_month_number(row["month"]) + shift for row in rows])
            levels.append(Curve(name, x, _cm(rows, _OCEAN), group, "points", _cm(rows, f"{_OCEAN}_sd")))
            errors = _cm(rows, f"{_OCEAN}_diff_se")
            if name != first_name:
                differences.append(Curve(name, x, _cm(rows, f"{_OCEAN}_diff"), group, "points", errors))
    months = sorted({row["month"] for row in monthly})
    step = -(-len(months) // _MOST_MONTH_TICKS)
    ticks = {float(_month_number(month)): month for month in months[::step]}
    draws = monthly[0]["repeats"]
    title = f"Mean ± standard deviation of {draws} draws" if draws > 1 else residual_title(variants)
    charts = [Chart(title, "Month", _OCEAN_LABEL, levels, from_zero=True, x_ticks=ticks)]
    if differences:
        title = f"Difference from {first_name}" + (" ± standard error" if draws > 1 else "")
        charts.append(Chart(title, "Month", _DIFFERENCE_LABEL, differences, x_ticks=ticks, differences=True))
    return SweepFigure(figures.draw_charts(charts), monthly, f"{residual_title(variants)}, {_smoothing(variants)}.")


def _degree_amplitudes(variants: Variants) -> SweepFigure:
    numbers = []
    in_geoid = []
    in_water = []
    for group, (name, variant) in enumerate(variants.items()):
        geoid, geoid_sd = _amplitude_statistics(variant.rows, variant.radius * variant.residuals)
        water, water_sd = _amplitude_statistics(variant.rows, np.array([*map(water_height, variant.residuals)]))
        formal, _ = _amplitude_statistics(variant.rows, np.array([*map(water_height, variant.sigmas)]))
        columns = {"geoid_m": geoid, "geoid_m_sd": geoid_sd, "water_m": water, "water_m_sd": water_sd}
        columns["formal_water_m"] = formal
        for degree in range(2, len(geoid)):
            cells = {
                key: None if np.isnan(values[degree]) else float(values[degree]) for key, values in columns.items()
            }
            numbers.append({"variant": name, "degree": degree, **cells})
        degrees = np.arange(2.0, len(geoid))
        in_geoid.append(Curve(name, degrees, 1e3 * geoid[2:], group, "points", 1e3 * geoid_sd[2:]))
        in_water.append(Curve("", degrees, 100 * water[2:], group, "points", 100 * water_sd[2:]))
        in_water.append(Curve("", degrees, 100 * formal[2:], group, "dashed"))
    has_spread = any(len(variant.rows) > 1 for variant in variants.values())
    title = residual_title(variants) + (": mean ± standard deviation" if has_spread else "")
    charts = [
        amplitude_chart(in_geoid, title),
        Chart("Dashed: formal errors", "Degree", "Degree amplitude of water height (cm)", in_water, log="y"),
    ]
    caption = "Unfiltered."
    if has_spread:
        caption += " The samples are the draws or, without repeats, the months."
    return SweepFigure(figures.draw_charts(charts, height=2.8), numbers, caption)


def _amplitude_statistics(rows: Sequence[Row], fields: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of each degree's amplitude. The latter is NaN for a single field."""
    means = []
    spreads = []
    for amplitudes in np.transpose([degree_amplitudes(field) for field in fields]):
        values = samples("amplitude", [row | {"amplitude": value} for row, value in zip(rows, amplitudes, strict=True)])
        means.append(np.mean(values))
        spreads.append(np.std(values, ddof=1) if len(values) > 1 else np.nan)
    return np.array(means), np.array(spreads)


def _maps(variants: Variants, which: str) -> SweepFigure:
    images = [water_map(name, smoothed(variant.residuals[0], variant.settings)) for name, variant in variants.items()]
    latitudes, longitudes = np.meshgrid(LATITUDES, LONGITUDES, indexing="ij")
    columns = {"latitude_deg": latitudes, "longitude_deg": longitudes}
    columns |= {f"water_m {image.title}": np.round(image.values / 100, 7) for image in images}
    caption = f"{residual_title(variants)}, on one scale; {_smoothing(variants)}.{which}"
    return SweepFigure(figures.draw_maps(on_one_scale(images), columns=2), _rows_of(columns), caption)


def _triangles(variants: Variants, which: str) -> SweepFigure:
    residuals = {name: variant.residuals[0] for name, variant in variants.items()}
    radius = next(iter(variants.values())).radius
    max_degree = max(map(degree_of, residuals.values()))
    degrees, orders, is_sine = layout(max_degree)
    columns = {"coefficient": np.where(is_sine, "S", "C"), "degree": degrees, "order": orders}
    for name, residual in residuals.items():
        columns[f"geoid_m {name}"] = np.where(
            degrees <= degree_of(residual), radius * resize(residual, max_degree), np.array(None)
        )
    numbers = [row for row in _rows_of(columns) if row["degree"] >= 2]
    caption = f"The size of each coefficient, on one scale.{which}"
    return SweepFigure(figures.draw_triangles(triangle_images(residuals, radius)), numbers, caption)


def _rows_of(columns: Mapping[str, np.ndarray]) -> list[Row]:
    cells = zip(*(values.ravel().tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _cm(rows: Sequence[Row], column: str) -> Array:
    """A column in metres as centimetres, with NaN for an empty cell."""
    return 100 * np.array([row[column] for row in rows], dtype=float)


def _month_number(month: str) -> int:
    year, number = month.split("-")
    return 12 * int(year) + int(number)


def _smoothing(variants: Variants) -> str:
    return "; ".join(dict.fromkeys(describe_smoothing(variant.settings) for variant in variants.values()))
