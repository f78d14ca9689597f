"""How a run's report shows its arcs: residuals, calibration and screening."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.parameters import ParameterBlock
from grace_l2.evaluation.simulated import TrueCalibration
from grace_l2.formats.spectrum import REVOLUTION_S
from grace_l2.normals.post_fit import MODEL_FREQUENCIES, STATIONARY_CYCLES
from grace_l2.report import figures
from grace_l2.report.figures import Chart, Curve, Image
from grace_l2.report.page import Column, Part, Picture, Table, counted
from grace_l2.report.parameter_parts import UNITS
from grace_l2.report.residuals import Residuals, residual_columns
from grace_l2.report.verdict import ARC_RMS, Summary, ends_of
from neq import Parameter
from orbit.vectors import Array

Tables = Mapping[str, Mapping[str, Array]]

# By SI unit: the unit in a report, and that unit per SI unit.
_UNITS = {"m_s": ("µm/s", 1e6), "m": ("cm", 100.0)}
_NAMES = {"range_rate": "K-band range-rate", "laser": "Laser range-rate", "code": "GPS code", "phase": "GPS phase"}
_OFF_DIAGONAL = re.compile(r"(?!(.)\1)[xyz]{2}|alpha|beta|gamma|zeta|epsilon|delta")
_MOST_ROWS = 300
# Groups of curves, by their colour.
_GREEN, _BLACK = 2, 3


class ResidualTables(NamedTuple):
    """Each day's tables before and after the solution, and by table the densities of the `assumed_noise`."""

    pre_fit: Iterable[Tables]
    post_fit: Iterable[Tables]
    assumed_noise: Mapping[str, Array]


def residual_parts(summary: Summary, tables: ResidualTables) -> Iterator[Part]:
    """The section on residuals: their RMS in time, spectra and ground tracks."""
    before, after = _gathered(summary, tables.pre_fit), _gathered(summary, tables.post_fit)
    stages = {"pre-fit": before, "post-fit": after} if after else {"pre-fit": before}
    last, kinds = list(stages)[-1], defaultdict[str, dict[str, str]](dict)
    for name in sorted(before, key=lambda name: before[name].unit == "m"):
        kind, _, satellite = name.rpartition("_")
        if kind not in INSTRUMENTS and not any(satellite in arc["attitude"] for arc in summary["arcs"]):
            kind, satellite = name, ""
        kinds[_NAMES.get(kind, kind.replace("_", " ").capitalize())][satellite] = name
    if kinds:
        yield "Pre-fit residuals are those of the orbit fits, and still hold the month's gravity signal. " + (
            "Post-fit residuals are what the solution leaves. They hold all noise, so under a model of coloured "
            "noise they may be the larger."
            if after
            else "Post-fit residuals were not computed."
        )
        per_arc = [
            _arc_chart(f"{title}, {stage}", {satellite: own[name] for satellite, name in names.items()})
            for title, names in kinds.items()
            for stage, own in stages.items()
        ]
        caption = "The RMS of each arc (points) and of each hour (thin). That of positions is 3-D."
        yield Picture(figures.charts(per_arc, len(stages), 1.5), caption)
    charts = (_spectrum_chart(title, [*names.values()], stages, tables.assumed_noise) for title, names in kinds.items())
    if spectra := [chart for chart in charts if chart.curves]:
        caption = "Amplitude spectral density, mean of the arcs. White noise is flat. Dotted: once per revolution."
        if tables.assumed_noise:
            caption += (
                " The noise model is that of the final weights, with all that was estimated. It shows accelerometers "
                f"from {STATIONARY_CYCLES:g} cycles per revolution on, and no errors of background models. "
                "Post-fit residuals fall below it where parameters absorb noise."
            )
        yield Picture(figures.charts(spectra, height=2.4), caption)
    each = {f"{title} of {key}" if key else title: n for title, names in kinds.items() for key, n in names.items()}
    for title, residuals in ((title, stages[last][name]) for title, name in each.items()):
        if (grid := residuals.ground_rms()) is not None:
            unit, factor = _UNITS[residuals.unit]
            image = Image(f"{title} along the ground track, {last}", factor * grid, f"RMS ({unit})", signed=False)
            caption = "The RMS in 2° cells; grey has no data. Patches mark unmodelled mass, whole tracks bad data."
            yield Picture(figures.maps([image]), caption)
    if summary["arcs"]:
        yield _arc_table(summary["arcs"])


