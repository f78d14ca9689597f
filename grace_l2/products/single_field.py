"""Writing and gridding one gravity field from Python, outside any run."""

from pathlib import Path
from typing import TYPE_CHECKING

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.gravity_field import GravityField
from force_models.stokes import resize
from grace_l2.config.studies import FilterSettings
from grace_l2.errors import InputError
from grace_l2.evaluation import water_height as water
from grace_l2.evaluation.filter_choice import read_decorrelation
from grace_l2.evaluation.filters import smoothed
from grace_l2.evaluation.level2_file import Field, as_field
from grace_l2.formats.gravity.dated_fields import header_comments
from grace_l2.formats.gravity.ddk import published_file
from grace_l2.formats.gravity.icgem import write_icgem
from grace_l2.io import labelled
from grace_l2.runtime.output_folder import new_file
from grace_l2.solution.solver import SolvedField

if TYPE_CHECKING:
    import xarray


def write_field(path: str | Path, field: Field, *, overwrite: bool = False) -> None:
    """Write a constant gravity field in the ICGEM format, with its formal errors and its days if it has any.

    A file with another content is replaced only with `overwrite`.
    """
    model = _without_time_terms(as_field(field))
    with new_file(Path(path), overwrite) as partial:
        write_icgem(partial, model.constant, Path(path).stem, model.sigmas, header_comments(model))


def water_height(
    field: Field, reference: Field | None = None, *, gaussian_radius_km: float = 0.0, ddk: str | Path | None = None
) -> "xarray.DataArray":
    """A field less a reference field, from degree 2, as metres of fresh water on a one-degree grid.

    A solved field needs no `reference`: it has its a priori field. An anomaly needs none either, and is then taken
    from degree 0. `ddk` is a file as the option of `compare` takes it.
    """
    if not 0 <= gaussian_radius_km <= 5000:
        raise InputError(f"gaussian_radius_km is {gaussian_radius_km}, but must be from 0 to 5000.")
    if reference is None and isinstance(field, SolvedField):
        reference = field.reference
    anomaly = _anomaly(as_field(field), None if reference is None else as_field(reference))
    if anomaly.filtered_by and (ddk or gaussian_radius_km):
        raise InputError(f"{anomaly.name} has been through a {anomaly.filtered_by}. Ask for no second filter.")
    change = anomaly.constant.rescaled(EARTH_GM, EARTH_RADIUS).coefficients
    if ddk is None:
        filtered = smoothed(change, FilterSettings(gaussian_radius_km=gaussian_radius_km))
    else:
        file = published_file(Path(ddk).expanduser())
        radius_km = gaussian_radius_km or FilterSettings().gaussian_radius_km
        decorrelation = read_decorrelation(file, anomaly.max_degree, radius_km, None)
        if gaussian_radius_km and decorrelation.weight is None:
            raise InputError(f"gaussian_radius_km would do nothing, because {file} is a finished filter.")
        filtered = decorrelation(resize(change, decorrelation.max_degree))
    return labelled.grid(water.water_grid(filtered), water.LATITUDES, water.LONGITUDES, "water_height", "m")


def _anomaly(field: GravityField, reference: GravityField | None) -> GravityField:
    if reference is None:
        if not field.is_anomaly:
            raise InputError("Water height is a change of the field. Give a reference field to subtract.")
        return _without_time_terms(field)
    if field.is_anomaly != reference.is_anomaly:
        raise InputError(f"Of {field} and {reference}, only one is a whole field. Give two of one kind.")
    try:
        return (field - reference).truncated(2, None)
    except ValueError as error:
        raise InputError(str(error)) from None


def _without_time_terms(field: GravityField) -> GravityField:
    if field.variations is not None:
        raise InputError(f"The field {field.name} changes with time. Take it at one epoch, with its method at(time).")
    return field
