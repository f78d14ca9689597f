"""Which models were removed from the observations. Normal equations can be added only if they agree in these.

The static and the time-variable a priori field are not among them, because a solution restores both.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

from grace_l2.background.mass_archive import is_series_name
from grace_l2.background.tides import holds_atmospheric_tides
from grace_l2.config.schema import Config
from grace_l2.formats.gravity.aod1b import release_in_names
from grace_l2.formats.gravity.field_release import NO_RELEASE
from grace_l2.formats.tides.models import FILE_LIST
from grace_l2.io.folders import PACKED

# For each model that was used, its facts. A fact that is not known is left out.
BackgroundRecord = dict[str, dict[str, Any]]

# The models, each with the keys of its section in `forces` that change what it removes.
_SETTINGS = {
    "aod1b": ("component", "max_degree"),
    "ocean_tides": ("waves", "admittance", "max_degree"),
    "atmospheric_tides": ("waves", "phases", "max_degree"),
    "ocean_pole_tide": ("max_degree",),
    "solid_tides": (),
    "pole_tide": ("mean_pole",),
    "third_bodies": (),
    "relativity": (),
}
_FROM_FIXED_FILES = ("ocean_tides", "atmospheric_tides", "ocean_pole_tide")
_DATE_IN_NAME = r"\d{4}-\d\d-\d\d|\d{8}_\d\d"


def background_record(config: Config, checksums: Mapping[str, str], aod1b_release: int | None) -> BackgroundRecord:
    """The record of a run with this config, whose inputs have these `checksums` by their full paths."""
    forces = config.forces.model_dump(mode="json")
    record = {
        model: {key: forces[model][key] for key in keys} for model, keys in _SETTINGS.items() if config.uses(model)
    }
    for model, facts in record.items():
        if facts.get("waves"):
            facts["waves"] = sorted(facts["waves"])
        if model in _FROM_FIXED_FILES and (files := model_checksums(config, checksums, model)):
            digest = hashlib.sha256("".join(sorted(files.values())).encode())
            facts["content"] = digest.hexdigest()[:16]
    if "aod1b" in record:
        files = {Path(path).name: digest[:16] for path, digest in checksums.items() if is_series_name(Path(path))}
        record["aod1b"]["files"] = files
        if files:
            undated = re.sub(_DATE_IN_NAME, "*", min(files))
            record["aod1b"]["series"] = Path(re.sub(f"{PACKED}$", "", undated, flags=re.I)).stem.upper()
        if aod1b_release is not None:
            record["aod1b"]["release"] = aod1b_release
            if holds_atmospheric_tides(aod1b_release) and "content" not in record.get("atmospheric_tides", {}):
                record.pop("atmospheric_tides", None)  # the run has left that model out
    return record


def release_lines(record: BackgroundRecord | None) -> list[str]:
    """The line of a field's header that names the release of AOD1B. There is no line if that is not known."""
    if record is None:
        return []
    if "aod1b" not in record:
        return [f"aod1b_release: {NO_RELEASE}"]
    release = record["aod1b"].get("release") or release_in_names(record["aod1b"].get("files", ()))
    return [] if release is None else [f"aod1b_release: {release:02d}"]


def model_checksums(config: Config, checksums: Mapping[str, str], model: str) -> dict[str, str]:
    """The checksums of a background model: of the file named, or of a tide model's file list and what it lists."""
    inputs = {name: path for name, path in config.inputs if isinstance(path, Path)}
    stored = {Path(path): digest for path, digest in checksums.items()}
    named = inputs.pop(model, None)
    if named is None:
        return {}
    lists = [path for path in stored if path.name.endswith(FILE_LIST) and path.is_relative_to(named)]
    if not lists:
        aod1b_tides = [path for path in stored if path.is_relative_to(named) and path.name.startswith("AOD1B_ATM_")]
        if aod1b_tides and model == "atmospheric_tides":
            return {str(path): stored[path] for path in aod1b_tides}
        return {str(path): digest for path, digest in stored.items() if named in (path, path.parent)}
    file_list = min(lists, key=lambda path: path.parent != named)
    others = [path for path in inputs.values() if not file_list.is_relative_to(path)]

    def is_listed(path: Path) -> bool:
        return path.is_relative_to(file_list.parent) and not any(map(path.is_relative_to, others))

    following = dropwhile(lambda path: path != file_list, stored)  # they are stored in the order of reading
    return {str(path): stored[path] for path in takewhile(is_listed, following)}


def differences(first: BackgroundRecord, second: BackgroundRecord, degree: int, share_days: bool) -> Iterator[str]:
    """How two backgrounds differ up to a `degree`, each difference as a part of a sentence."""
    for model in _SETTINGS:
        if (model in first) != (model in second):
            yield f"only the {'first' if model in first else 'second'} has forces.{model}"
        elif model in first:
            yield from _model_differences(model, first[model], second[model], degree, share_days)


def _model_differences(
    model: str, first: Mapping[str, Any], second: Mapping[str, Any], degree: int, share_days: bool
) -> Iterator[str]:
    for fact in (fact for fact in first if fact in second and first[fact] != second[fact]):
        values = f"{first[fact]} in the first and {second[fact]} in the second".replace("None", "not set")
        if fact == "content":
            yield f"the files of inputs.{model} have different checksums"
        elif fact == "files":
            common = first[fact].keys() & second[fact].keys()
            if share_days and common and all(first[fact][name] != second[fact][name] for name in common):
                yield f"{min(common)} in inputs.{model} has different checksums"
        elif fact in ("series", "release"):
            yield f"the {fact} of inputs.{model} is {values}"
        elif fact != "max_degree" or min(first[fact] or degree, second[fact] or degree) < degree:
            yield f"forces.{model}.{fact} is {values}"
