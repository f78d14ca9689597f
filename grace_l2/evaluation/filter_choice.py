"""The filter that `--ddk` names: a published matrix, or one that is made from normal equations."""

from dataclasses import replace
from math import isqrt
from pathlib import Path

import h5py
import numpy as np

from force_models.stokes import BELOW_DEGREE_2, size
from grace_l2.errors import InputError
from grace_l2.evaluation.filters import Decorrelation
from grace_l2.formats.gravity import ddk
from grace_l2.formats.gravity.other_kinds import what_it_is
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.formats.normals.sinex import is_sinex, read_sinex
from grace_l2.formats.normals.stored import read_normals, read_normals_header
from grace_l2.io.files import read_start


def read_decorrelation(path: Path, max_degree: int, radius_km: float, weight: float | None) -> Decorrelation:
    """The filter of a file, to `max_degree` or as far as the file reaches.

    For normal equations, `weight` or else `radius_km` sets the strength.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --ddk one filter, such as {path / 'DDK3'}, or a normals.h5.")
    start = read_start(path)
    if ddk.SIGNATURE.match(start):
        if weight:
            raise InputError(f"--ddk-weight would do nothing, because {path} is a finished filter. Leave it out.")
        return _published(path, max_degree)
    if is_sinex(path):
        normals, header = read_sinex(path)
    elif h5py.is_hdf5(path):
        normals, header = read_normals(path), read_normals_header(path)
    else:
        kind = what_it_is(start)
        raise InputError(
            f"{path} holds no normal equations and no filter matrix{f': it {kind}' if kind else ''}. "
            f"Give --ddk a published file such as {ddk.FILE_NAMES['DDK3']}, a normals.h5 or a SINEX file."
        )
    indices = stokes_indices(normals.parameters, header.reference.max_degree)
    max_degree = min(max_degree, isqrt(max(indices.max(), BELOW_DEGREE_2)))
    is_complete = np.isin(np.arange(BELOW_DEGREE_2, size(max_degree)), indices).all()
    if not (is_complete and np.isfinite(normals.matrix.diagonal()).all()):
        raise InputError(f"{path} lacks some coefficients from degree 2 on. Give --ddk complete normal equations.")
    decorrelation = Decorrelation.of(normals.matrix, indices, max_degree, radius_km, weight)
    return replace(decorrelation, name=f"DDK-type filter of weight {decorrelation.weight:.2g}")


def _published(path: Path, max_degree: int) -> Decorrelation:
    """The matrix is cut at the degree of the fields, as its publisher does. Solving at that degree would differ."""
    published = ddk.read_filter_matrix(path)
    max_degree = min(max_degree, published.max_degree)
    blocks = []
    for indices, matrix in published.blocks:
        if count := np.count_nonzero(indices < size(max_degree)):
            blocks.append((indices[:count], matrix[:count, :count].copy()))
    name = f"{published.name} filter" if published.name else f"DDK-type filter from {path.name}"
    return Decorrelation(None, blocks, max_degree, name)
