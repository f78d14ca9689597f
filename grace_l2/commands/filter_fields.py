"""The job `filter`: from Level-2 fields to corrected and filtered anomalies."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from force_models.gravity_field import GravityField
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.comparison_options import FILTER_OPTIONS, files_of_options, validated
from grace_l2.evaluation.filtered_fields import filtered_fields, output_names, steps_taken
from grace_l2.evaluation.level2_file import Field, as_series, read_fields, told_apart
from grace_l2.formats.gravity.dated_fields import header_comments
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.io.files import checksum
from grace_l2.io.input_watch import watching_inputs
from grace_l2.io.messages import warn_of
from grace_l2.runtime.job_kinds import FILTERING
from grace_l2.runtime.output_folder import new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION


@watching_inputs()
def filter_fields(
    fields: Field | Iterable[Field],
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> list[GravityField]:
    """The corrected and filtered anomaly of each field, in their order. Fields are objects, files or folders.

    The options are those of the command `filter`, with underscores. Without `out`, nothing is written.
    Warnings go to `progress`, or else are Python warnings.
    """
    settings, reference = validated("filter", options, FILTER_OPTIONS)
    notes: list[str] = []
    members = told_apart(read_fields(fields, settings.max_degree, notes))
    compared = ComparedFields(as_series({"": members}, is_named=False), settings, notes, reference, only_signal=True)
    filtered = filtered_fields(compared, members)
    compared.refuse_idle_options()
    if progress is None:
        warn_of(compared.warnings)
    else:
        for text in compared.warnings:
            progress.warn(text)
        for text in compared.notes:
            progress.say(f"note: {text}")
    if out is None:
        return filtered

    inputs = [*compared.files, *files_of_options(settings, reference)]
    names = output_names(members)
    steps = steps_taken(compared, members)
    summary = {
        "max_degree": compared.max_degree,
        "filter": compared.filter_name,
        "steps": steps,
        "files": [{"file": str(member.path), "output": name} for member, name in zip(members, names, strict=True)],
        "notes": compared.notes,
        "warnings": compared.warnings,
        "provenance": {
            "version": VERSION,
            "config": settings.model_dump(mode="json", include=set(FILTER_OPTIONS)),
            "sha256": {str(path): checksum(path) for path in inputs},
        },
    }
    history = [f"title: An anomaly, not a whole field. Written by version {VERSION} of grace-l2 filter."]
    history += [f"step: {step}" for step in steps]
    history += [f"warning: {text}" for text in compared.warnings]
    with new_result(Path(out).expanduser(), FILTERING, overwrite, inputs, progress) as draft:
        for name, field in zip(names, filtered, strict=True):
            write_icgem(draft / name, field.constant, field.name, None, [*header_comments(field), *history])
        write_summary(draft / FILTERING.last, summary)
    return filtered