def _gathered(summary: Summary, days: Iterable[Tables]) -> dict[str, Residuals]:
    gathered, owners = dict[str, Residuals](), defaultdict[str | None, set[tuple[float, float]]](set)
    for arc in summary["arcs"]:
        for owner in (None, arc.get("formation"), *arc["attitude"]):
            owners[owner].add(ends_of(arc))
    for name, table in (item for tables in days for item in tables.items()):
        if (columns := residual_columns(table)) and len(table["time"]) and "station" not in table:
            arcs = sorted(owners.get(name.rpartition("_")[2], owners[None]))
            gathered.setdefault(name, Residuals("m_s" if columns[0].endswith("_m_s") else "m")).add(table, arcs)
    return gathered


def _arc_table(arcs: Sequence[Summary]) -> Table:
    arcs = [{**arc, **{f"post_{key}": value for key, value in arc.get("post_fit", {}).items()}} for arc in arcs]
    columns: dict[str, Column] = {"Formation": "formation"} if any("formation" in arc for arc in arcs) else {}
    columns["Parameters"] = "arc_parameters"
    for key, (name, unit, factor) in ARC_RMS.items():
        for stage, own in {"pre-fit": key, "post-fit": f"post_{key}"}.items():
            if any(arc.get(own) for arc in arcs):
                columns[f"{name} RMS, {stage} ({unit})"] = own, factor
    return _timed_table(arcs, columns, counted(len(arcs), "arc"))


def _arc_chart(title: str, satellites: Mapping[str, Residuals]) -> Chart:
    unit, factor = _UNITS[next(iter(satellites.values())).unit]
    curves = [Curve.through(name, one.arc_rms, i, factor) for i, (name, one) in enumerate(satellites.items())]
    for i, one in enumerate(satellites.values()):
        curves.append(replace(Curve.through("", one.hourly_rms, i, factor), style="faint"))
    return Chart(title, "time", f"RMS ({unit})", curves, from_zero=True)


def _spectrum_chart(
    title: str, names: Sequence[str], stages: Mapping[str, Mapping[str, Residuals]], assumed: Mapping[str, Array]
) -> Chart:
    """Of several components, only the last stage is drawn."""
    (unit, factor), curves = _UNITS[stages["pre-fit"][names[0]].unit], list[Curve]()
    for stage, gathered in stages.items():
        each = [gathered[name].spectra() for name in names]
        curves = [] if len(each[0]) > 1 else curves
        for column, (frequencies, _) in each[0].items():
            alike = [one[column][1] for one in each if column in one and np.array_equal(one[column][0], frequencies)]
            density = factor * np.sqrt(np.mean(np.square(alike), axis=0))
            label = f"{column.removesuffix('_m')}, {stage}" if len(each[0]) > 1 else stage
            curves.append(Curve(label, 1e3 * frequencies, density, len(curves)))
    if curves and (models := [assumed[name] for name in names if name in assumed]):
        x, (own, both) = 1e3 * MODEL_FREQUENCIES, factor * np.sqrt(np.mean(np.square(models), axis=0))
        shown = (x >= curves[0].x[0]) & (x <= curves[0].x[-1])
        curves.append(Curve("noise model", x[shown], own[shown], _BLACK, "dashed"))
        if np.isfinite(both).any():
            curves.append(Curve("with accelerometers", x[shown], both[shown], _GREEN, "dashed"))
    return Chart(title, "Frequency (mHz)", f"Density ({unit} per √Hz)", curves, log="xy", mark=1e3 / REVOLUTION_S)


