"""From an HDF5 or SINEX file of normal equations to a normal system."""

import json
from dataclasses import replace
from pathlib import Path

from force_models.stokes import layout
from grace_l2.config.schema import Config
from grace_l2.config.stored import stored_config
from grace_l2.errors import InputError
from grace_l2.estimation.from_config import unknowns_of
from grace_l2.estimation.origins import model_checksums, origin_of
from grace_l2.formats.gravity.other_kinds import what_it_is
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.formats.normals.sinex import is_sinex, read_sinex
from grace_l2.formats.normals.stored import ALL_GROUPS, Groups, read_groups, read_normals_header
from grace_l2.io.files import read_start
from grace_l2.parameters.shared import SharedParameters
from grace_l2.runtime.moves import after_move
from grace_l2.solution.stored import StoredGroups, with_summary, without_dropped_days
from grace_l2.solution.system import NormalSystem


def read_system(path: str | Path, *, keep_sinex_matrix: bool = True) -> NormalSystem:
    """The normal system in an HDF5 or SINEX file, with the weights and the constraints of its run.

    The matrices are read when they are used. A SINEX file can only be read as a whole, so its matrix stays in memory
    until its first use. Switch off `keep_sinex_matrix` to open many such files.
    """
    file = StoredNormals(Path(path), keep_sinex_matrix)
    return file.system(file.config)


def _refuse_other_text(path: Path) -> None:
    """Name a text file of another kind, such as a Level-2 field. It must not be called a damaged HDF5 file."""
    start = read_start(path)
    kind = what_it_is(start)
    if kind and b"\0" not in start:
        raise InputError(
            f"{path} {kind}, and has no normal equations. Give the folder of a run, its normals.h5, or a SINEX file."
        )


class StoredNormals:
    """An HDF5 or SINEX file. `config` is that of the run that made it; for SINEX it has only the degrees.

    Where a run has dropped days, the file of its remaining days is opened in place of the one that is named.
    """

    def __init__(self, path: Path, keep_sinex_matrix: bool = True) -> None:
        self._unused_groups: Groups = {}
        self._checksums: dict[str, str] = {}
        if is_sinex(path):
            self._open_sinex(path, keep_sinex_matrix)
        else:
            _refuse_other_text(path)
            self._open_hdf5(without_dropped_days(path))

    def _open_sinex(self, path: Path, keep_matrix: bool) -> None:
        self.path = path
        normals, self.header = read_sinex(path)
        if keep_matrix:
            self._unused_groups[ALL_GROUPS] = normals
        self.groups = StoredGroups([ALL_GROUPS], normals.parameters, self._sinex_groups)
        top = self.header.reference.max_degree
        degrees = layout(top)[0][stokes_indices(normals.parameters, top)].tolist()
        solution = {"min_degree": max(min(degrees), 2), "max_degree": max(degrees)}
        self.config = stored_config({"solution": solution}, path)
        self.origin = origin_of(self.header)

    def _sinex_groups(self) -> Groups:
        normals = self._unused_groups.pop(ALL_GROUPS, None) or read_sinex(self.path)[0]
        return {ALL_GROUPS: normals}

    def _open_hdf5(self, path: Path) -> None:
        self.path = path
        self.header = read_normals_header(path)
        if "config" not in self.header.provenance:
            raise InputError(f"{path} is a working file of a run. Finish the run, and use its normals.h5.")
        on_disk = read_groups(path, in_memory=False)
        parameters = next(iter(on_disk.values())).parameters
        self.groups = StoredGroups(list(on_disk), parameters, lambda: read_groups(path))
        config = stored_config(self.header.provenance["config"], path)
        self.config, self._checksums = after_move(config, self.header.provenance.get("sha256", {}), path)
        self.origin = origin_of(self.header)
        if "origin" not in self.header.provenance:
            self.origin = with_summary(self.origin, path.with_name("summary.json"), self.header)

    def system(self, config: Config) -> NormalSystem:
        """The file's equations, with the unknowns, weights and constraints of this config."""
        shared = SharedParameters.from_records(self.header.provenance.get("shared_parameters", ()))
        return NormalSystem(
            self.groups,
            replace(unknowns_of(config), shared=shared),
            self.header.reference,
            days=tuple(sorted(set(self.header.days))),
            origin=self.origin,
            means=self.header.means,
            reference_model=self._reference_model(),
            weights=config.weights,
            variance_components=config.variance_components,
            name=str(self.path),
        )

    def checksums(self, model: str) -> dict[str, str]:
        """The checksums of a background model: the file named, or a tide model's file list and what it lists."""
        return model_checksums(self.config, self._checksums, model)

    def fingerprint(self, model: str) -> str:
        """A text that is the same for all files whose background model has the same settings and content."""
        settings = getattr(self.config.forces, model).model_dump(mode="json")
        return json.dumps([settings, sorted(self.checksums(model).values())])

    def _reference_model(self) -> str | None:
        if not self.checksums("static_field"):
            return None
        return self.fingerprint("static_field") + self.fingerprint("time_variable_field")
