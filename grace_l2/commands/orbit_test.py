"""The orbit test: one satellite's positions, fitted under each of several fields (Dahle et al. 2019, section 4.2)."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from force_models.stokes import HIGHEST_DEGREE
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.loading import load_config
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.evaluation.field_ranking import rank_fields
from grace_l2.evaluation.level2_file import Source, expand, read_fields
from grace_l2.io.csv_tables import write_csv
from grace_l2.io.files import checksum, write_file
from grace_l2.io.input_watch import watching_inputs
from grace_l2.runtime.job_kinds import ORBIT_TEST
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance

_RESULTS = ("results.csv", "arcs.csv", "report.html", ORBIT_TEST.last)


@watching_inputs()
def orbit_test(
    fields: Source | Iterable[Source],
    orbits: Source | Iterable[Source],
    out: Source | None = None,
    *,
    config: Config | None = None,
    max_degree: int | None = None,
    arc_hours: float = 6.0,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Fit the `orbits` under each of the `fields`, cut at `max_degree`. Returns what `orbit_test.json` holds.

    `config` gives the other forces and the arc parameters; all fields are filled to one degree: from the config's
    static field as far as it reaches, and then from the longest field under test.
    """
    config = config or load_config("orbit_test")
    progress = progress or Progress()
    warnings: list[str] = []
    paths = [field.path for field in read_fields(fields, 2, warnings)]
    _check(config, paths, max_degree, arc_hours)
    if out is not None:
        OutputFolder(Path(out).expanduser(), ORBIT_TEST, paths).require_room(_RESULTS, overwrite=overwrite)
    ranking = rank_fields(paths, expand(orbits, {".*": "file"}), config, max_degree, arc_hours, progress)

    checksums = {str(path): checksum(path) for path in dict.fromkeys([*ranking.inputs, *config.series_files])}
    provenance = Provenance(config, [], checksums).as_dict()
    summary = {
        "fields": ranking.fields,
        "filled_to_degree": ranking.filled_to_degree,
        "arcs": ranking.arcs,
        "outliers": ranking.outliers,
        "warnings": [*warnings, *ranking.warnings],
        "provenance": provenance | {"max_degree": max_degree, "arc_hours": arc_hours},
    }
    if out is not None:
        with new_result(Path(out).expanduser(), ORBIT_TEST, overwrite, ranking.inputs, progress) as draft:
            _write(draft, summary)
    return summary


def _check(config: Config, fields: Sequence[Path], max_degree: int | None, arc_hours: float) -> None:
    if not fields or len(set(fields)) < len(fields):
        raise InputError("The orbit test needs fields, each named once.")
    if not (2 <= (2 if max_degree is None else max_degree) <= HIGHEST_DEGREE and 0.5 <= arc_hours <= 240):
        raise InputError(f"max_degree must be from 2 to {HIGHEST_DEGREE}, and arc_hours from 0.5 to 240.")
    for name in ("accelerometer", "time_variable_field"):
        if config.uses(name):
            raise InputError(f'The orbit test cannot use forces.{name}. Start from extends = "orbit_test" without it.')
    refuse_idle(config, "orbit-test")


def _write(draft: Path, summary: dict[str, Any]) -> None:
    from grace_l2.report.orbit_report import orbit_page

    write_csv(draft / "results.csv", summary["fields"])
    write_csv(draft / "arcs.csv", summary["arcs"])
    write_file(draft / "report.html", orbit_page(summary).html())
    write_summary(draft / ORBIT_TEST.last, summary)
