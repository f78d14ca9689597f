"""The origin of normal equations, from the config of their run and the checksums of its inputs."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import dropwhile, takewhile
from pathlib import Path

from grace_l2.background.mass_archive import is_series_name
from grace_l2.background.tides import holds_atmospheric_tides
from grace_l2.config.schema import Config
from grace_l2.formats.normals.stored import NormalsHeader
from grace_l2.formats.tides.models import FILE_LIST
from grace_l2.io.folders import PACKED
from grace_l2.missions.overlap import orbit_files
from grace_l2.solution.background_record import MODEL_SETTINGS, BackgroundRecord
from grace_l2.solution.origin import Origin

_FROM_FIXED_FILES = ("ocean_tides", "atmospheric_tides", "ocean_pole_tide")
_DATE_IN_NAME = r"\d{4}-\d\d-\d\d|\d{8}_\d\d"


def origin_of(header: NormalsHeader) -> Origin:
    """The origin in a header. Where an earlier release has stored none, it follows from the config and checksums."""
    provenance = header.provenance
    if "origin" in provenance or header.config is None:
        origin = Origin.from_dict(provenance.get("origin", {}))
    else:
        origin = origin_of_run(header.config, provenance.get("sha256", {}))
    return replace(origin, warnings=[*provenance.get("warnings", ()), *origin.warnings])


def origin_of_run(config: Config, checksums: Mapping[str, str], aod1b_release: int | None = None) -> Origin:
    """All that follows from a run's config, and from the `checksums` of its inputs by their full paths."""
    missions: dict[str, list[str]]
    if config.fits_spheres:
        missions = {"SLR": []}
    elif config.mission.used_satellites:
        missions = {config.mission.name: sorted(config.mission.used_satellites)}
    else:
        missions = {"GRACE": []}
    return Origin(
        background=background_record(config, checksums, aod1b_release),
        missions=missions,
        orbit_files=orbit_files(checksums, config.inputs.kinematic_orbits),
        is_simulated=config.inputs.truth is not None,
        has_spheres=config.fits_spheres,
        has_others=not config.fits_spheres,
        dropped_days=None if config.leave_one_out.enabled else [],
    )


def background_record(config: Config, checksums: Mapping[str, str], aod1b_release: int | None) -> BackgroundRecord:
    """The record of a run with this config, whose inputs have these `checksums` by their full paths."""
    forces = config.forces.model_dump(mode="json")
    record = {
        model: {key: forces[model][key] for key in keys} for model, keys in MODEL_SETTINGS.items() if config.uses(model)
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
