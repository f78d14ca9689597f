"""Normal equations in HDF5. `docs/outputs.md` gives the layout."""

import datetime
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from force_models.stokes import Stokes
from grace_l2.config.schema import Config
from grace_l2.config.stored import stored_config
from grace_l2.errors import InputError
from grace_l2.io import hdf5
from neq import NormalEquations, Parameter, TiledMatrix
from neq.band import Piece
from neq.normals import weighted_sum
from neq.rounding import Rounding
from orbit.vectors import Array

# Version 2 has the rounding of single precision, which a reader must heed. Files without any are written as version 1.
KIND, VERSION = "normal equations", 2
# The name of the one group that there is unless groups are kept apart.
ALL_GROUPS = "observations"

FIELD_MODELS = ("static_field", "time_variable_field")

Groups = dict[str, NormalEquations]


@dataclass(frozen=True)
class NormalsHeader:
    """What normal equations rest on. They correct `reference`, and `provenance` has their config and inputs.

    `reference` is the mean over the `days`. `daily` has the coefficient vectors of single days, where they are known.
    `means` has the mean of each AOD1B component over the `days`.
    """

    reference: Stokes
    days: tuple[datetime.date, ...]
    provenance: dict[str, Any]
    daily: Mapping[datetime.date, Array] = field(default_factory=dict)
    means: dict[str, Stokes] = field(default_factory=dict)

    @cached_property
    def config(self) -> Config | None:
        """The config of the run that formed them. SINEX and the working files of a run have none."""
        if "config" not in self.provenance:
            return None
        return stored_config(self.provenance["config"], "The normal equations")


@dataclass(frozen=True, eq=False)
class NormalsPart:
    """What one term of a sum keeps apart: its `groups` if they are to be weighted, and the `pieces` of any knots.

    The term has these `parameters` and this `weight`. If it is one arc, `span` has its first and last epoch.
    """

    parameters: tuple[Parameter, ...]
    groups: Mapping[str, NormalEquations] = field(default_factory=dict)
    pieces: Mapping[str, Piece] = field(default_factory=dict)
    span: tuple[float, float] | None = None
    weight: float = 1.0


@dataclass(repr=False, kw_only=True)
class FieldNormals(NormalEquations):
    """Normal equations that know what their unknowns correct: `header` is None only after unlike ones were added."""

    header: NormalsHeader | None
    parts: tuple[NormalsPart, ...] = ()

    def __repr__(self) -> str:
        return f"<Normal equations of {len(self.parameters):,} parameters, from {self.observations:,} observations>"

    def require_header(self) -> NormalsHeader:
        if self.header is None:
            raise InputError("These normal equations are a sum over different background fields. Use grace_l2.solve.")
        return self.header

    @property
    def reference(self) -> Stokes:
        """The a priori field: the mean of the background over their days."""
        return self.require_header().reference

    def add(self, other: NormalEquations, weight: float = 1.0) -> None:
        """Add normal equations. Those of another arc may bring further parameters that the arcs share."""
        if not isinstance(other, FieldNormals):
            super().add(other, weight)
            self.parts += (NormalsPart(other.parameters),)
            return
        if other.header and other.header.provenance.get("shared_parameters"):
            vars(self).update(vars(self.embedded(tuple(dict.fromkeys([*self.parameters, *other.parameters])))))
        super().add(other, weight)
        self.header = self.header and other.header and _joined(self.header, other.header, weight)
        if weight == -1 and set(other.parts) <= set(self.parts):
            self.parts = tuple(part for part in self.parts if part not in other.parts)
        else:
            self.parts += tuple(
                part if weight == 1 else replace(part, weight=weight * part.weight) for part in other.parts
            )


def _joined(one: NormalsHeader, other: NormalsHeader, weight: float) -> NormalsHeader | None:
    """The header of a sum, if both parts correct the same background. A day counts once, however many arcs it has."""
    own, theirs = one.reference.coefficients, other.reference.coefficients
    counts = Counter(one.days) + Counter(other.days) if weight > 0 else Counter(one.days) - Counter(other.days)
    shared = {
        record["name"]: record for header in (one, other) for record in header.provenance.get("shared_parameters", ())
    }
    provenance = one.provenance | {"shared_parameters": list(shared.values())}
    joined = replace(
        one, days=tuple(sorted(counts.elements())), provenance=provenance, daily={**one.daily, **other.daily}
    )
    if np.array_equal(own[: len(theirs)], theirs):
        return joined
    if _field_models(one) != _field_models(other) or own.shape != theirs.shape or not counts:
        return None
    change = sum(other.daily.get(day, theirs) - own for day in sorted(set(counts) ^ set(one.days)))
    mean = replace(one.reference, coefficients=own + np.sign(weight) * change / len(counts))
    return replace(joined, reference=mean)


def _field_models(header: NormalsHeader) -> list[Any]:
    config = header.config or Config()
    return [getattr(section, model) for section in (config.inputs, config.forces) for model in FIELD_MODELS]


def write_normals(path: Path, groups: Mapping[str, NormalEquations], header: NormalsHeader) -> None:
    """Store groups on the same parameters. Their numbers carry checksums, so a damaged file does not solve."""
    with writing_normals(path, groups, header):
        pass


