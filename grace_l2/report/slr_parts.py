"""How reports show the residuals of laser ranges."""

from collections.abc import Iterator, Mapping
from typing import Any

from grace_l2.report import figures
from grace_l2.report.figures import Chart, Curve
from grace_l2.report.page import Column, Fact, Page, Part, Picture, Table, counted, digits
from grace_l2.slr.statistics import SlrResiduals

Figures = Mapping[str, Any]

_KINDS = {
    "validation": "against orbits that were not fitted to them",
    "fit": "after editing, under the a priori field",
    "solution": "after editing, under the solved field",
}
_MOMENTS: dict[str, Column] = {"Ranges": "ranges"}
_MOMENTS |= {"Mean (cm)": ("mean_m", 100), "Standard deviation (cm)": ("std_m", 100), "RMS (cm)": ("rms_m", 100)}
_MOST_PASSES, _MOST_POINTS = 300, 3000


def slr_facts(slr: Figures) -> Iterator[Fact]:
    """The headline figure, from the entry `slr` of a summary."""
    if slr["ranges"]:
        note = f"{counted(slr['ranges'], 'range')}, {_KINDS[slr['kind']]}"
        yield Fact("SLR RMS", f"{digits(100 * slr['rms_m'])} cm", note)
    if unedited := slr.get("unedited"):
        note = f"{counted(unedited['ranges'], 'range')}, outliers included"
        yield Fact("Unedited SLR RMS", f"{digits(100 * unedited['rms_m'])} cm", note)


def slr_parts(residuals: SlrResiduals) -> Iterator[Part]:
    """The section on laser ranging."""
    slr = residuals.summary()
    if slr["ranges"]:
        yield f"Observed minus computed ranges, {_KINDS[slr['kind']]}."
        yield from _statistics(slr)
        passes = list(residuals.passes())
        yield Picture(_charts(residuals), "Each range; of very many, an even sample.")
        worst = sorted(passes, key=lambda one: -one["rms_m"])[:_MOST_PASSES]
        columns = {"Satellite": "satellite", "Station": "station", "Start": "start", **_MOMENTS}
        yield Table.of(worst, columns, f"By pass: the worst {len(worst)} of {len(passes):,}")
    if slr["left_out"]:
        yield Table(["Reason", "Ranges left out"], list(slr["left_out"].items()))


def _statistics(slr: Figures) -> Iterator[Table]:
    groups = [({"satellite": name, "group": "all"}, one) for name, one in slr["satellites"].items()]
    groups += [({**labels, "group": "subset"}, one["subset"]) for labels, one in groups if "subset" in one]
    unedited = [labels | one["unedited"] for labels, one in groups if "unedited" in one]
    heads: dict[str, Column] = {"Satellite": "satellite", "Stations": "group"}
    yield Table.of([labels | one for labels, one in groups], heads | _MOMENTS)
    if unedited:
        yield Table.of(unedited, heads | _MOMENTS, "With the outliers")
    errors = [labels | {"axis": k} | e for labels, one in groups for k, e in (one.get("orbit_error") or {}).items()]
    if errors:
        sizes: dict[str, Column] = {"Mean error of the orbit (cm)": ("value_m", 100), "Sigma (cm)": ("sigma_m", 100)}
        yield Table.of(errors, heads | {"Axis": "axis"} | sizes)
    for key, title in {"years": "Year", "stations": "Station", "elevations": "Elevation from (°)"}.items():
        rows = [labels | {"key": name} | row for labels, one in groups for name, row in one.get(key, {}).items()]
        yield Table.of(rows, heads | {title: "key"} | _MOMENTS, f"By {key.removesuffix('s')}")


def _charts(residuals: SlrResiduals) -> bytes:
    charts = []
    for column, label in {"time": "time", "elevation_deg": "Elevation (°)"}.items():
        curves = []
        for i, (name, table) in enumerate(residuals.tables.items()):
            rows = slice(None, None, len(table["time"]) // _MOST_POINTS + 1)
            curves.append(Curve(name, table[column][rows], 100 * table["residual_m"][rows], i, "dots"))
        charts.append(Chart("", label, "Residual (cm)", curves))
    return figures.charts(charts, height=2.0)


def validation_page(summary: Figures, residuals: SlrResiduals) -> Page:
    """The report of `grace-l2 validate`."""
    verdict = f"The orbits of {', '.join(residuals.tables)} against laser ranges."
    page = Page("Orbit validation", verdict, list(slr_facts(summary["slr"])), summary["warnings"])
    page.add("Notes", summary["notes"])
    page.add("Satellite laser ranging", slr_parts(residuals))
    return page
