"""Covariance matrices of named parameters in HDF5. `docs/noise.md` gives the layout."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
import numpy as np

from force_models.stokes import Stokes
from grace_l2.errors import InputError
from grace_l2.formats.normals.stored import read_parameters
from grace_l2.io import hdf5
from grace_l2.io.local_paths import without_folders
from neq import Parameter, TiledMatrix
from orbit.vectors import Array

KIND, VERSION = "covariance", 1

# The names of some parameters, and their covariance matrix or only its diagonal.
Block = tuple[Sequence[Parameter], Array]


def write_covariance(path: Path, blocks: Mapping[str, Block], origin: str) -> None:
    """Write named blocks of covariances, each of which must be positive definite."""
    for name, (parameters, covariance) in blocks.items():
        require_covariance(f"{origin}: the covariance of {name}", covariance, len(parameters))
    with hdf5.create(path, KIND, VERSION, is_editable=True) as file:
        file["origin"] = without_folders(origin).encode(errors="replace")
        for name, (parameters, covariance) in blocks.items():
            _new_block(file, name, parameters).create_dataset("covariance", data=covariance, fletcher32=True)


def write_field_covariance(
    path: Path, names: Sequence[Parameter], matrix: TiledMatrix, field: Stokes, origin: str
) -> None:
    """Write the covariance of a solved field, which is never whole in memory."""
    with hdf5.create(path, KIND, VERSION, is_editable=True) as file:
        file["origin"] = without_folders(origin).encode(errors="replace")
        block = _new_block(file, "field", names)
        block.attrs.update(gm=field.gm, radius=field.radius)
        whole, everything = block.create_dataset("covariance", (matrix.order,) * 2, float), slice(0, matrix.order)
        for span in matrix.spans:
            whole[span] = matrix.lower(span, everything) + np.triu(matrix.lower(everything, span).T, span.start + 1)


def _new_block(file: h5py.File, name: str, parameters: Sequence[Parameter]) -> h5py.Group:
    file[f"blocks/{name}/parameters"] = np.array([str(parameter).encode() for parameter in parameters])
    return file[f"blocks/{name}"]


def covariance_blocks(path: Path) -> dict[str, tuple[Parameter, ...]]:
    """The parameters of each block."""
    with hdf5.opened(path, KIND, VERSION) as file:
        return {name: read_parameters(group) for name, group in file["blocks"].items()}


def read_covariance(path: Path, block: str, wanted: Sequence[Parameter]) -> Array:
    """The part of a block that belongs to the `wanted` parameters."""
    blocks, place = covariance_blocks(path), f"{path}: the covariance of {block}"
    if block not in blocks:
        raise InputError(f"{place} is missing; the file has {', '.join(blocks)}. Use the right file, or build it anew.")
    position = {name: i for i, name in enumerate(blocks[block])}
    if missing := next((name for name in wanted if name not in position), None):
        degree = missing.component.split("_")[1]
        raise InputError(
            f"{place} has no {missing.component}, so it does not reach degree {degree}. "
            "Lower the max_degree that asks for it, or build it to that degree."
        )
    with hdf5.opened(path, KIND, VERSION) as file:
        covariance = np.asarray(file["blocks"][block]["covariance"], float)
    require_covariance(place, covariance, len(position))
    indices = np.array([position[name] for name in wanted], np.intp)
    return covariance[np.ix_(*[indices] * covariance.ndim)]


def require_covariance(place: str, covariance: Array, count: int) -> None:
    """Refuse all but a positive definite matrix of `count` parameters, or its diagonal. `place` opens the message."""
    if covariance.shape not in ((count,), (count, count)):
        shape = " x ".join(map(str, covariance.shape))
        raise InputError(f"{place} has the size {shape}, but {count} parameters. Check its degree, and build it anew.")
    if not np.isfinite(covariance).all():
        raise InputError(f"{place} holds numbers that are not finite. Build it anew.")
    variances = covariance.diagonal() if covariance.ndim == 2 else covariance
    if np.all(variances > 0):
        if covariance.ndim == 1:
            return
        correlation = covariance / np.sqrt(np.outer(variances, variances))
        if np.abs(correlation - correlation.T).max() > 1e-5:
            raise InputError(f"{place} is not symmetric. Check that it has both triangles, and build it anew.")
        if _is_positive_definite(correlation):
            return
    raise InputError(f"{place} is not positive definite. Regularise it, or build it from more samples.")


def _is_positive_definite(correlation: Array) -> bool:
    try:  # a singular matrix can pass by rounding, but leaves a tiny pivot
        return bool(np.linalg.cholesky(correlation).diagonal().min() > 1e-6)
    except np.linalg.LinAlgError:
        return False
