"""The report of one solution."""

import datetime
import json
from collections.abc import Iterator, Sequence

from force_models.stokes import Stokes
from grace_l2.config.schema import Config
from grace_l2.evaluation.closed_loop import closed_loop_maps
from grace_l2.evaluation.filters import describe_smoothing, smoothed
from grace_l2.evaluation.simulated import TrueCalibration
from grace_l2.evaluation.water_height import difference
from grace_l2.report import arc_parts, figures, parameter_parts, verdict
from grace_l2.report.field_parts import degree_amplitude_plot, triangle_plot, water_map
from grace_l2.report.mission_parts import mission_parts
from grace_l2.report.page import Listing, Page, Part, Picture, Table, counted, digits
from grace_l2.report.setting import setting
from grace_l2.report.slr_parts import slr_facts, slr_parts
from grace_l2.report.verdict import Summary
from grace_l2.slr.statistics import SlrResiduals
from grace_l2.solution.solver import SolvedField


def run_page(
    summary: Summary,
    solved: SolvedField,
    truth: Stokes | None,
    config: Config,
    asked: Sequence[datetime.date],
    residuals: arc_parts.ResidualTables,
    slr: SlrResiduals | None = None,
) -> Page:
    """The report of a solution. `asked` are the days of the period."""
    days, warnings = summary["days"], [*verdict.doubts(summary, config.evaluation), *summary["warnings"]]
    span = f", {' to '.join(dict.fromkeys([days[0], days[-1]]))}" if days else ""
    status = summary["verdict"]["status"]
    advice = {
        "good": "No problem found.",
        "suspect": f"Check {counted(len(warnings), 'warning')} before you use this field.",
        "bad": "Do not use this field as it is.",
    }
    text = f"{status.capitalize()}. {advice[status]}"
    if solved.constrained.any():
        text += " It is constrained to the background, which lowers its noise and its signal."
    facts = [*verdict.facts(summary, asked, config.evaluation), *(slr_facts(summary["slr"]) if slr else ())]
    title = f"Gravity field to degree {solved.field.max_degree}{span}"
    title += ", from simulated data" if summary["simulated"] else ""
    page = Page(title, text, facts, warnings, status == "good", list(setting(summary, config)))
    page.add("Notes", summary.get("notes", ()))
    page.add("Mission", mission_parts(summary, config))
    page.add("Field", _field_parts(solved, truth, config))
    page.add("C20 and C30", _low_degree_parts(summary))
    page.add("Residuals", arc_parts.residual_parts(summary, residuals))
    page.add("Satellite laser ranging", slr_parts(slr) if slr else ())
    truth_of_arcs = TrueCalibration.read(config) if summary["arcs"] else None
    page.add("Calibration", arc_parts.calibration_parts(summary, config.blocks, truth_of_arcs))
    page.add("Shared parameters", parameter_parts.shared_parameter_parts(summary, config.blocks))
    page.add("Bias jumps", parameter_parts.jump_parts(summary))
    page.add("Screening", arc_parts.screening_parts(summary))
    page.add("Variance components", variance_parts(summary))
    page.add("Tides", tide_parts(summary))
    page.add("Timing", _timing_parts(summary))
    page.add("Provenance", provenance_parts(summary["provenance"]))
    return page


def provenance_parts(provenance: Summary) -> Iterator[Part]:
    """The section on the version, settings and inputs."""
    yield f"Made by grace-l2 {provenance['version']}."
    yield Listing("Settings", json.dumps(provenance["config"], indent=1, ensure_ascii=False))
    checksums = "\n".join(f"{digest}  {path}" for path, digest in provenance["sha256"].items())
    yield Listing(f"SHA-256 of {counted(len(provenance['sha256']), 'input')}", checksums)


