"""The options of `compare` and `filter`, as Python or the command line gives them."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from grace_l2.config.studies import Comparison
from grace_l2.errors import InputError
from grace_l2.evaluation.level2_file import FieldValue, Level2File
from grace_l2.formats.gravity.ddk import published_file
from grace_l2.formats.shapefiles import with_companions

FILTER_OPTIONS = (
    *("reference", "epoch", "max_degree"),
    *("gaussian_radius_km", "ddk", "ddk_weight"),
    *("c20", "c30", "degree1", "gia", "gad", "gac"),
)
_LISTS_OF_FILES = ("region_files", "covariance")


def validated(
    command: str, options: Mapping[str, Any], known: Collection[str] = tuple(Comparison.model_fields)
) -> tuple[Comparison, Level2File | None]:
    """The settings, and the reference field if that is given as an object. `known` are the command's options."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in known:
            raise InputError(f"{command} has no option {name}. It has {', '.join(known)}.")
    given |= {name: [given[name]] for name in _LISTS_OF_FILES if isinstance(given.get(name), str | Path)}
    if given.get("region_files") or "regions" not in known:
        given.setdefault("regions", {})
    reference_value = given.pop("reference") if isinstance(given.get("reference"), FieldValue) else None
    try:
        settings = Comparison.model_validate(given)
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(map(str, problem["loc"]))
        raise InputError(f"{name} = {problem['input']!r} is not valid. {problem['msg']}.") from None

    paths: dict[str, Any] = {name: path.expanduser() for name, path in settings if isinstance(path, Path)}
    paths |= {name: tuple(path.expanduser() for path in getattr(settings, name)) for name in _LISTS_OF_FILES}
    if settings.ddk:
        paths["ddk"] = published_file(paths["ddk"])
    reference = None
    if reference_value is not None:
        reference = Level2File.of_value(reference_value, settings.max_degree)
        paths["reference"] = reference.path
    return settings.model_copy(update=paths), reference


def files_of_options(settings: Comparison, reference: Level2File | None) -> list[Path]:
    """The files that the options name. A `reference` that was given as an object is no file."""
    paths = {name: value for name, value in settings if isinstance(value, Path) and not value.is_dir()}
    if reference is not None:
        paths.pop("reference", None)
    return [*paths.values(), *(file for path in settings.region_files for file in with_companions(path))]
