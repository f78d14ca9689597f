"""Normal equations in HDF5. `docs/outputs.md` gives the layout."""

import datetime
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from force_models.stokes import Stokes
from grace_l2.formats import hdf5
from neq import NormalEquations, Parameter, TiledMatrix

KIND, VERSION = "normal equations", 1


@dataclass(frozen=True)
class NormalsHeader:
    """The unknowns are corrections to `reference`. `provenance` holds version, config and input checksums."""

    reference: Stokes
    days: tuple[datetime.date, ...]
    provenance: dict[str, Any]


def write_normals(path: Path, groups: Mapping[str, NormalEquations], header: NormalsHeader) -> None:
    """The groups have the same parameters. Their numbers carry checksums, so a damaged file does not solve."""
    with hdf5.create(path, KIND, VERSION) as file:
        file["parameters"] = np.array([str(name).encode() for name in next(iter(groups.values())).parameters])
        stored = file.create_group("groups", track_order=True)
        for name, normals in groups.items():
            group = stored.create_group(name)
            group.attrs.update(
                square_sum=normals.square_sum,
                observations=normals.observations,
                eliminated=normals.eliminated,
                tile_size=normals.matrix.tile_size,
            )
            group.create_dataset("right_hand_side", data=normals.right_hand_side, fletcher32=True)
            for (i, j), tile in normals.matrix.tiles.items():
                dataset = group.create_dataset(f"matrix/{j}_{i}", data=tile.T, chunks=tile.T.shape, fletcher32=True)
                dataset.attrs.update(row=normals.matrix.spans[j].start, column=normals.matrix.spans[i].start)
        field = header.reference
        file.create_dataset("reference", data=field.coefficients, fletcher32=True)
        file["reference"].attrs.update(gm=field.gm, radius=field.radius, tide_system=field.tide_system)
        file["days"] = np.array([day.isoformat() for day in header.days], "S10")
        file["provenance"] = json.dumps(header.provenance)


def read_normals_header(path: Path) -> NormalsHeader:
    with hdf5.opened(path, KIND, VERSION) as file:
        constants = file["reference"].attrs
        reference = Stokes(
            file["reference"][:], float(constants["gm"]), float(constants["radius"]), constants["tide_system"]
        )
        days = tuple(datetime.date.fromisoformat(day.decode()) for day in file["days"])
        return NormalsHeader(reference, days, json.loads(file["provenance"][()]))


def read_normals_parameters(path: Path) -> tuple[Parameter, ...]:
    with hdf5.opened(path, KIND, VERSION) as file:
        return read_parameters(file)


def read_groups(path: Path) -> dict[str, NormalEquations]:
    with hdf5.opened(path, KIND, VERSION) as file:
        parameters, groups = read_parameters(file), {}
        for name, group in file["groups"].items():
            matrix = TiledMatrix(len(parameters), int(group.attrs["tile_size"]))
            for (i, j), tile in matrix.tiles.items():
                group[f"matrix/{j}_{i}"].read_direct(tile.T)
            sums = float(group.attrs["square_sum"]), int(group.attrs["observations"]), int(group.attrs["eliminated"])
            groups[name] = NormalEquations(parameters, matrix, group["right_hand_side"][:], *sums)
        return groups


def read_normals(path: str | Path) -> NormalEquations:
    """The normal equations in a `normals.h5`: the sum of its groups, without any weight or constraint."""
    total, *others = read_groups(Path(path)).values()
    for other in others:
        total.add(other)
    return total


def read_parameters(group: h5py.Group) -> tuple[Parameter, ...]:
    return tuple(Parameter.parse(name.decode()) for name in group["parameters"][:])