def _field_parts(solved: SolvedField, truth: Stokes | None, config: Config) -> Iterator[Part]:
    field, settings = solved.field, config.evaluation
    change, smoothing = difference(field, solved.reference, field.max_degree), describe_smoothing(settings)
    vectors = {"Solution minus background": change, "Formal error": solved.sigmas}
    yield Picture(
        figures.maps([water_map(f"Solution minus background, {smoothing}", smoothed(change, settings))]),
        "The change of mass as a layer of water; blue is gain. North-south stripes are noise.",
    )
    if truth is not None:
        signal, _, error = closed_loop_maps(field, solved.reference, truth).values()
        vectors.update({"True error": error, "True signal": signal})
        titles = {"True signal, filtered alike": signal, "Solution minus truth, filtered alike": error}
        pair = [water_map(title, smoothed(one, settings)) for title, one in titles.items()]
        yield Picture(figures.maps(pair, columns=2), "The closed loop. The two maps have different scales.")
    caption = "Unfiltered. Where the solution comes down to its errors, it holds only noise."
    yield Picture(degree_amplitude_plot(vectors, field.radius), caption)
    caption = "The size of each coefficient. Errors rise where the orbit resonates, near multiples of order 15."
    yield Picture(triangle_plot(vectors, field.radius), caption)


def _low_degree_parts(summary: Summary) -> Iterator[Part]:
    rows = []
    for name, one in summary["low_degrees"].items():
        note = one.get("technical_note") or {}
        others = {"background": one["background"], "truth": one.get("truth"), "Technical Note": note.get("value")}
        row = {"Coefficient": name, "Solution": f"{one['value']:.10e}", "Formal error": 1e10 * one["sigma"]}
        row |= {f"Minus {label}": 1e10 * (one["value"] - value) for label, value in others.items() if value is not None}
        row |= {"The note's error": 1e10 * note["sigma"]} if note else {}
        rows.append(row | {"Constrained": one["constrained"]})
    if rows:
        yield (
            "Users replace these two from laser ranging, so the verdict leaves them out. With them, and under the "
            f"config's own filter, the ocean noise is {digits(100 * summary['ocean_wrms_m'])} cm. "
            "Errors and differences are in units of 1e-10."
        )
        yield Table.of(rows, {key: key for row in rows for key in row})


def variance_parts(summary: Summary) -> Iterator[Part]:
    """The section on variance components, and on the noise of each arc."""
    components = summary.get("variance_components", [])
    if any(component["estimated"] for component in components):
        yield "An estimated factor of 1 means that the noise, or what a constraint holds, is as large as assumed."
    else:
        yield "None were estimated: the weights are those of the config, and σ₀ scales all formal errors."
    if components:
        columns = {"Name": "name", "Kind": "kind", "Estimated": "estimated", "Weight": "weight"}
        yield Table.of(components, columns | {"Factor on sigma": "sigma_factor", "Redundancy": "redundancy"})
    factors: dict[str, list[tuple[float, float]]] = {}
    for arc in summary["arcs"]:
        for name, factor in (arc.get("noise_factors") or {}).items():
            factors.setdefault(name, []).append((verdict.middle_of(arc), factor))
    if factors:
        curves = [figures.Curve.through(name, factors[name], i) for i, name in enumerate(factors)]
        chart = figures.Chart("", "time", "Factor on sigma (1)", curves, from_zero=True)
        yield Picture(figures.charts([chart], height=2.0), "The noise of each arc, relative to what was assumed.")


def tide_parts(summary: Summary) -> Iterator[Part]:
    """The section on the estimated tide corrections."""
    if tides := summary.get("tides"):
        sizes = {wave: 100 * rms for wave, rms in tides.items()}
        yield Picture(figures.bars(sizes, "RMS of water height (cm)"), "The estimated correction to each wave.")


def _timing_parts(summary: Summary) -> Iterator[Part]:
    if seconds := summary["seconds"]:
        if "arcs" in seconds:
            yield "“arcs” is the wall time of all days. The stages inside it are summed over all ranks and threads."
        yield Table(["Stage", "Seconds"], [[name.replace("_", " "), f"{value:.1f}"] for name, value in seconds.items()])
