"""`grace-l2 solve`: solving stored normal equations, and writing the result."""

from collections.abc import Callable, Sequence
from pathlib import Path

from grace_l2.commands.needs import require_solving_memory
from grace_l2.commands.run.overview import require_room_for_overview, write_overview
from grace_l2.errors import InputError
from grace_l2.estimation.file_combination import FileCombination
from grace_l2.estimation.without_noise import with_usable_errors
from grace_l2.evaluation.low_degrees import read_zonals
from grace_l2.formats.normals.stored import NormalsHeader, write_normals
from grace_l2.formats.run_folder import common_months, is_run
from grace_l2.formats.tides.models import read_tides, write_tide_model
from grace_l2.io.files import checksum
from grace_l2.io.input_watch import watching_inputs
from grace_l2.products.publishing import publish
from grace_l2.products.result import Result, Summary
from grace_l2.runtime.job_kinds import SOLUTION
from grace_l2.runtime.output_folder import OutputFolder, new_result
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from grace_l2.runtime.stopwatch import stage, stopwatch
from grace_l2.solution.combination import Combination
from grace_l2.solution.precision import enough_precision
from grace_l2.solution.stored import store_origin


@watching_inputs()
def write_months(
    campaigns: Sequence[Path],
    combination: Callable[[Sequence[Path]], FileCombination],
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> list[Summary]:
    """Solve the `combination` of each month's folders. All months are checked before the first is solved."""
    months = common_months(campaigns)
    if is_run(out):
        raise InputError(f"{out} holds a single solution. Choose another folder for the months.")
    for name, folders in months.items():
        _require_solvable(combination(folders), out / name, overwrite)
    require_room_for_overview(out)
    summaries = []
    for name, folders in months.items():
        progress.say(f"Month {name}")
        summaries.append(write_solution(combination(folders), out / name, overwrite, progress))
    if any("report.html" in summary["files"] for summary in summaries) or (out / "overview.html").exists():
        write_overview(out, progress)
    return summaries


def _require_solvable(files: FileCombination, out: Path, overwrite: bool) -> list[Path]:
    """Raise `InputError` for all that shows before the folder `out` is touched. Returns the inputs."""
    config = files.config
    if not files.tide_model and config.evaluation.technical_note:
        read_zonals(config.evaluation.technical_note)
    require_solving_memory(len(files.combination.unknowns.names))
    inputs = [*files.inputs, *filter(None, [config.inputs.truth, config.evaluation.technical_note])]
    OutputFolder(out, SOLUTION, inputs).require_room([SOLUTION.last], overwrite=overwrite)
    return inputs


def write_solution(files: FileCombination, out: Path, overwrite: bool, progress: Progress) -> Summary:
    """Solve for a field or a tide model, and write its products into `out`."""
    config = files.config
    inputs = _require_solvable(files, out, overwrite)
    result = Result("solution", config.solution.max_degree, files.days, origin=files.origin, means=files.means)
    result.warnings += files.warnings()
    result.notes += files.notes()
    with new_result(out, SOLUTION, overwrite, inputs, progress) as draft, stopwatch(), enough_precision():
        provenance = Provenance(config, files.days, {str(path): checksum(path) for path in files.inputs})
        if files.tide_model:
            _add_tide_model(result, files.combination, files.tide_model, draft, progress)
        else:
            _add_field(result, files, provenance, draft, progress)
        summary = publish(draft, result, provenance)
        if "normals.h5" in summary["files"]:
            store_origin(draft / "normals.h5", result.travelling_origin(config.evaluation, summary))
    for text in summary["warnings"]:
        progress.warn(text)
    return summary


def _add_field(result: Result, files: FileCombination, provenance: Provenance, draft: Path, progress: Progress) -> None:
    """Solve for one field. The sum of several files is also written."""
    combination = files.combination
    with stage("reading"):
        system = combination.field_system()
    progress.say(f"Solving for {len(system.parameters):,} coefficients.")
    with stage("solution"):
        weighted = system.weighted()
    if len(combination.systems) > 1:
        with stage("writing"):
            stored = files.provenance_of_sum(provenance, result.travelling_origin(files.config.evaluation))
            header = NormalsHeader(system.reference, system.days, stored, means=result.means)
            system = weighted if combination.estimates_system_weights else system
            write_normals(draft / "normals.h5", system.groups, header)
            result.files.append("normals.h5")
    del system  # frees the single groups before the matrix is factorised
    with stage("solution"):
        solution, notes = with_usable_errors(weighted.solve_field(files.config.solution.also_degrees), files.config)
    result.add_solution(solution)
    result.notes += notes


def _add_tide_model(result: Result, combination: Combination, model: Path, draft: Path, progress: Progress) -> None:
    """Solve for corrections to the tide `model`, and write the corrected model."""
    progress.begin("Eliminating the fields", len(combination.systems))
    with stage("elimination"):
        system = combination.tide_system(progress.step)
    with stage("solution"):
        system = system.weighted()
        solution = system.solve()
    corrections = combination.unknowns.others["tides"].product(solution.values, system.reference)
    result.sigma0 = solution.sigma0
    result.weights = list(system.applied_weights)
    result.warnings += system.weight_warnings
    result.products["tides"] = corrections
    write_tide_model(draft / "ocean_tides", read_tides(model).plus(corrections))
    result.files.append("ocean_tides")
