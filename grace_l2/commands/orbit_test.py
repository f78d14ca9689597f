"""The orbit test: one satellite's positions, fitted under each of several fields (Dahle et al. 2019, section 4.2)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from force_models.geopotential import Geopotential
from force_models.gravity_field import GravityField
from force_models.stokes import HIGHEST_DEGREE, Stokes
from grace_l2.background.fields import static_field
from grace_l2.background.models import Background
from grace_l2.config.checks.idle import refuse_idle
from grace_l2.config.loading import load_config
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.evaluation.level2_file import Source, expand, read_fields
from grace_l2.evaluation.orbit_fits import SHORTEST_ARC_S, arc_of, arc_rows, edited_residuals, filled
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.io.csv_tables import Row, write_csv
from grace_l2.io.files import checksum, write_file
from grace_l2.io.input_watch import watching_inputs
from grace_l2.runtime.job_kinds import ORBIT_TEST
from grace_l2.runtime.output_folder import OutputFolder, new_result, write_summary
from grace_l2.runtime.progress import Progress
from grace_l2.runtime.provenance import Provenance
from orbit.propagation import Dynamics
from orbit.time import OutOfSpanError, calendar, gps_seconds

_RESULTS = ("results.csv", "arcs.csv", "report.html", ORBIT_TEST.last)
_RMS = ("rms_m", "radial_rms_m", "along_rms_m", "cross_rms_m")
# Even a field of degree 8 fits a low orbit better than this.
_IMPLAUSIBLE_RMS_M = 100.0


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
    origin = gps_seconds(config.period.start) if config.period.start else None
    files = {path: read_orbit(path, origin) for path in expand(orbits, {".*": "file"})}
    warnings += [text for file in files.values() for text in file.warnings]
    spans = [(path, rows) for path in files for rows in arc_rows(path, files[path].time, 3600 * arc_hours, warnings)]
    if not spans:
        raise InputError(f"No orbit has {SHORTEST_ARC_S / 60:.0f} minutes without a gap. Give a longer one.")
    ends = [files[path].time[rows[[0, -1]]] for path, rows in spans]

    filler = config.inputs.static_field if config.uses("static_field") else None
    background = Background(changed(config, {"forces.static_field.enabled": False}), ends[0][0])
    inputs = [*paths, *files, *([filler] if filler else []), *(p for span in ends for p in background.files(*span))]
    settings = config.forces.static_field
    cut = changed(settings, {"max_degree": max_degree})
    models = {path: static_field(path, cut, ends[0][0], warnings) for path in paths}
    # Every field is filled to the same degree, or the shortest would lose by its truncation alone.
    fillers = [(filler, static_field(filler, settings, ends[0][0], warnings))] if filler else []
    longest = max(sorted(models), key=lambda path: models[path].constant.max_degree)
    warnings += [*background.warnings, *background.notes, *_fairness(config, models, longest, fillers)]
    fillers.append((longest, models[longest]))
    filled_degree = max(model.constant.max_degree for _, model in fillers)

    # The solid tides bring the permanent deformation, if they act at all.
    tide_system = background.static.constant.tide_system if config.uses("solid_tides") else "zero_tide"
    arcs: list[Row] = []
    outliers: list[Row] = []
    progress.begin("Fitting", len(spans))
    for (source, rows), (start, end) in zip(spans, ends, strict=True):
        arc, observed = arc_of(files[source], rows, background, config)
        others = background.gravity(start, arc.time[-1])
        dynamics: dict[Path, Dynamics] = {}
        for path, model in models.items():
            field = _at(path, model, start, end)
            for filling_path, filling_model in fillers:
                field = filled(field, _at(filling_path, filling_model, start, end))
            gravity = Geopotential(field.in_tide_system(tide_system))
            dynamics[path] = replace(others, geopotential=gravity, forces=[others.geopotential])
        residuals, kept = edited_residuals(source, dynamics, arc, observed)
        outliers += [{"orbit": str(source), "epoch": calendar(time).isoformat()} for time in observed.time[~kept]]
        span = {"orbit": str(source), "start": calendar(start).isoformat(), "end": calendar(end).isoformat()}
        for path, squares in zip(models, np.mean(residuals**2, axis=1), strict=True):
            rms = dict(zip(_RMS, np.sqrt([squares.sum(), *squares]).tolist(), strict=True))
            arcs.append({"file": str(path), **span, "epochs": int(kept.sum()), **rms})
        figures = ", ".join(f"{100 * row['rms_m']:.2f}" for row in arcs[-len(paths) :])
        progress.step(f"{calendar(start)}: {figures} cm")

    provenance = Provenance(config, [], {str(path): checksum(path) for path in dict.fromkeys(inputs)}).as_dict()
    summary = {
        "fields": _ranking(models, arcs),
        "filled_to_degree": filled_degree,
        "arcs": arcs,
        "outliers": outliers,
        "warnings": [*warnings, *_fit_warnings(arcs, outliers)],
        "provenance": provenance | {"max_degree": max_degree, "arc_hours": arc_hours},
    }
    if out is not None:
        with new_result(Path(out).expanduser(), ORBIT_TEST, overwrite, inputs, progress) as draft:
            _write(draft, summary)
    return summary


def _fit_warnings(arcs: list[Row], outliers: list[Row]) -> Iterator[str]:
    if outliers:
        yield (
            f"{len(outliers):,} position(s) are left out as outliers, the first at {outliers[0]['epoch']} in "
            f"{Path(outliers[0]['orbit']).name}. orbit_test.json lists them."
        )
    if poor := [arc for arc in arcs if arc["rms_m"] > _IMPLAUSIBLE_RMS_M]:
        poorest = max(poor, key=lambda arc: arc["rms_m"])
        yield (
            f"{len(poor)} of {len(arcs)} fit(s) miss by over {_IMPLAUSIBLE_RMS_M:.0f} m, so the ranking means little: "
            f"{Path(poorest['orbit']).name} from {poorest['start']} by {poorest['rms_m']:,.0f} m under "
            f"{Path(poorest['file']).name}. Check the orbit's frame and time system, manoeuvres, and the field."
        )


def _check(config: Config, fields: Sequence[Path], max_degree: int | None, arc_hours: float) -> None:
    if not fields or len(set(fields)) < len(fields):
        raise InputError("The orbit test needs fields, each named once.")
    if not (2 <= (2 if max_degree is None else max_degree) <= HIGHEST_DEGREE and 0.5 <= arc_hours <= 240):
        raise InputError(f"max_degree must be from 2 to {HIGHEST_DEGREE}, and arc_hours from 0.5 to 240.")
    for name in ("accelerometer", "time_variable_field"):
        if config.uses(name):
            raise InputError(f'The orbit test cannot use forces.{name}. Start from extends = "orbit_test" without it.')
    refuse_idle(config, "orbit-test")


def _fairness(
    config: Config, models: dict[Path, GravityField], longest: Path, fillers: list[tuple[Path, GravityField]]
) -> Iterator[str]:
    if absent := [name for name in ("ocean_tides", "aod1b") if not config.uses(name)]:
        yield f"The fits lack {' and '.join(absent)}, which can hide small differences between fields."
    lowest = min(model.constant.max_degree for model in models.values())
    reached = max([lowest, *(model.constant.max_degree for _, model in fillers)])
    if reached < models[longest].constant.max_degree:
        yield (
            f"The fields end at different degrees. Where a field lacks the degrees above {reached}, they are taken "
            f"from {longest.name}. Set inputs.static_field to take them from another field."
        )


def _at(path: Path, model: GravityField, start: float, end: float) -> Stokes:
    try:
        if model.variations:
            model.variations.during(start, end)
    except OutOfSpanError as error:
        raise InputError(f"{path}: {error}. Give a model that covers the orbit.") from None
    return model.at((start + end) / 2)


def _ranking(models: dict[Path, GravityField], arcs: list[Row]) -> list[Row]:
    """The best first. Each figure is the mean over the arcs, as in the paper's Table 4."""
    rows: list[Row] = [
        {"file": str(path), "max_degree": model.constant.max_degree}
        | {key: float(np.mean([arc[key] for arc in arcs if arc["file"] == str(path)])) for key in _RMS}
        for path, model in models.items()
    ]
    return sorted(rows, key=lambda row: row["rms_m"])


def _write(draft: Path, summary: dict[str, Any]) -> None:
    from grace_l2.report.orbit_report import orbit_page

    write_csv(draft / "results.csv", summary["fields"])
    write_csv(draft / "arcs.csv", summary["arcs"])
    write_file(draft / "report.html", orbit_page(summary).html())
    write_summary(draft / ORBIT_TEST.last, summary)
