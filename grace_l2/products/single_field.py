"""Writing and gridding one gravity field from Python, outside any run."""

from pathlib import Path
from typing import TYPE_CHECKING

from force_models.gravity_field import GravityField
from force_models.stokes import Stokes
from grace_l2.config.studies import EvaluationSettings
from grace_l2.errors import InputError
from grace_l2.evaluation import water_height as water
from grace_l2.evaluation.filters import smoothed
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.io import labelled
from grace_l2.runtime.output_folder import new_file
from grace_l2.solution.solver import SolvedField

if TYPE_CHECKING:
    import xarray

Field = SolvedField | GravityField | Stokes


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
    constant = _constant(field)
    subtracted = _constant(reference) if reference else vars(field)["reference"]
    change = water.difference(constant, subtracted, constant.max_degree)
    height = water.water_height(smoothed(change, EvaluationSettings(gaussian_radius_km=gaussian_radius_km)))
    return labelled.grid(water.on_grid(height), water.LATITUDES, water.LONGITUDES, "water_height", "m")


def _constant(field: Field) -> Stokes:
    if isinstance(field, GravityField) and field.variations is not None:
        raise InputError(f"The field {field.name} changes with time. Take it at one epoch, with its method at(time).")
    if isinstance(field, Stokes):
        return field
    return field.field if isinstance(field, SolvedField) else field.constant