def calibration_parts(
    summary: Summary, blocks: Mapping[str, ParameterBlock], truth: TrueCalibration | None = None
) -> Iterator[Part]:
    """The section on the recovered calibration parameters, beside the `truth` of a simulation."""
    series: dict[tuple[str, str], dict[str, list[list[float]]]] = defaultdict(lambda: defaultdict(list))
    for arc in summary["arcs"]:
        for text, estimate in arc.get("calibration", {}).items():
            name, time = Parameter.parse(text), arc.get("calibration_epochs", {}).get(text)
            if time is not None and name.owner != "slr" and not _OFF_DIAGONAL.fullmatch(name.component):
                true = truth.at(name, time) if truth else None
                row = [time, estimate["value"], estimate["sigma"], np.nan if true is None else true]
                series[name.quantity, name.component][name.owner].append(row)
    shown, medians = [], list[dict[str, Any]]()
    for (block, component), satellites in series.items():
        unit, factor = UNITS.get(blocks[block].quantity if block in blocks else "", ("", 1.0))
        curves, title = [], (block if component in block.split("_") else f"{block} {component}").replace("_", " ")
        for i, (satellite, rows) in enumerate(satellites.items()):
            time, values, sigmas, trues = (np.array(rows) * [1, factor, factor, factor]).T
            medians.append({"Of": satellite, "Parameter": title, "Unit": unit or "1"})
            medians[-1]["Median"] = f"{np.median(values):.6g}"
            median = float(np.median(values)) if unit else 0.0
            curves.append(Curve(satellite.removeprefix("pair"), time, values - median, i, "points", sigmas))
            if np.isfinite(trues).all():
                medians[-1]["True"] = f"{np.median(trues):.6g}"
                medians[-1]["Errors over formal errors (RMS)"] = float(np.mean(((values - trues) / sigmas) ** 2) ** 0.5)
                curves.append(Curve("", time, trues - median, i, "dashed"))
        shown.append(Chart(title, "time", f"Minus median ({unit})" if unit else "Factor (1)", curves))
    if shown:
        caption = (
            "Each satellite's biases and scales after the solution, with formal errors: the constant part of each arc "
            "or piece, or the knots of a spline. calibration.csv has the other terms, and the off-diagonal scales."
        )
        caption += " Dashed: the true values." if any("True" in row for row in medians) else ""
        yield Picture(figures.charts(shown, 3, 1.6), caption)
        yield Table.of(medians, {key: key for row in medians for key in row}, fold="The medians")


def screening_parts(summary: Summary) -> Iterator[Part]:
    """The section on the data that were left out, and why."""
    ranges = Counter[str]()
    for entry in (entry for arc in summary["arcs"] for entry in arc.get("gps", {}).values()):
        ranges.update(entry["left_out"])
    if summary["left_out"]:
        yield from _span_parts(summary)
    elif summary["arcs"] and not ranges:
        yield "Nothing was left out."
    if ranges:
        yield Table(["Reason", "GPS observations left out"], ranges.most_common())


def _span_parts(summary: Summary) -> Iterator[Part]:
    spans = summary["left_out"]
    rows, reasons = {"Arcs": [*map(ends_of, summary["arcs"])]}, defaultdict(list)
    for span in spans:
        rows.setdefault(f"Left out: {span['data'].replace('_', '-')} data", []).append(ends_of(span))
        reasons[span["data"], re.sub(r"(?<![\w.])\d[\d.e+-]*(?=\s)", "…", span["reason"])].append(span)
    yield Picture(figures.timeline({name: row for name, row in rows.items() if row}), "Short spans are drawn wider.")
    totals = []
    for (data, pattern), alike in reasons.items():
        reason = pattern if len({span["reason"] for span in alike}) > 1 else alike[0]["reason"]
        totals.append([data, reason, len(alike), sum(np.ptp(ends_of(span)) for span in alike) / 60])
    yield Table(["Data", "Reason", "Spans", "Minutes, first to last epoch"], totals)
    fold = counted(len(spans), "span")
    if len(spans) > _MOST_ROWS:
        fold += f"; the first {_MOST_ROWS}, and all in summary.json"
    yield _timed_table(spans[:_MOST_ROWS], {"Data": "data", "Reason": "reason"}, fold)


def _timed_table(entries: Sequence[Summary], columns: Mapping[str, Column], fold: str) -> Table:
    rows = [{**entry, **{key: entry[key].replace("T", " ") for key in ("start", "end")}} for entry in entries]
    return Table.of(rows, {"Start": "start", "End": "end", **columns}, fold)
