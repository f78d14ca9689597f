"""Normal equations in HDF5. `docs/outputs.md` gives the layout."""

import datetime
import json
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


def write_normals(path: Path, normals: NormalEquations, header: NormalsHeader) -> None:
    with hdf5.create(path, KIND, VERSION) as file:
        file.attrs.update(
            square_sum=normals.square_sum,
            observations=normals.observations,
            eliminated=normals.eliminated,
            tile_size=normals.matrix.tile_size,
        )
        file["parameters"] = np.array([str(name).encode() for name in normals.parameters])
        file["right_hand_side"] = normals.right_hand_side
        for (i, j), tile in normals.matrix.tiles.items():
            dataset = file.create_dataset(f"matrix/{j}_{i}", data=tile.T)
            dataset.attrs.update(row=normals.matrix.spans[j].start, column=normals.matrix.spans[i].start)
        field = header.reference
        file["reference"] = field.coefficients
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


def read_normals(path: str | Path) -> NormalEquations:
    """The normal equations in a `normals.h5`, without any constraint."""
    with hdf5.opened(Path(path), KIND, VERSION) as file:
        parameters = read_parameters(file)
        matrix = TiledMatrix(len(parameters), int(file.attrs["tile_size"]))
        for (i, j), tile in matrix.tiles.items():
            file[f"matrix/{j}_{i}"].read_direct(tile.T)
        sums = float(file.attrs["square_sum"]), int(file.attrs["observations"]), int(file.attrs["eliminated"])
        return NormalEquations(parameters, matrix, file["right_hand_side"][:], *sums)


def read_parameters(group: h5py.Group) -> tuple[Parameter, ...]:
    return tuple(Parameter.parse(name.decode()) for name in group["parameters"][:])