@contextmanager
def writing_normals(path: Path, groups: Mapping[str, NormalEquations], header: NormalsHeader) -> Iterator[h5py.File]:
    """As `write_normals`, with the file still open, so that the caller can add to it."""
    is_rounded = any(normals.rounding for normals in groups.values())
    with hdf5.create(path, KIND, VERSION if is_rounded else 1) as file:
        file.attrs["precision"] = "single" if is_rounded else "double"
        file["parameters"] = np.array([str(name).encode() for name in next(iter(groups.values())).parameters])
        stored = file.create_group("groups", track_order=True)
        for name, normals in groups.items():
            group = stored.create_group(name)
            sums = {key: getattr(normals, key) for key in ("square_sum", "observations", "eliminated")}
            group.attrs.update(sums, tile_size=normals.matrix.tile_size)
            group.create_dataset("right_hand_side", data=normals.right_hand_side, fletcher32=True)
            if normals.rounding:
                group.create_dataset("rounding", data=normals.rounding.scales, fletcher32=True)
                group["rounding"].attrs["carried"] = normals.rounding.carried
            for (i, j), tile in normals.matrix.tiles.items():
                dataset = group.create_dataset(f"matrix/{j}_{i}", data=tile.T, chunks=tile.T.shape, fletcher32=True)
                dataset.attrs.update(row=normals.matrix.spans[j].start, column=normals.matrix.spans[i].start)
        _write_field(file, "reference", header.reference)
        for component, mean in header.means.items():
            _write_field(file, f"means/{component}", mean)
        file["days"] = np.array([day.isoformat() for day in header.days], "S10")
        file["provenance"] = json.dumps(header.provenance)
        yield file


def _write_field(file: h5py.File, name: str, stokes: Stokes) -> None:
    dataset = file.create_dataset(name, data=stokes.coefficients, fletcher32=True)
    dataset.attrs.update(gm=stokes.gm, radius=stokes.radius, tide_system=stokes.tide_system)


def _read_field(dataset: h5py.Dataset) -> Stokes:
    attrs = dataset.attrs
    return Stokes(dataset[:], float(attrs["gm"]), float(attrs["radius"]), attrs["tide_system"])


def read_normals_header(path: Path) -> NormalsHeader:
    """What stored normal equations rest on, without reading their matrices."""
    with hdf5.opened(path, KIND, VERSION) as file:
        reference = _read_field(file["reference"])
        means = {component: _read_field(dataset) for component, dataset in file.get("means", {}).items()}
        days = tuple(datetime.date.fromisoformat(day.decode()) for day in file["days"])
        return NormalsHeader(reference, days, json.loads(file["provenance"][()]), means=means)


def read_normals_parameters(path: Path) -> tuple[Parameter, ...]:
    """The unknowns of stored normal equations."""
    with hdf5.opened(path, KIND, VERSION) as file:
        return read_parameters(file)


class _StoredTiles(Mapping[tuple[int, int], Array]):
    """The tiles of a group's matrix, read at each use. They cannot be changed."""

    def __init__(self, path: Path, group: str, keys: list[tuple[int, int]]) -> None:
        self._path, self._group, self._keys = path, group, keys

    def __getitem__(self, key: tuple[int, int]) -> Array:
        with hdf5.opened(self._path, KIND, VERSION, verify=False) as file:
            tile = file[f"groups/{self._group}/matrix/{key[1]}_{key[0]}"][:].T
        tile.flags.writeable = False
        return tile

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def read_groups(path: Path, in_memory: bool = True) -> Groups:
    """The stored normal equations of each observation group. Unless `in_memory`, their matrices stay on disk."""
    with hdf5.opened(path, KIND, VERSION) as file:
        parameters, groups = read_parameters(file), {}
        for name, group in file["groups"].items():
            matrix = TiledMatrix(len(parameters), int(group.attrs["tile_size"]))
            if in_memory:
                for (i, j), tile in matrix.tiles.items():
                    group[f"matrix/{j}_{i}"].read_direct(tile.T)
            else:
                matrix.tiles = _StoredTiles(path, name, list(matrix.tiles))  # type: ignore[assignment]
            sums = float(group.attrs["square_sum"]), int(group.attrs["observations"]), int(group.attrs["eliminated"])
            rounding = None
            if "rounding" in group:
                rounding = Rounding(group["rounding"][:], float(group["rounding"].attrs["carried"]))
            groups[name] = NormalEquations(parameters, matrix, group["right_hand_side"][:], *sums, rounding)
        return groups


def read_normals(path: str | Path) -> FieldNormals:
    """The normal equations in a `normals.h5`: the sum of its groups, without any weight or constraint."""
    groups = read_groups(Path(path))
    total = weighted_sum(list(groups.values()), [1.0] * len(groups))
    part = NormalsPart(total.parameters, groups if len(groups) > 1 else {})
    return FieldNormals(**vars(total), header=read_normals_header(Path(path)), parts=(part,))


def read_parameters(group: h5py.Group) -> tuple[Parameter, ...]:
    """The names of the unknowns in an open HDF5 group."""
    return tuple(Parameter.parse(name.decode()) for name in group["parameters"][:])
