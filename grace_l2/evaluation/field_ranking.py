"""The orbit test: fields ranked by how well they fit a satellite's positions (Dahle et al. 2019, section 4.2)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from force_models.geopotential import Geopotential
from force_models.gravity_field import GravityField
from force_models.stokes import Stokes
from grace_l2.background.fields import static_field
from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError
from grace_l2.evaluation.orbit_fits import SHORTEST_ARC_S, arc_of, arc_rows, edited_residuals, filled
from grace_l2.formats.orbits.reader import read_orbit
from grace_l2.io.csv_tables import Row
from grace_l2.runtime.progress import Progress
from orbit.propagation import Dynamics
from orbit.time import OutOfSpanError, calendar, gps_seconds

_RMS = ("rms_m", "radial_rms_m", "along_rms_m", "cross_rms_m")
# Even a field of degree 8 fits a low orbit better than this.
_IMPLAUSIBLE_RMS_M = 100.0


@dataclass(frozen=True)
class Ranking:
    """The rows of the `fields`, with the best first, and those of their `arcs`. `inputs` lists the files read."""

    fields: list[Row]
    filled_to_degree: int
    arcs: list[Row]
    outliers: list[Row]
    warnings: list[str]
    inputs: list[Path]


def rank_fields(
    paths: Sequence[Path],
    orbits: Iterable[Path],
    config: Config,
    max_degree: int | None,
    arc_hours: float,
    progress: Progress,
) -> Ranking:
    """Fit the `orbits` under the field in each of the `paths`, cut at `max_degree`, on the same arcs and epochs."""
    warnings: list[str] = []
    origin = gps_seconds(config.period.start) if config.period.start else None
    files = {path: read_orbit(path, origin) for path in orbits}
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

    warnings += _fit_warnings(arcs, outliers)
    return Ranking(_ranking(models, arcs), filled_degree, arcs, outliers, warnings, inputs)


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
