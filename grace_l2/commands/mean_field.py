"""The job `mean-field`: from stored months to one model with trend and periodic terms."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from grace_l2.commands.needs import require_solving_memory
from grace_l2.errors import InputError
from grace_l2.estimation.stored_normals import read_system
from grace_l2.estimation.time_model_choice import chosen_epoch, chosen_model, chosen_terms
from grace_l2.evaluation.comparison import once_each
from grace_l2.formats.gravity.icgem import write_icgem_with_time_terms
from grace_l2.formats.run_folder import is_of_iteration, is_run, month_folders, normals_in
from grace_l2.io.files import checksum
from grace_l2.io.folders import files_in
from grace_l2.io.input_watch import watching_inputs
from grace_l2.report.verdict import header_lines, judge_mean_field
from grace_l2.runtime.job_kinds import MEAN_FIELD
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION
from grace_l2.solution.addition import notes_on_sum, title_of
from grace_l2.solution.background_record import release_lines
from grace_l2.solution.mean_field import MeanFieldAdjustment, usable_months
from orbit.time import gps_seconds

MODEL = "mean_field.gfc"


@watching_inputs()
def mean_field(
    sources: Sequence[Path],
    out: Path,
    *,
    terms: str = "trend,annual,semiannual",
    epoch: str | None = None,
    max_degree: int | None = None,
    time_degree: int | None = None,
    plain: bool = False,
    independent: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Estimate the model from files of normal equations, or folders of them. Returns what `mean_field.json` holds."""
    options = {"terms": terms, "epoch": epoch, "max_degree": max_degree, "time_degree": time_degree, "plain": plain}
    progress = progress or Progress()
    given = [read_system(path, keep_sinex_matrix=False) for path in _files(sources)]
    months = usable_months(given, independent)
    date = chosen_epoch(epoch, months)
    model = chosen_model(months, chosen_terms(terms, gps_seconds(date)), max_degree, time_degree)
    if epoch and not model.terms:
        raise InputError("--epoch would do nothing, because there are no time terms. Leave it out.")
    require_solving_memory(len(model.names), "Lower --time-degree or --max-degree")
    inputs = [Path(month.name) for month in months]
    OutputFolder(out, MEAN_FIELD, inputs).require_room([MEAN_FIELD.last, MODEL], overwrite=overwrite)

    adjustment = MeanFieldAdjustment(months, model, independent)
    solved = adjustment.solve(plain, progress)

    rows: list[dict[str, Any]] = [{"file": month.name, "days": [*map(str, month.days)]} for month in months]
    for row, sigma0 in zip(rows, solved.month_sigma0, strict=False):
        row["sigma0"] = sigma0
    warnings = list(adjustment.warnings())
    bad = sorted(title_of(month) for month in given if month.origin.is_bad)
    if bad:
        warnings.insert(0, f"{len(bad)} month(s) are left out, because their verdict is bad: {', '.join(bad)}.")
    summary: dict[str, Any] = {
        "model": MODEL,
        "epoch": str(date),
        "max_degree": model.max_degree,
        "time_degree": model.time_degree if model.terms else None,
        "unknowns": len(model.names),
        "sigma0": solved.sigma0,
        "departure_by_degree": None if solved.departures is None else solved.departures.tolist(),
        "months": rows,
        "notes": [*notes_on_sum(months, independent), *adjustment.notes()],
        "warnings": once_each(warnings, {path.name for path in inputs}),
        "provenance": {"version": VERSION, "config": options, "sha256": {str(path): checksum(path) for path in inputs}},
    }
    summary["verdict"] = judge_mean_field(summary)
    with new_result(out, MEAN_FIELD, overwrite, inputs, progress) as draft:
        field = replace(solved.field, name="grace-l2_mean_field")
        comments = [*_header_lines(summary), *release_lines(months[0].origin.background)]
        write_icgem_with_time_terms(draft / MODEL, field, solved.term_sigmas, comments)
        write_summary(draft / MEAN_FIELD.last, summary)
    return summary


def _header_lines(summary: dict[str, Any]) -> list[str]:
    """The comments in the header of the model's file."""
    provenance = summary["provenance"]
    count = len(summary["months"])
    return [
        f"grace-l2 {VERSION}: mean field of {count} solutions, with {json.dumps(provenance['config'])}",
        *header_lines(summary["verdict"]),
        "Time counts from t0 in years of 365.25 days, for the phases too.",
        *(f"warning: {text}" for text in summary["warnings"]),
        *(f"note: {text}" for text in summary["notes"]),
        *(f"sha256 {digest} {path}" for path, digest in provenance["sha256"].items()),
    ]


def _files(sources: Sequence[Path]) -> list[Path]:
    """The files of normal equations that the sources stand for."""
    paths = []
    for source in (Path(name).expanduser() for name in sources):
        is_other_folder = source.is_dir() and not (is_run(source) or month_folders(source))
        listed = files_in(source) if is_other_folder else []
        found = [file for file in listed if file.name == "normals.h5" and not is_of_iteration(file, source)]
        found = found or [file for file in listed if {".snx", ".sinex"} & {*map(str.lower, file.suffixes)}]
        paths += found or normals_in(source)
    if len(paths) < 2 or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A mean field needs two files of normal equations or more, each of them once.")
    return paths
