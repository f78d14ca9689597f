"""One page for a run of many months."""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from grace_l2.evaluation.low_degrees import ZONALS
from grace_l2.report import figures, verdict
from grace_l2.report.figures import Chart, Curve
from grace_l2.report.page import Column, Fact, Link, Page, Part, Picture, Table, counted, digits
from grace_l2.report.verdict import Summary
from orbit.time import DAY, gps_seconds

_COLUMNS: dict[str, Column] = {"Month": "link", "Verdict": "status", "Days": "days", "Degree": "max_degree"}
_COLUMNS |= {"Ocean noise (cm)": ("ocean", 100), "σ₀": "sigma0", "Post-fit range-rate (µm/s)": ("post_fit", 1e6)}
_COLUMNS |= {"Warnings": "warnings"}
_UNFINISHED = "unfinished"


def month_row(name: str, summary: Summary | None) -> dict[str, Any]:
    """What the page shows of a month. Without a `summary`, it has no solution yet."""
    if summary is None:
        return {"link": name, "status": _UNFINISHED}
    row = {key: summary[key] for key in ("max_degree", "sigma0")} | summary["verdict"]
    row["link"] = Link(name, f"{name}/report.html") if "report.html" in summary["files"] else name
    row["time"] = np.mean([gps_seconds(datetime.date.fromisoformat(day)) + DAY / 2 for day in summary["days"]])
    rates = verdict.post_fit_rms(summary, "range_rate_rms_m_s")
    row |= {"ocean": verdict.ocean_noise(summary), "post_fit": float(np.median(rates)) if rates else None}
    row |= {"days": len(summary["days"]), "warnings": len(summary["warnings"])}
    return row | {"low_degrees": summary.get("low_degrees", {}), "simulated": summary.get("simulated")}


def overview_page(months: Mapping[str, Mapping[str, Any]]) -> Page:
    """The overview of these months, each given by its `month_row`."""
    counts = Counter(row["status"] for row in months.values())
    statuses = [status for status in (*verdict.STATUSES, _UNFINISHED) if counts[status]]
    text = ", ".join(f"{counts[status]} {status}" for status in statuses) + "."
    solved = [row for row in months.values() if row["status"] != _UNFINISHED]
    if any(row["simulated"] for row in solved):
        text += " The data are simulated."
    facts = [Fact("Months solved", f"{len(solved)} of {len(months)}")]
    if noise := [100 * row["ocean"] for row in solved]:
        note = f"median, without C20 and C30; the worst has {digits(max(noise))}"
        facts.append(Fact("Ocean noise", f"{digits(np.median(noise))} cm", note))
    worst_first = sorted(months.items(), key=lambda item: item[1]["status"] != "bad")
    reasons = [
        f"{name} is {row['status']}: {' '.join(row['reasons'])}" for name, row in worst_first if row.get("reasons")
    ]
    title = f"{counted(len(months), 'month')}, {' to '.join(dict.fromkeys([min(months), max(months)]))}"
    page = Page(title, text, facts, reasons, statuses == ["good"])
    page.add("In time", _time_parts(solved) if solved else ())
    page.add("Months", [Table.of(months.values(), _COLUMNS)])
    return page


def _time_parts(rows: list[Mapping[str, Any]]) -> Iterator[Part]:
    def curve(label: str, key: str, factor: float, among: list[Mapping[str, Any]] = rows, group: int = 0) -> Curve:
        return Curve.through(label, [(row["time"], row[key]) for row in among if row[key] is not None], group, factor)

    noise = [curve("", "ocean", 100)]
    if bad := [row for row in rows if row["status"] == "bad"]:
        noise.append(curve("bad", "ocean", 100, bad, 1).unjoined())
    charts = [Chart("Ocean noise without C20 and C30", "time", "RMS of water (cm)", noise, log="y")]
    if len((rates := curve("", "post_fit", 1e6)).x):
        charts.append(Chart("Post-fit range-rates, median of the arcs", "time", "RMS (µm/s)", [rates], from_zero=True))
    for name in ZONALS:
        if own := [(row["time"], row["low_degrees"][name]) for row in rows if name in row["low_degrees"]]:
            series = {"solution": [(time, one["value"]) for time, one in own]}
            series["Technical Note"] = [
                (t, one["technical_note"]["value"]) for t, one in own if one.get("technical_note")
            ]
            series["truth"] = [(time, one["truth"]) for time, one in own if "truth" in one]
            mean = np.mean([one["background"] for _, one in own])
            curves = [
                Curve.through(label, [(time, value - mean) for time, value in points], i, 1e10)
                for i, (label, points) in enumerate(series.items())
                if points
            ]
            charts.append(Chart(f"{name} minus the mean background", "time", "In 1e-10", curves))
    yield Picture(figures.charts(charts, height=1.6), "Each month at the mean of its days.")
