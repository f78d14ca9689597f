"""The covariance matrix of a field, in HDF5. `docs/outputs.md` gives the layout."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from force_models.stokes import Integers, Stokes, layout
from grace_l2.formats import hdf5
from neq import TiledMatrix

KIND, VERSION = "field covariance", 1


def write_field_covariance(
    path: Path, matrix: TiledMatrix, places: Integers, field: Stokes, provenance: dict[str, Any]
) -> None:
    """`places` are those of the matrix's rows in `field`. Both triangles are stored, so that any tool can read it."""
    with hdf5.create(path, KIND, VERSION) as file:
        file.attrs.update(gm=field.gm, radius=field.radius, tide_system=field.tide_system)
        for name, values in zip(("degree", "order", "is_sine"), layout(field.max_degree), strict=True):
            file[name] = values[places].astype(np.int16)
        file["coefficients"] = field.coefficients[places]
        file["provenance"] = json.dumps(provenance)
        whole, everything = file.create_dataset("covariance", (matrix.order,) * 2, float), slice(0, matrix.order)
        for span in matrix.spans:
            rows = matrix.lower(span, everything)
            rows += np.triu(matrix.lower(everything, span).T, span.start + 1)
            whole[span] = rows
