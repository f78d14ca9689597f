"""The job `compare`: from Level-2 files of any centre to tables, grids and a report."""

import json
import re
from pathlib import Path
from typing import Any

from grace_l2.estimation.stored_normals import read_system
from grace_l2.evaluation import comparison_tables as tables
from grace_l2.evaluation.comparison import ComparedFields
from grace_l2.evaluation.comparison_grids import series_grids
from grace_l2.evaluation.comparison_options import files_of_options, validated
from grace_l2.evaluation.grids import span_of, write_one_degree_grids
from grace_l2.evaluation.level2_file import Sources, read_series
from grace_l2.evaluation.region_errors import add_region_sigmas, covariance_files
from grace_l2.evaluation.region_masses import RegionMasses
from grace_l2.evaluation.series import FieldSeries
from grace_l2.evaluation.stations import station_scores
from grace_l2.formats.gravity.stations import read_stations
from grace_l2.io.csv_tables import write_csv
from grace_l2.io.files import checksum, write_file
from grace_l2.io.input_watch import watching_inputs
from grace_l2.io.local_paths import with_file_names
from grace_l2.runtime.job_kinds import COMPARISON
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION


@watching_inputs()
def compare(
    fields: Sources,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Evaluate fields, as objects, Level-2 files or folders, or a mapping from the name of each series to those.

    The options are those of the command, with underscores. Returns what `comparison.json` holds; without `out`,
    nothing is written.
    """
    settings, reference = validated("compare", options)
    if out is not None:
        names = ["results.csv", "report.html", COMPARISON.last]
        OutputFolder(Path(out).expanduser(), COMPARISON).require_room(names, overwrite=overwrite)
    stations = read_stations(settings.stations) if settings.stations else []
    notes: list[str] = []
    compared = ComparedFields(read_series(fields, settings.max_degree, notes), settings, notes, reference)
    compared.refuse_idle_options()
    masses = RegionMasses(compared)
    if covariances := covariance_files(settings.covariance):
        add_region_sigmas(compared, masses.kernels, covariances, read_system)
    scores = station_scores(compared, stations)
    inputs = [*compared.files, *files_of_options(settings, reference), *covariances]
    checksums = {str(path): checksum(path) for path in inputs}
    summary = {
        "max_degree": compared.max_degree,
        "filter": compared.filter_name,
        "series": [*tables.series_rows(compared)],
        "files": [*tables.file_rows(compared)],
        "regions": [*masses.fit_rows()],
        "region_means": [*masses.field_rows()],
        "stations": scores,
        "notes": [*compared.notes, *masses.notes()],
        "warnings": compared.warnings,
        "provenance": {"version": VERSION, "config": settings.model_dump(mode="json"), "sha256": checksums},
    }
    if out is not None:
        with new_result(Path(out).expanduser(), COMPARISON, overwrite, map(Path, checksums), progress) as draft:
            _write(draft, compared, summary)
    return summary


def _write(draft: Path, compared: ComparedFields, summary: dict[str, Any]) -> None:
    from grace_l2.report.comparison_report import comparison_page

    listed = {
        "results.csv": summary["files"],
        "amplitudes.csv": [*tables.amplitude_rows(compared)],
        "regions.csv": summary["region_means"],
        "stations.csv": summary["stations"],
    }
    listed = {name: rows for name, rows in listed.items() if rows}
    gridded = {
        f"grids/{i + 1}_{re.sub(r'[^A-Za-z0-9-]+', '_', series.name)[-80:].strip('_')}.nc": series
        for i, series in enumerate(compared.series)
        if compared.options.grids and compared.has_anomalies
    }
    for name, rows in listed.items():
        write_csv(draft / name, rows)
    for name, series in gridded.items():
        _write_grids(draft / name, compared, series, summary["provenance"])
    write_file(draft / "report.html", comparison_page(compared, summary).html())
    write_summary(draft / COMPARISON.last, summary)


def _write_grids(path: Path, compared: ComparedFields, series: FieldSeries, provenance: dict[str, Any]) -> None:
    grids = series_grids(compared, series)
    spans = [span_of(member.days) for member in series.members if member.days]
    origin = {"version": provenance["version"], "config": with_file_names(provenance["config"])}
    checksums = [f"sha256 {digest} {json.dumps(Path(file).name)}" for file, digest in provenance["sha256"].items()]
    write_one_degree_grids(path, spans, grids, f"Anomalies of {series.name}", [json.dumps(origin), *checksums])
