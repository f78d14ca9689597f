"""The results of a sweep: its variants side by side, as tables, figures and a report."""

import datetime
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.evaluation.low_degrees import ZONALS
from grace_l2.evaluation.sweep_statistics import variant_means
from grace_l2.evaluation.water_height import difference
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.gravity.truth import read_truth
from grace_l2.formats.normals.stored import read_normals_header
from grace_l2.io.csv_tables import Row, write_csv
from grace_l2.io.files import write_file
from grace_l2.products.publishing import Summary
from grace_l2.runtime.job_kinds import SWEEP
from grace_l2.runtime.output_folder import OutputFolder
from grace_l2.runtime.progress import Progress

if TYPE_CHECKING:
    from grace_l2.report.sweep_figures import Variant


@dataclass(frozen=True)
class SweepSolution:
    """The solution of one variant for one draw and month, with its `row` of `results.csv`."""

    row: Row
    config: Config
    summary: Summary


def solutions_of_run(
    variant: str, repeat: int, grid_values: Mapping[str, Any], folder: Path, config: Config, summaries: list[Summary]
) -> Iterator[SweepSolution]:
    """The solutions of the run in `folder`. The `summaries` are in the order of its months, less those without data."""
    months = iter(config.period.solutions().items() if config.period.months else ())
    grid_cells = {key: json.dumps(value) if isinstance(value, list) else value for key, value in grid_values.items()}
    for summary in summaries:
        month = next((name for name, days in months if set(summary["days"]) <= set(map(str, days))), "")
        row = _row(variant, (folder / month).as_posix(), summary) | {"repeat": repeat}
        if month:
            row["month"] = month
        yield SweepSolution(row | grid_cells, config, summary)


def _row(variant: str, folder: str, summary: Summary) -> Row:
    loop = summary.get("closed_loop", {})
    rates = [arc["range_rate_rms_m_s"] for arc in summary["arcs"] if arc["range_rate_rms_m_s"] is not None]
    row = {
        "variant": variant,
        "ocean_wrms_m": summary["ocean_wrms_m"],
        "error_rms_m": loop.get("error_rms_m"),
        "error_over_sigma_rms": loop.get("error_over_sigma_rms"),
        "sigma0": summary["sigma0"],
        "range_rate_rms_m_s": sum(rates) / len(rates) if rates else None,
        "days": len(summary["days"]),
        "arcs": len(summary["arcs"]),
        "left_out_spans": len(summary["left_out"]),
        "bad_days": " ".join(filter(None, (verdict["bad_day"] for verdict in summary.get("leave_one_out", ())))),
        "folder": folder,
        "verdict": summary["verdict"]["status"],
        "formal_error_m": summary.get("formal_error_m"),
    }
    for name in ZONALS:
        zonal = summary["low_degrees"].get(name, {})
        expected = zonal.get("truth", (zonal.get("technical_note") or {}).get("value"))
        row[f"{name.lower()}_error"] = None if expected is None else zonal["value"] - expected
        row[f"{name.lower()}_sigma"] = zonal.get("sigma")
    return row


def result_names(configs: Sequence[Config]) -> list[str]:
    """The files that a sweep of these variants writes beside their folders."""
    names = ["results.csv", "means.csv"]
    figures = ["ocean_rms", "comparison"]
    if any(config.period.months for config in configs):
        figures.append("time_series")
    if any(config.products.report for config in configs):
        names.append("report.html")
        figures += ["maps", "triangles"]
    return [*names, *(f"{figure}.{kind}" for figure in figures for kind in ("png", "pdf", "csv"))]


def write_sweep_results(
    out: Path, solutions: Sequence[SweepSolution], folders: Mapping[str, str], progress: Progress
) -> None:
    """Write the tables, the figures and the report. The caller holds the lock of `out`, which records `folders`."""
    from grace_l2.report.figures import as_pdf, as_png  # Matplotlib is slow to load
    from grace_l2.report.sweep_figures import figures_of_fields, figures_of_statistics
    from grace_l2.report.sweep_report import sweep_page

    by_variant: dict[str, list[SweepSolution]] = {}
    for solution in solutions:
        by_variant.setdefault(solution.row["variant"], []).append(solution)
    variants = {name: _variant(out, its_solutions) for name, its_solutions in by_variant.items()}
    has_report = any(solution.config.products.report for solution in solutions)
    figures = figures_of_statistics(variants) | (figures_of_fields(variants) if has_report else {})
    pictures = {name: as_png(figure.drawn) for name, figure in figures.items()}

    rows = [solution.row for solution in solutions]
    means = variant_means(rows)
    inputs = {Path(path) for solution in solutions for path in solution.summary["provenance"]["sha256"]}
    with OutputFolder(out, SWEEP, inputs, progress).drafting(folders) as draft:
        write_csv(draft / "results.csv", rows)
        write_csv(draft / "means.csv", means)
        for name, figure in figures.items():
            write_file(draft / f"{name}.png", pictures[name])
            write_file(draft / f"{name}.pdf", as_pdf(figure.drawn))
            write_csv(draft / f"{name}.csv", figure.numbers)
        if has_report:
            captioned = {name: (pictures[name], figure.caption) for name, figure in figures.items()}
            write_file(draft / "report.html", sweep_page(variants, means, captioned).html())


def _variant(out: Path, solutions: Sequence[SweepSolution]) -> "Variant":
    from grace_l2.report.sweep_figures import Variant

    residuals = []
    sigmas = []
    for solution in solutions:
        folder = out / solution.row["folder"]
        solved = read_field(folder / "solution.gfc")
        if truth := solution.config.inputs.truth:
            subtracted = read_truth(truth, [datetime.date.fromisoformat(day) for day in solution.summary["days"]])
        else:
            subtracted = read_normals_header(folder / "normals.h5").reference
        residuals.append(difference(solved.constant, subtracted, solved.constant.max_degree))
        sigmas.append(solved.sigmas)
    return Variant(
        rows=[solution.row for solution in solutions],
        summaries=[solution.summary for solution in solutions],
        settings=solutions[0].config.evaluation,
        residuals=np.array(residuals),
        sigmas=np.array(sigmas),
        radius=solved.constant.radius,
    )
