"""Normal equations in terms of other unknowns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from neq.blas import Array
from neq.normals import NormalEquations
from neq.parameters import Parameter
from neq.rounding import Rounding
from neq.tiles import TiledMatrix


def shifted(normals: NormalEquations, offsets: Array) -> NormalEquations:
    """The equations of the unknowns y with x = y + offsets. They share their matrix with `normals`."""
    if not offsets.any():
        return normals
    rounding = normals.rounding
    if rounding:
        rounding = Rounding(rounding.scales, rounding.square_sum_error(offsets))
    return replace(
        normals,
        right_hand_side=normals.right_hand_side - normals.matrix @ offsets,
        square_sum=normals.square_sum_at(offsets),
        rounding=rounding,
    )


def transformed(
    normals: NormalEquations, transformation: Array | sparse.sparray, parameters: Sequence[Parameter]
) -> NormalEquations:
    """The equations T' N T y = T' b of the `parameters` y, with x = T y. T may be dense or sparse."""
    shape = (len(normals.parameters), len(parameters))
    if transformation.shape != shape:
        raise ValueError(f"the transformation has the shape {transformation.shape}, but needs {shape}")
    if sparse.issparse(transformation):
        transformation = sparse.csc_array(transformation)
    rounding = normals.rounding
    if rounding:
        rounding = Rounding((transformation**2).T @ rounding.scales, rounding.carried)
    return replace(
        normals,
        parameters=tuple(parameters),
        matrix=_congruent(normals.matrix, transformation),
        right_hand_side=transformation.T @ normals.right_hand_side,
        rounding=rounding,
    )


def _congruent(matrix: TiledMatrix, transformation: Array | sparse.csc_array) -> TiledMatrix:
    """T' N T, one column of tiles at a time. Rows of T that are zero in such a column cost nothing."""
    result = TiledMatrix(transformation.shape[1], matrix.tile_size)
    for j, across in enumerate(result.spans):
        columns = transformation[:, across]
        used_rows = np.flatnonzero(abs(columns).sum(axis=1))
        columns = columns[used_rows]
        product = np.empty((matrix.order, columns.shape[1]))  # N T[:, across]
        for span in matrix.spans:
            product[span] = matrix.take(np.arange(span.start, span.stop), used_rows) @ columns
        for i in range(j, len(result.spans)):
            block = transformation[:, result.spans[i]].T @ product
            result.tiles[i, j][:] = np.tril(block) if i == j else block
    return result
