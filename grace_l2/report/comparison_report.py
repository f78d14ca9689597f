"""The report of a comparison."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from force_models.constants import EARTH_RADIUS
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.comparison_tables import LOW_DEGREES
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.water_height import on_grid, water_grid
from grace_l2.io.csv_tables import Row
from grace_l2.report import figures
from grace_l2.report.field_parts import AMPLITUDES, WATER, amplitude_chart, amplitude_curve, on_one_scale, triangle_plot
from grace_l2.report.figures import Chart, Curve, Image
from grace_l2.report.page import Column, Fact, Page, Part, Picture, Table, counted, digits
from grace_l2.report.run_report import provenance_parts
from orbit.vectors import Array

_MOST_MAPS, _MOST_REGIONS = 8, 24
_GIGATONNE = 1e12
_NOISE: dict[str, Column] = {"Ocean noise (cm)": ("ocean_wrms_m", 100)}
_REGION_FITS: dict[str, Column] = {
    "Trend (cm/year)": ("trend_m_per_year", 100),
    "σ (cm/year)": ("trend_sigma_m_per_year", 100),
    "Trend (Gt/year)": ("trend_kg_per_year", 1 / _GIGATONNE),
    "σ (Gt/year)": ("trend_sigma_kg_per_year", 1 / _GIGATONNE),
    "Annual amplitude (cm)": ("annual_amplitude_m", 100),
    "σ (cm)": ("annual_amplitude_sigma_m", 100),
    "Peak (day of year)": "annual_peak_day",
}


def comparison_page(compared: ComparedFields, summary: Mapping[str, Any]) -> Page:
    """The report of a comparison, whose `summary` is the content of comparison.json."""
    options, rows = compared.options, summary["series"]
    noise = {row["series"]: 100 * row["ocean_wrms_m"] for row in rows if row["ocean_wrms_m"] is not None}
    ranked = sorted(noise, key=noise.__getitem__)
    article = "" if compared.filter_name == "no filter" else "a "
    text = f"To degree {compared.max_degree}, with {article}{compared.filter_name}."
    if compared.can_be_ranked and len(ranked) > 1 and noise[ranked[1]] > 1.001 * noise[ranked[0]]:
        merit = "is closest to the reference" if options.reference else "has the least noise"
        text = f"“{ranked[0]}” {merit} over the ocean. {text}"
    against = {row["series"]: row["against"] for row in rows}
    facts = [Fact(name, f"{digits(noise[name])} cm", f"ocean noise against {against[name]}") for name in ranked[:7]]
    title = f"Comparison of {counted(len(summary['files']), 'field')} in {len(rows)} series"
    page = Page(title, text, facts, summary["warnings"])
    page.add("Notes", summary["notes"])
    page.add("Noise", _noise_parts(compared, summary))
    if compared.has_anomalies:
        page.add("Signal", [_corrections(compared), *_signal_parts(compared)])
        page.add("Regions", _region_parts(compared, summary))
    page.add("Amplitudes and errors", _error_parts(compared))
    page.add("Low degrees", _low_degree_parts(compared))
    page.add("Stations", _station_parts(summary["stations"]))
    page.add("Provenance", provenance_parts(summary["provenance"]))
    return page


def _corrections(compared: ComparedFields) -> str:
    options = compared.options
    steps = [f"Anomalies are taken against {options.reference.name if options.reference else 'the mean of all fields'}"]
    steps += [f"{name} is from {path.name}" for name, (path, _) in compared.low_degrees.notes.items()]
    steps += [text for text, given in (("GIA is removed", options.gia), ("GAD is restored", options.gad)) if given]
    return "; ".join(steps) + "."


def _mapped(compared: ComparedFields) -> tuple[list[FieldSeries], str]:
    more = f" The first {_MOST_MAPS} series." if len(compared.series) > _MOST_MAPS else ""
    return compared.series[:_MOST_MAPS], more


def _maps(images: Sequence[Image], caption: str, most_wide: int = 1) -> Iterator[Picture]:
    if images:
        yield Picture(figures.maps(on_one_scale(images), 2 if len(images) > most_wide else 1), caption)


def _in_time(compared: ComparedFields, values: Mapping[str, Any]) -> list[Curve]:
    return [
        Curve(series.name, series.time, values[series.name], i, "points")
        for i, series in enumerate(compared.series)
        if series.is_dated and series.name in values
    ]


def _has_time_axis(compared: ComparedFields) -> bool:
    return any(len(series.members) > 1 for series in compared.series)


def _noise_parts(compared: ComparedFields, summary: Mapping[str, Any]) -> Iterator[Part]:
    if not compared.ocean_wrms:
        return
    caption = f"The RMS of each residual, more than {compared.options.coast_distance_km:g} km from the coasts."
    noise = {name: 100 * values for name, values in compared.ocean_wrms.items()}
    if _has_time_axis(compared):
        chart = Chart("", "time", "Ocean noise (cm of water)", _in_time(compared, noise), from_zero=True)
        yield Picture(figures.charts([chart]), caption)
    else:
        yield Picture(figures.bars({name: one[0] for name, one in noise.items()}, "Ocean noise (cm of water)"), caption)
    errors = {"Against": "against", "Empirical over formal errors": "empirical_over_formal"}
    yield Table.of(summary["series"], {"Series": "series", "Files": "files", **_NOISE, **errors})
    (shown, more), images = _mapped(compared), []
    for series in shown:
        if len(series.members) > 1:
            mean_square = sum(grid**2 for grid in compared.residual_grids(series)) / len(series.members)
            images.append(Image(series.name, 100 * np.sqrt(mean_square), WATER, signed=False))
    yield from _maps(images, f"The RMS of the residuals over time. On land they hold signal too.{more}")
    columns = {"File": "file", "Series": "series", "Epoch": "epoch", **_NOISE}
    yield Table.of(summary["files"], columns, fold=counted(len(summary["files"]), "file"))


def _signal_parts(compared: ComparedFields) -> Iterator[Part]:
    shown, more = _mapped(compared)
    trends, cycles, water, geoid = [], [], [], []
    for series in shown:
        if series.climatology:
            terms = Climatology.fit(series.time, series.filtered, compared.options.climatology).terms
            grids = 100 * water_grid(terms[:4])
            trends.append(Image(series.name, grids[1], "Trend (cm/year)"))
            cycles.append(Image(series.name, annual_cycle(grids)[0], "Amplitude (cm)", signed=False))
        title = series.name + (f", from {series.members[-1].days[0]}" if series.is_dated else "")
        water.append(Image(title, 100 * water_grid(series.filtered[-1]), WATER))
        geoid.append(Image(title, 1e3 * EARTH_RADIUS * on_grid(series.filtered[-1]), "Geoid height (mm)"))
    yield from _maps(trends, f"The trend of water height; blue is gain.{more}", most_wide=2)
    yield from _maps(cycles, f"The annual amplitude of water height.{more}", most_wide=2)
    yield from _maps(water, f"The anomaly of the last field of each series, as water; blue is gain.{more}")
    yield from _maps(geoid, f"The same as geoid height.{more}")


def _region_parts(compared: ComparedFields, summary: Mapping[str, Any]) -> Iterator[Part]:
    charts = []
    for region in compared.regions[:_MOST_REGIONS] if _has_time_axis(compared) else ():
        rows_by_series = defaultdict[str, list[Row]](list)
        for row in summary["region_means"]:
            if row["region"] == region.name:
                rows_by_series[row["series"]].append(row)
        heights = {name: _centimetres(rows, "water_height_m") for name, rows in rows_by_series.items()}
        curves = _in_time(compared, heights)
        for i, curve in enumerate(curves):
            series = compared.series[curve.group]
            if series.region_sigmas is not None:
                curves[i] = replace(curve, errors=_centimetres(rows_by_series[series.name], "water_height_sigma_m"))
        charts.append(Chart(f"{region.name}: {region.description}", "time", WATER, curves))
    if charts:
        caption = "Mean water height, corrected for leakage unless a note says otherwise."
        if compared.options.covariance:
            caption += " Error bars are one standard deviation, from each field's full covariance."
        if len(compared.regions) > _MOST_REGIONS:
            caption += f" The first {_MOST_REGIONS} regions; regions.csv has all."
        yield Picture(figures.charts(charts, height=1.9), caption)
    if summary["regions"]:
        yield Table.of(summary["regions"], {"Region": "region", "Series": "series", **_REGION_FITS})


def _centimetres(rows: Sequence[Row], column: str) -> Array:
    """A column of metres. Rows without it give zero."""
    return 100 * np.array([row.get(column, 0.0) for row in rows])


def _error_parts(compared: ComparedFields) -> Iterator[Part]:
    solid = "the RMS residuals, or empirical errors" if compared.ocean_wrms else "the field"
    thin = " Thin: each field." if _has_time_axis(compared) else ""
    caption = f"Unfiltered. Solid: {solid}. Dashed: the formal errors.{thin}"
    for by in AMPLITUDES:
        curves = []
        for i, series in enumerate(compared.series):
            curve, errors = partial(amplitude_curve, radius=EARTH_RADIUS, by=by, group=i), series.empirical_errors
            if series.residuals is not None and len(series.members) > 1:
                curves += [curve("", one, style="faint") for one in series.residuals]
            curves.append(curve(series.name, series.values[0] if errors is None else errors))
            if series.formal_errors.any():
                curves.append(curve("", series.formal_errors, style="dashed"))
        yield Picture(figures.charts([amplitude_chart(curves, by=by)], height=3.0), caption)
    shown, more = _mapped(compared)
    vectors = {
        f"{kind}: {series.name}": errors
        for series in shown
        for kind, errors in (("Empirical", series.empirical_errors), ("Formal", series.formal_errors))
        if errors is not None and errors.any()
    }
    if vectors:
        yield Picture(triangle_plot(vectors, EARTH_RADIUS), f"The errors of each coefficient, on one scale.{more}")


def _low_degree_parts(compared: ComparedFields) -> Iterator[Part]:
    charts, everything = list[Chart](), np.vstack([series.values for series in compared.series])
    notes = compared.low_degrees.notes
    for name, at in LOW_DEGREES.items() if _has_time_axis(compared) else ():
        if at < everything.shape[1] and everything[:, at].any():
            mean = everything[:, at].mean()
            curves = _in_time(compared, {one.name: 1e10 * (one.values[:, at] - mean) for one in compared.series})
            source = f", from {notes[name][0].name[:5]}" if name in notes else ""
            curves = [replace(curve, label="") for curve in curves] if charts else curves
            charts.append(Chart(name + source, "time", "Minus mean (10⁻¹⁰)", curves))
    if charts:
        yield Picture(figures.charts(charts, 2, 1.5), "Zero tide and unfiltered, with GIA and without GAD.")


def _station_parts(rows: Sequence[Row]) -> Iterator[Part]:
    if not rows:
        return
    scored, medians = [row for row in rows if row["correlation"] is not None], []
    for name in dict.fromkeys(row["series"] for row in rows):
        scores = [(row["correlation"], row["explained_variance"]) for row in scored if row["series"] == name]
        medians.append([name, len(scores), *(np.median(scores, axis=0).tolist() if scores else (None, None))])
    yield "Monthly means at the stations against the filtered anomalies, both without bias and trend."
    yield Table(["Series", "Stations", "Median correlation", "Median explained variance"], medians)
    keys = ("station", "series", "months", "correlation", "explained_variance")
    yield Table.of(rows, {key.replace("_", " ").capitalize(): key for key in keys}, fold="Each station")
