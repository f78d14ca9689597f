"""Normal equations from files, brought to one reference field and one set of unknowns."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from force_models.stokes import Stokes, layout, resize, size
from grace_l2.config.stored import stored_config
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.formats.normals.sinex import is_sinex, read_sinex
from grace_l2.formats.normals.stored import (
    ALL_GROUPS,
    FIELD_MODELS,
    Groups,
    NormalsHeader,
    read_groups,
    read_normals_header,
    read_normals_parameters,
    write_normals,
)
from grace_l2.io.files import read_bytes
from grace_l2.io.json_files import parse_json
from grace_l2.io.messages import day_ranges
from grace_l2.solution.background_record import model_checksums
from grace_l2.solution.origin import Origin
from neq import NormalEquations, Parameter

# Beside normals.h5, where leave-one-out has dropped days: the equations of the remaining days.
USED_NORMALS = "normals_used.h5"


@dataclass
class NormalsSource:
    """What is known of a file of normal equations without its matrices."""

    path: Path
    header: NormalsHeader
    origin: Origin

    @property
    def title(self) -> str:
        """Its days, or without any its file name. Most files are called normals.h5."""
        days = self.header.days
        return f"{min(days)} to {max(days)}" if days else self.path.name


class StoredNormals(NormalsSource):
    """An HDF5 or SINEX file. `config` is that of the run that made it; SINEX has only its degrees.

    Where a run has dropped days, the file of its remaining days is opened in place of the one that is named.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._groups = path, None
        if is_sinex(path):
            normals, self.header = read_sinex(path)
            self._groups, self.parameters = {ALL_GROUPS: normals}, normals.parameters
            top = self.header.reference.max_degree
            degrees = layout(top)[0][stokes_indices(self.parameters, top)].tolist()
            solution = {"min_degree": max(min(degrees), 2), "max_degree": max(degrees)}
            self.config = stored_config({"solution": solution}, path)
            self.origin = origin_of(self.header)
        else:
            self.path = path = _without_dropped_days(path)
            self.header, self.parameters = read_normals_header(path), read_normals_parameters(path)
            if "config" not in self.header.provenance:
                raise InputError(f"{path} is a working file of a run. Finish the run, and use its normals.h5.")
            self.config = stored_config(self.header.provenance["config"], path)
            self.origin = origin_of(self.header)
            if "origin" not in self.header.provenance:
                self.origin = _with_summary(self.origin, path.with_name("summary.json"), self.header)

    def checksums(self, model: str) -> dict[str, str]:
        """The checksums of a background model: the file named, or a tide model's file list and what it lists."""
        config = self.header.config
        return model_checksums(config, self.header.provenance.get("sha256", {}), model) if config else {}

    def shares(self, model: str, other: "StoredNormals") -> bool:
        """Whether both are known to rest on the same model. Only the time-variable field may be absent."""
        settings = [getattr(file.config.forces, model).model_dump() for file in (self, other)]
        digests = [sorted(file.checksums(model).values()) for file in (self, other)]
        is_known = bool(digests[0]) or model == "time_variable_field"
        return self is other or (is_known and settings[0] == settings[1] and digests[0] == digests[1])

    def groups(self, wanted: Sequence[Parameter], reference: Stokes, shift: bool) -> Groups:
        """Its groups, for corrections in the constants of `reference`, and with `shift` to that field."""
        groups, self._groups = self._groups or read_groups(self.path), None
        own, present = self.header.reference, set(self.parameters)
        names = tuple(name for name in wanted if name in present)
        if not names:
            raise InputError(f"{self.path} holds none of the parameters to solve for. Check solution.max_degree.")
        index = stokes_indices(names, own.max_degree)  # the tides are taken as they are
        ones = replace(reference, coefficients=np.ones(size(own.max_degree)))
        factors = ones.rescaled(own.gm, own.radius).coefficients
        offsets = resize(_like(reference, own).coefficients, own.max_degree) - own.coefficients
        factors, offsets = np.append(factors, 1)[index], np.append(shift * offsets, 0)[index]
        for name, normals in groups.items():
            groups[name] = normals = normals if normals.parameters == names else normals.selected(names)
            if offsets.any() or np.any(factors != 1):
                normals.substitute(factors, offsets)
        return groups


