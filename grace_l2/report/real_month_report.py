"""The page that sets our field of a month beside the published ones."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

from force_models.constants import EARTH_RADIUS
from grace_l2.evaluation.side_by_side import OURS, SideBySide
from grace_l2.report import figures
from grace_l2.report.field_parts import amplitude_chart, amplitude_curve, on_one_scale, water_map
from grace_l2.report.page import Column, Fact, Link, Page, Part, Picture, Table, digits

_FIELD_COLUMNS: dict[str, Column] = {
    "Field": "name",
    "First day": "first_day",
    "Last day": "last_day",
    "Days": "days",
    "Solved to degree": "max_degree",
    "AOD1B release": "aod1b_release",
    "Global RMS (cm)": ("water_height_rms_m", 100),
    "Ocean RMS (cm)": ("ocean_wrms_m", 100),
}
_LOW_DEGREE_COLUMNS: dict[str, Column] = {"C20 (10⁻¹⁰)": ("own_c20", 1e10), "C30 (10⁻¹⁰)": ("own_c30", 1e10)}


def agreement(fields: SideBySide) -> str:
    """Sentences on how far our field is from the published ones, and how far those are from each other."""
    if not fields.centres:
        return "There is no published field to compare with."
    rms = fields.difference_rms()
    from_ours = [rms[OURS][centre] for centre in fields.centres]
    text = f"Our field differs from the published ones by {_range_in_cm(from_ours)} of water (global RMS)."
    if among_published := [rms[first][second] for first, second in combinations(fields.centres, 2)]:
        text += f" They differ from each other by {_range_in_cm(among_published)}."
    return text


def _range_in_cm(metres: Sequence[float]) -> str:
    ends = dict.fromkeys(f"{100 * value:.2f}" for value in (min(metres), max(metres)))
    return " to ".join(ends) + " cm"


def real_month_page(fields: SideBySide, summary: Mapping[str, Any], has_run_report: bool) -> Page:
    """The page of a month, whose `summary` is the content of real_month.json."""
    verdict = summary["verdict"]
    title = f"{summary['month']} beside the published fields"
    text = f"{summary['agreement']} The verdict of our run is {verdict['status']}."
    facts = [
        Fact(row["name"], f"{digits(100 * row['ocean_wrms_m'])} cm", "RMS over the ocean: noise and ocean signal")
        for row in summary["fields"]
    ]
    # A good verdict does not say that the fields agree, so it gives the page no colour.
    is_good = None if verdict["status"] == "good" else False
    page = Page(title, text, facts, summary["warnings"], is_good, list(_terms(fields)))
    page.add("Fields", _field_parts(fields, summary))
    page.add("Differences", _difference_parts(fields, summary))
    page.add("Degree amplitudes", _amplitude_parts(fields))
    page.add("Low degrees", _low_degree_parts(summary))
    page.add("Our run", _run_parts(verdict["reasons"], has_run_report))
    return page


def _terms(fields: SideBySide) -> Iterator[tuple[str, str]]:
    """How all fields were treated."""
    compared = fields.compared
    yield "Degrees", f"2 to {compared.max_degree}. Degree 1 is left out of all fields."
    yield "Filter", compared.filter_name
    yield "Mean field", f"{fields.options['reference'].name} is subtracted from all fields."
    notes = compared.low_degrees.notes
    for name in ("C20", "C30"):
        yield name, f"All fields take it from {notes[name][0].name}." if name in notes else "Each field keeps its own."
    yield "Conventions", "Zero tide, and one GM and radius. No GIA is removed, and no GAD is restored."


def _field_parts(fields: SideBySide, summary: Mapping[str, Any]) -> Iterator[Part]:
    images = [water_map(name, field) for name, field in fields.filtered.items()]
    caption = "Each field less the mean field, filtered, on one scale; blue is gain. North-south stripes are noise."
    yield Picture(figures.maps(on_one_scale(images), min(len(images), 2)), caption)
    yield Table.of(summary["fields"], _FIELD_COLUMNS)
    yield Table.of(summary["fields"], {"Field": "name", "File": "file"}, fold="The files")


def _difference_parts(fields: SideBySide, summary: Mapping[str, Any]) -> Iterator[Part]:
    if not fields.centres:
        return
    yield "The global RMS of the filtered difference of each pair, in cm of water."
    rms = summary["difference_rms_m"]
    rows = [[name, *(None if other == name else f"{100 * rms[name][other]:.2f}" for other in rms)] for name in rms]
    yield Table(["", *rms], rows)
    ours = fields.filtered[OURS]
    images = [water_map(f"{OURS} minus {centre}", ours - fields.filtered[centre]) for centre in fields.centres]
    caption = "Filtered, on one scale. A pattern that all these maps share is probably an error of our field."
    yield Picture(figures.maps(on_one_scale(images), min(len(images), 2)), caption)


def _amplitude_parts(fields: SideBySide) -> Iterator[Part]:
    curves = []
    for group, (name, anomaly) in enumerate(fields.anomalies.items()):
        curves.append(amplitude_curve(name, anomaly, EARTH_RADIUS, group=group))
        if name != OURS:
            difference = fields.anomalies[OURS] - anomaly
            curves.append(amplitude_curve("", difference, EARTH_RADIUS, group=group, style="dashed"))
    caption = "Unfiltered. Solid: each field less the mean field. Dashed: our field less that centre's."
    yield Picture(figures.charts([amplitude_chart(curves)], height=3.2), caption)


def _low_degree_parts(summary: Mapping[str, Any]) -> Iterator[Part]:
    rows = summary["fields"]
    columns = {heading: column for heading, column in _LOW_DEGREE_COLUMNS.items() if column[0] in rows[0]}
    if columns:
        yield "The replacement hides the errors of these coefficients. This is each field's own value less the note's."
        yield Table.of(rows, {"Field": "name", **columns})


def _run_parts(reasons: Sequence[str], has_run_report: bool) -> Iterator[Part]:
    yield from reasons
    rows = [[Link("comparison/report.html", "comparison/report.html"), "Orders, coefficients and formal errors"]]
    if has_run_report:
        rows.insert(0, [Link("run/report.html", "run/report.html"), "Arcs, residuals, calibration and noise"])
    yield Table(["Page", "Shows"], rows)
