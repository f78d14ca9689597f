"""The files that users take from a run: fields, summary and report."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from force_models.stokes import Stokes
from grace_l2.evaluation.closed_loop import closed_loop_errors
from grace_l2.evaluation.ocean import ocean_wrms
from grace_l2.evaluation.report import SolvedField, render_report
from grace_l2.evaluation.water_height import difference
from grace_l2.formats.aod1b import MEAN_PRODUCTS
from grace_l2.formats.fields import read_field
from grace_l2.formats.files import write_file
from grace_l2.formats.icgem import write_icgem
from grace_l2.pipeline.day_record import DayRecord
from grace_l2.pipeline.provenance import Provenance
from grace_l2.pipeline.solved import Solved
from grace_l2.pipeline.stopwatch import Stopwatch

Summary = dict[str, Any]

# What `publish` may write, the summary first. These are removed when a folder is solved anew.
PUBLISHED = ("summary.json", "solution.gfc", "solution_[0-9]*.gfc", "report.html", "GA[ABCD].gfc")


@dataclass(frozen=True)
class Results:
    """`solved` is empty before the solution; else its first entry is the main one, and the rest are of lower degree.

    `means` are those of the AOD1B components. `records` reads the days that were used, one at a time.
    """

    summary: Summary
    provenance: Provenance
    solved: list[Solved] = field(default_factory=list)
    means: dict[str, Stokes] = field(default_factory=dict)
    records: Callable[[], Iterable[DayRecord]] = tuple


def publish(folder: Path, results: Results, clock: Stopwatch) -> Summary:
    """Write the products, and last the summary, which names them all."""
    summary, config = results.summary, results.provenance.config
    summary["provenance"] = {**results.provenance.as_dict(), "key": results.provenance.keys["normals"]}
    if results.solved:
        solved, *lower = results.solved
        with clock("writing"):
            truth = read_field(config.inputs.truth).constant if config.inputs.truth else None
            noise = difference(solved.field, truth or solved.reference, solved.field.max_degree)
            summary.update(sigma0=solved.sigma0, ocean_wrms_m=ocean_wrms(noise, config.evaluation))
            if truth:
                summary["closed_loop"] = closed_loop_errors(solved.field, solved.sigmas, solved.reference, truth)
            for name, one in {"solution": solved, **{f"solution_{s.field.max_degree}": s for s in lower}}.items():
                _write_field(folder, results, name, one.field, one.sigmas)
            for component, mean in results.means.items():
                mean = mean.rescaled(solved.field.gm, solved.field.radius)
                _write_field(folder, results, MEAN_PRODUCTS[component], mean)
    if results.solved and config.products.report:
        summary.update(seconds=dict(clock.seconds), files=[*summary["files"], "report.html"])
        with clock("report"):
            shown = SolvedField(solved.field, solved.sigmas, solved.reference, truth)
            write_file(folder / "report.html", render_report(summary, shown))
    summary["seconds"] = dict(clock.seconds)
    write_file(folder / "summary.json", json.dumps(summary, indent=1) + "\n")
    return summary


def _write_field(folder: Path, results: Results, name: str, field: Stokes, sigmas: Any = None) -> None:
    summary, days = results.summary, results.summary["days"]
    comments = [
        f"days used: {' '.join(days)}",
        *(
            f"left out: {span['start']} to {span['end']}: {span['reason']} ({span['data']} data)"
            for span in summary["left_out"]
        ),
        *(f"warning: {text}" for text in summary["warnings"]),
        *results.provenance.as_lines(),
    ]
    write_icgem(folder / f"{name}.gfc", field, f"grace-l2_{name}_{days[0]}_{days[-1]}", sigmas, comments)
    summary["files"].append(f"{name}.gfc")