def _without_dropped_days(path: Path) -> Path:
    provenance = read_normals_header(path).provenance
    dropped = provenance.get("origin", {}).get("dropped_days")
    if not dropped:
        return path
    used = path.with_name(USED_NORMALS)
    if not used.exists() or read_normals_header(used).provenance.get("sha256") != provenance["sha256"]:
        days = day_ranges(map(datetime.date.fromisoformat, dropped))
        raise InputError(f"{path} holds {days}, which leave_one_out found bad. Give the {USED_NORMALS} of its run.")
    return used


def origin_of(header: NormalsHeader) -> Origin:
    """The origin in a header. Where an earlier release has stored none, it follows from the config and checksums."""
    provenance = header.provenance
    if "origin" in provenance or header.config is None:
        origin = Origin.from_dict(provenance.get("origin", {}))
    else:
        origin = Origin.of_run(header.config, provenance.get("sha256", {}))
    return replace(origin, warnings=[*provenance.get("warnings", ()), *origin.warnings])


def _with_summary(origin: Origin, path: Path, header: NormalsHeader) -> Origin:
    """Earlier releases kept the warnings and the verdict only in the run's summary, which may lie at `path`."""
    with suppress(InputError, ValueError, KeyError, TypeError):  # no summary, or not that of a run
        summary = parse_json(read_bytes(path))
        if summary["provenance"]["sha256"] == header.provenance["sha256"] and summary["stage"] == "solution":
            verdict = summary.get("verdict", {"status": "good", "reasons": []})
            origin = replace(origin, warnings=[*summary["warnings"], *verdict["reasons"]])
            origin = replace(origin, is_bad=verdict["status"] == "bad")
            if len(summary["days"]) == len(header.days):
                origin = replace(origin, dropped_days=[])
    return origin


def store_origin(path: Path, origin: Origin) -> None:
    """Put an `origin` into a file of normal equations. The file is written again only if that changes it."""
    header = read_normals_header(path)
    if header.provenance.get("origin") != origin.as_dict():
        provenance = header.provenance | {"origin": origin.as_dict()}
        write_normals(path, read_groups(path, in_memory=False), replace(header, provenance=provenance))


def _like(field: Stokes, other: Stokes) -> Stokes:
    field = field.rescaled(other.gm, other.radius)
    return field if "unknown" in (field.tide_system, other.tide_system) else field.in_tide_system(other.tide_system)


def common_reference(files: Sequence[StoredNormals]) -> tuple[Stokes, bool]:
    """One a priori field for several files, and whether their unknowns must be shifted to it.

    Parts of one month correct the same background, which may change with time: their reference is its mean over
    all their days. Any other files are brought to the reference of the first that reaches each degree.
    """
    first, top = files[0].header.reference, max(file.header.reference.max_degree for file in files)
    is_shared = all(files[0].shares(model, file) for file in files for model in FIELD_MODELS)
    total, weights = np.zeros((2, size(top)))
    for file in files:
        coefficients = _like(file.header.reference, first).coefficients
        own = slice(0, len(coefficients))
        weight = max(len(file.header.days), 1) if is_shared else weights[own] == 0
        total[own] += weight * (coefficients - resize(first.coefficients, top)[own])
        weights[own] += weight
    return replace(first, coefficients=resize(first.coefficients, top) + total / weights), not is_shared


def add_to(groups: Groups, name: str, normals: NormalEquations, weight: float, unknowns: Sequence[Parameter]) -> None:
    """Add weighted normal equations to a group, which is begun if it is not there."""
    if name not in groups and weight == 1 and normals.parameters == unknowns:
        groups[name] = normals
        return
    if name not in groups:
        groups[name] = NormalEquations.zeros(unknowns)
    groups[name].add(normals, weight)
