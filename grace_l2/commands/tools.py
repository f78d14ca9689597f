"""Reading, writing, propagating and gridding from Python, outside any run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from force_models.gravity_field import GravityField
from force_models.stokes import Stokes
from grace_l2.background.custom_forces import CheckedForce
from grace_l2.background.models import Background
from grace_l2.commands.steps import warn_of
from grace_l2.config.schema import Config
from grace_l2.config.studies import EvaluationSettings
from grace_l2.errors import InputError, RunError
from grace_l2.evaluation import water_height as water
from grace_l2.evaluation.filters import smoothed
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.formats.level1b import reader
from grace_l2.io import labelled
from grace_l2.preprocessing.day import require_whole
from grace_l2.runtime.output_folder import new_file
from grace_l2.solution.solver import SolvedField
from orbit import Force, propagation
from orbit.cowell import Cowell
from orbit.time import DAY

if TYPE_CHECKING:
    import xarray

Field = SolvedField | GravityField | Stokes

# The forces are tabulated along a guess of the orbit, which stays near enough for this long.
_LONGEST_PIECE_S = DAY / 4
_LOWEST_RADIUS_M = 6.45e6


def read_level1b(path: str | Path) -> "xarray.Dataset":
    """The records of a Level-1B file in SI units, with their quality `flags`. None is left out."""
    data = reader.read_level1b(Path(path))
    require_whole(Path(path), data)
    columns = {"time": data.time, **data.fields, "flags": data.flags}
    for name in {"range", "light_time", "antenna_offset"} & set(data.fields):
        columns.update(zip((name, f"{name}_rate", f"{name}_acceleration"), data.fields[name].T, strict=True))
    return labelled.series(columns, product=data.product, satellite=data.satellite, frame=data.frame)


def write_field(path: str | Path, field: Field, *, overwrite: bool = False) -> None:
    """Write a constant gravity field in the ICGEM format, with its formal errors and its days if it has any.

    A file with another content is replaced only with `overwrite`.
    """
    days = getattr(field, "days", ())
    comments = [f"days used: {' '.join(map(str, days))}"] if days else []
    with new_file(Path(path), overwrite) as partial:
        write_icgem(partial, _constant(field), Path(path).stem, getattr(field, "sigmas", None), comments)


def water_height(
    field: Field, reference: Field | None = None, *, gaussian_radius_km: float = 0.0
) -> "xarray.DataArray":
    """A field less a reference field, from degree 2, as metres of fresh water on a one-degree grid.

    A solved field needs no `reference`: it has its a priori field.
    """
    if reference is None and not isinstance(field, SolvedField):
        raise InputError("Water height is a change of the field. Give a reference field to subtract.")
    if not 0 <= gaussian_radius_km <= 5000:
        raise InputError(f"gaussian_radius_km is {gaussian_radius_km}, but must be from 0 to 5000.")
    own = _constant(field)
    change = water.difference(own, _constant(reference) if reference else vars(field)["reference"], own.max_degree)
    height = water.water_height(smoothed(change, EvaluationSettings(gaussian_radius_km=gaussian_radius_km)))
    return labelled.grid(water.on_grid(height), water.LATITUDES, water.LONGITUDES, "water_height", "m")


def _constant(field: Field) -> Stokes:
    if isinstance(field, GravityField) and field.variations is not None:
        raise InputError(f"The field {field.name} changes with time. Take it at one epoch, with its method at(time).")
    return field if isinstance(field, Stokes) else field.field if isinstance(field, SolvedField) else field.constant


def propagate(
    config: Config, state: ArrayLike, start: Any, end: Any, *, forces: Sequence[Force] = ()
) -> "xarray.Dataset":
    """Integrate an orbit from a GCRS position and velocity (m, m/s), under the config's forces and any further ones.

    The epochs are `orbit.step_s` apart, from `start` to `end` or just beyond.
    """
    state, first, last = np.asarray(state, float), labelled.as_gps_seconds(start), labelled.as_gps_seconds(end)
    if state.shape != (6,) or not np.isfinite(state).all() or np.linalg.norm(state[:3]) < _LOWEST_RADIUS_M:
        raise InputError("The state must be a position above the Earth in metres, and a velocity in m/s: six numbers.")
    if config.uses("accelerometer"):
        raise InputError('Only an arc has an accelerometer. Start from extends = "no_accelerometer", or switch it off.')
    cowell, background = Cowell(config.orbit.step_s, config.orbit.order), Background(config, first)
    if last - first < 2 * cowell.order * cowell.step:
        raise InputError(f"end must be at least {2 * cowell.order * cowell.step} s after start.")
    time = first + cowell.step * np.arange(np.ceil((last - first) / cowell.step) + 1)
    others = [*background.forces.values(), *(CheckedForce(f"The force {force!r}", force) for force in forces)]
    edges = np.linspace(0, len(time) - 1, int(np.ptp(time) // _LONGEST_PIECE_S) + 2).astype(int)
    columns = {name: np.empty((len(time), 3)) for name in ("position_gcrs", "velocity_gcrs", "position_itrs")}
    for rows in map(slice, edges, edges[1:] + 1):
        background.files(*time[rows][[0, -1]])
        model = replace(background.gravity(*time[rows][[0, -1]], with_editing_field=True), forces=others)
        guess = propagation.kepler_track(state, model.gm, background.frames.at(time[rows]), cowell)
        try:
            (orbit,) = propagation.propagate([state], model, [guess], cowell)
        except propagation.ConvergenceError as error:
            raise RunError(f"The orbit cannot be integrated: {error}. Check the state and the forces.") from None
        state = np.append(orbit.position_gcrs[-1], orbit.velocity_gcrs[-1])
        for name, values in columns.items():
            values[rows] = getattr(orbit, name)
    warn_of([*background.warnings, *background.notes])
    return labelled.series({"time": time, **columns})
