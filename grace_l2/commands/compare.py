"""The job `compare`: from Level-2 files of any centre to tables, grids and a report."""

import json
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from force_models.constants import EARTH_RADIUS
from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation import comparison_tables as tables
from grace_l2.evaluation.climatology import Climatology, annual_cycle
from grace_l2.evaluation.comparison import ComparedFields, FieldSeries
from grace_l2.evaluation.grids import anomaly_grids, span_of, write_one_degree_grids
from grace_l2.evaluation.level2_file import Level2File, Sources, read_series
from grace_l2.evaluation.region_errors import add_region_sigmas, covariance_files
from grace_l2.evaluation.water_height import on_grid, water_height
from grace_l2.formats.gravity.netcdf import Grid
from grace_l2.formats.gravity.stations import read_stations
from grace_l2.io.csv_tables import write_csv
from grace_l2.io.files import checksum, write_file
from grace_l2.io.input_watch import watching_inputs
from grace_l2.io.local_paths import with_file_names
from grace_l2.runtime.job_kinds import COMPARISON
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import VERSION

_LISTS_OF_FILES = ("region_files", "covariance")


@watching_inputs()
def compare(
    fields: Sources,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Evaluate Level-2 files, or folders of them, or a mapping from the name of each series to those.

    The options are those of the command, with underscores. Returns what `comparison.json` holds; without `out`,
    nothing is written.
    """
    settings = _validated(options)
    if out is not None:
        names = ["results.csv", "report.html", COMPARISON.last]
        OutputFolder(Path(out).expanduser(), COMPARISON).require_room(names, overwrite=overwrite)
    stations = read_stations(settings.stations) if settings.stations else []
    compared = ComparedFields(read_series(fields, settings.max_degree), settings)
    _refuse_idle_options(compared)
    if covariances := covariance_files(settings.covariance):
        add_region_sigmas(compared, covariances)
    scores, warnings = [*tables.station_rows(compared, stations)], compared.warnings
    if stations and not scores:
        raise InputError("--stations needs fields with dates, and none of these has one.")
    if unscored := list(dict.fromkeys(row["station"] for row in scores if row["correlation"] is None)):
        warnings.append(f"Stations that share too few months with a series, or do not vary: {', '.join(unscored)}.")
    at_place = {station.place: station.name for station in reversed(stations)}
    if twins := [f"{at_place[one.place]!r} and {one.name!r}" for one in stations if at_place[one.place] != one.name]:
        warnings.append(
            f"{len(twins)} station(s) lie exactly where another does, the first pair being {twins[0]}. "
            "If they are one station, give them one name."
        )
    named = [value for value in dict(settings).values() if isinstance(value, Path) and not value.is_dir()]
    named += [*settings.region_files, *covariances]
    members = [*(member for series in compared.series for member in series.members), *compared.gad]
    checksums = {str(path): checksum(path) for path in (*(member.path for member in members), *named)}
    summary = {
        "max_degree": compared.max_degree,
        "filter": compared.filter_name,
        "series": [*tables.series_rows(compared)],
        "files": [*tables.file_rows(compared)],
        "regions": [*tables.region_fit_rows(compared)],
        "region_means": [*tables.region_rows(compared)],
        "stations": scores,
        "notes": compared.notes,
        "warnings": warnings,
        "provenance": {"version": VERSION, "config": settings.model_dump(mode="json"), "sha256": checksums},
    }
    if out is not None:
        with new_result(Path(out).expanduser(), COMPARISON, overwrite, map(Path, checksums), progress) as draft:
            _write(draft, compared, summary)
    return summary


def _validated(options: dict[str, Any]) -> Comparison:
    given = {name: value for name, value in options.items() if value is not None}
    given |= {name: [given[name]] for name in _LISTS_OF_FILES if isinstance(given.get(name), str | Path)}
    if given.get("region_files"):
        given.setdefault("regions", {})
    try:
        settings = Comparison.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            raise InputError(f"compare has no option {name}. It has {', '.join(Comparison.model_fields)}.") from None
        raise InputError(f"{name} = {problem['input']!r} is not valid. {problem['msg']}.") from None
    paths: dict[str, Any] = {name: path.expanduser() for name, path in settings if isinstance(path, Path)}
    paths |= {name: tuple(path.expanduser() for path in getattr(settings, name)) for name in _LISTS_OF_FILES}
    return settings.model_copy(update=paths)


def _refuse_idle_options(compared: ComparedFields) -> None:
    options, series = compared.options, compared.series
    undated = [member for one in series for member in one.members if not member.days]
    if undated and options.epoch and options.reference:  # it is evaluated at their epoch
        undated.append(Level2File.read(options.reference, 2))
    reasons = {
        "gaussian_radius_km": options.ddk_weight and "--ddk-weight sets the strength of the filter",
        "climatology": not any(one.climatology for one in series) and "no series has the dates that it needs",
        "coast_distance_km": all(one.residuals is None for one in series) and "a lone field gets no ocean RMS",
        "epoch": not (options.gia or any(member.field.variations for member in undated))
        and "there is neither --gia nor an undated model with time terms",
    }
    for name, reason in reasons.items():
        if reason and getattr(options, name) != Comparison.model_fields[name].default:
            raise InputError(f"--{name.replace('_', '-')} would do nothing, because {reason}. Leave it out.")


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
        if compared.options.grids and series.residuals is not None
    }
    for name, rows in listed.items():
        write_csv(draft / name, rows)
    for name, series in gridded.items():
        _write_grids(draft / name, compared, series, summary["provenance"])
    write_file(draft / "report.html", comparison_page(compared, summary).html())
    write_summary(draft / COMPARISON.last, summary)


def _write_grids(path: Path, compared: ComparedFields, series: FieldSeries, provenance: dict[str, Any]) -> None:
    rows = slice(None) if series.is_dated else 0
    grids = anomaly_grids(series.anomalies[rows], series.filtered[rows], EARTH_RADIUS, compared.filter_name)
    if series.climatology:
        terms = Climatology.fit(series.time, series.filtered, compared.options.climatology).terms
        fitted = on_grid(water_height(terms[:4]))
        amplitude, peak = annual_cycle(fitted)
        grids["trend"] = Grid(fitted[1], "m Julian_year-1", "trend of water_height_filtered")
        grids["annual_amplitude"] = Grid(amplitude, "m", "annual amplitude of water_height_filtered")
        grids["annual_peak"] = Grid(peak, "1", "day of the year on which its annual cycle peaks")
    spans = [span_of(member.days) for member in series.members if member.days]
    origin = {"version": provenance["version"], "config": with_file_names(provenance["config"])}
    checksums = [f"sha256 {digest} {json.dumps(Path(file).name)}" for file, digest in provenance["sha256"].items()]
    write_one_degree_grids(path, spans, grids, f"Anomalies of {series.name}", [json.dumps(origin), *checksums])
