"""One page for a run of many months."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from grace_l2.evaluation.low_degrees import ZONALS
from grace_l2.report import figures, verdict
from grace_l2.report.figures import Chart, Curve
from grace_l2.report.month_figures import MonthFigures, why_worse
from grace_l2.report.page import Column, Fact, Link, Page, Part, Picture, Table, counted, digits
from grace_l2.report.verdict import Summary

Row = Mapping[str, Any]

_RESULT_COLUMNS: dict[str, Column] = {
    "Month": "link",
    "Verdict": "status",
    "Degree": "max_degree",
    "Ocean noise (cm)": ("ocean_noise_m", 100),
    "Formal errors (cm)": ("formal_error_m", 100),
    "σ₀": "sigma0",
    "Post-fit range-rate (µm/s)": ("post_fit_m_s", 1e6),
    "Warnings": "warnings",
}
_DATA_COLUMNS: dict[str, Column] = {
    "Month": "link",
    "Days": "days",
    "With weight (days)": "weighted_days",
    "Largest gap (°)": "gap_deg",
    "Repeat orbit": "repeat_text",
    "Noise factors": "factors_text",
    "Instruments": "instruments_text",
}
_UNFINISHED = "unfinished"


def month_row(name: str, summary: Summary | None) -> dict[str, Any]:
    """What the page shows of a month. Without a `summary`, it has no solution yet."""
    if summary is None:
        return {"link": name, "status": _UNFINISHED}
    month = MonthFigures.of(summary)
    factors = [f"{source} {digits(factor)}" for source, factor in month.noise_factors.items()]
    instruments = [
        instrument if days == month.days else f"{instrument} ({counted(days, 'day')})"
        for instrument, days in month.instruments.items()
    ]
    return {
        **vars(month),
        **summary["verdict"],
        "figures": month,
        "link": Link(name, f"{name}/report.html") if "report.html" in summary["files"] else name,
        "warnings": len(summary["warnings"]),
        "low_degrees": summary.get("low_degrees", {}),
        "simulated": summary.get("simulated"),
        "repeat_text": "/".join(map(str, month.repeat)) if month.repeat else None,
        "factors_text": ", ".join(factors) or None,
        "instruments_text": ", ".join(instruments) or None,
    }


def overview_page(months: Mapping[str, Row]) -> Page:
    """The overview of these months, each given by its `month_row`."""
    solved = {name: row for name, row in months.items() if row["status"] != _UNFINISHED}
    campaign = [row["figures"] for row in solved.values()]
    causes = {name: cause for name, row in solved.items() if (cause := why_worse(row["figures"], campaign))}

    counts = Counter(row["status"] for row in months.values())
    statuses = [status for status in (*verdict.STATUSES, _UNFINISHED) if counts[status]]
    text = ", ".join(f"{counts[status]} {status}" for status in statuses) + "."
    if any(row["simulated"] for row in solved.values()):
        text += " The data are simulated."
    facts = [Fact("Months solved", f"{len(solved)} of {len(months)}")]
    if noise := [100 * month.ocean_noise_m for month in campaign]:
        note = f"median, without C20 and C30; the worst has {digits(max(noise))}"
        facts.append(Fact("Ocean noise", f"{digits(np.median(noise))} cm", note))
    if len(solved) > 1:
        facts.append(Fact("Months that stand out", str(len(causes)), "worse than those around them"))
    worst_first = sorted(months.items(), key=lambda item: item[1]["status"] != "bad")
    reasons = [
        f"{name} is {row['status']}: {' '.join(row['reasons'])}" for name, row in worst_first if row.get("reasons")
    ]
    title = f"{counted(len(months), 'month')}, {' to '.join(dict.fromkeys([min(months), max(months)]))}"
    page = Page(title, text, facts, reasons, statuses == ["good"])
    page.add("Months that stand out", [f"{name} stands out. {cause}" for name, cause in causes.items()])
    if solved:
        page.add("In time", _time_parts(list(solved.values()), [solved[name] for name in causes]))
    page.add("Months", [Table.of(months.values(), _RESULT_COLUMNS)])
    page.add("Their data", [Table.of(solved.values(), _DATA_COLUMNS)] if solved else ())
    return page


def _time_parts(rows: Sequence[Row], standing_out: Sequence[Row]) -> Iterator[Part]:
    marked = {"stands out": standing_out, "bad": [row for row in rows if row["status"] == "bad"]}

    def curves(key: str, factor: float = 1.0) -> list[Curve]:
        """The figure of all months, and marks on some. There is no curve if no month has the figure."""
        found = []
        for group, (label, among) in enumerate({"": rows, **marked}.items()):
            if points := [(row["time"], row[key]) for row in among if row[key] is not None]:
                curve = Curve.through(label, points, group, factor)
                found.append(curve.unjoined() if label else curve)
        return found

    water = "RMS of water (cm)"
    charts = [
        Chart("Ocean noise without C20 and C30", "time", water, curves("ocean_noise_m", 100), log="y"),
        Chart("Formal errors, unfiltered", "time", water, curves("formal_error_m", 100), log="y"),
        Chart("Data with weight", "time", "Days", curves("weighted_days"), from_zero=True),
        Chart("Largest gap in the ground track", "time", "At the equator (°)", curves("gap_deg"), from_zero=True),
        Chart("Post-fit range-rates, median", "time", "RMS (µm/s)", curves("post_fit_m_s", 1e6), from_zero=True),
        Chart("Noise factors", "time", "On the assumed sigma", _factor_curves(rows), from_zero=True),
        *_zonal_charts(rows),
    ]
    shown = [chart for chart in charts if chart.curves]
    yield Picture(figures.charts(shown, height=1.4), "Each month at the mean of its days.")


def _factor_curves(rows: Sequence[Row]) -> list[Curve]:
    points = {"σ₀": [(row["time"], row["sigma0"]) for row in rows]}
    for row in rows:
        for source, factor in row["noise_factors"].items():
            points.setdefault(source, []).append((row["time"], factor))
    return [Curve.through(label, series, group) for group, (label, series) in enumerate(points.items())]


def _zonal_charts(rows: Sequence[Row]) -> Iterator[Chart]:
    for name in ZONALS:
        months = [(row["time"], row["low_degrees"][name]) for row in rows if name in row["low_degrees"]]
        if not months:
            continue
        series = {
            "solution": [(time, zonal["value"]) for time, zonal in months],
            "Technical Note": [
                (time, zonal["technical_note"]["value"]) for time, zonal in months if zonal.get("technical_note")
            ],
            "truth": [(time, zonal["truth"]) for time, zonal in months if "truth" in zonal],
        }
        mean = np.mean([zonal["background"] for _, zonal in months])
        curves = [
            Curve.through(label, [(time, value - mean) for time, value in points], group, 1e10)
            for group, (label, points) in enumerate(series.items())
            if points
        ]
        yield Chart(f"{name} minus the mean background", "time", "In 1e-10", curves)
