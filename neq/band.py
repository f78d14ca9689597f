"""Banded parameters: blocks that each meet only a few others, but all of the global parameters.

They are eliminated by the frontal method (Irons 1970). The pieces of the normal equations are added in order, and a
block is eliminated as soon as its last piece is in. So only a front of a few blocks is ever in memory, and the time
grows in proportion to their number.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lapack, solve_triangular

from neq.blas import Array, add_product
from neq.elimination import Recovery
from neq.normals import NormalEquations, Rows
from neq.parameters import Block
from neq.rounding import probes

# The share of a parameter's diagonal element that those before it must leave.
_SMALLEST_PIVOT = 1e-11

Blocks = tuple[Block, ...]
# Blocks as combinations of others of their size. One that is not listed stands for itself.
Substitution = Mapping[Block, Mapping[Block, float]]


class SingularBlockError(np.linalg.LinAlgError):
    """The parameters of `block` are not determined, even if all global ones are known."""

    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self.block = block


def places(wanted: Sequence[Block], among: Sequence[Block]) -> NDArray[np.intp]:
    """Where the parameters of the `wanted` blocks stand."""
    starts = dict(zip(among, np.cumsum([0, *(block.size for block in among)]), strict=False))
    return np.concatenate([np.zeros(0, np.intp), *(starts[block] + np.arange(block.size) for block in wanted)])


def substitutes(blocks: Sequence[Block], substitution: Substitution) -> Blocks:
    """The blocks that take the place of these."""
    return tuple(dict.fromkeys(new for old in blocks for new in substitution.get(old, [old])))


def substitution_matrix(blocks: Sequence[Block], substitution: Substitution) -> sparse.csr_array:
    """The matrix that gives the parameters of these blocks from those of their `substitutes`."""
    others = substitutes(blocks, substitution)
    matrix = sparse.lil_array(tuple(sum(block.size for block in side) for side in (blocks, others)))
    for old in blocks:
        for new, factor in substitution.get(old, {old: 1.0}).items():
            matrix[places([old], blocks), places([new], others)] = factor
    return matrix.tocsr()


@dataclass(frozen=True)
class Piece:
    """The rows that some `blocks` have in a part of the normal equations.

    `border` has their columns of the global parameters, unless those are zero, as in a constraint.
    """

    blocks: Blocks
    matrix: Array
    right_hand_side: Array
    border: Array | None = None

    def times(self, weight: float) -> "Piece":
        if weight == 1:
            return self
        border = None if self.border is None else weight * self.border
        return Piece(self.blocks, weight * self.matrix, weight * self.right_hand_side, border)

    def substituted(self, substitution: Substitution) -> "Piece":
        if not any(block in substitution for block in self.blocks):
            return self
        left = substitution_matrix(self.blocks, substitution).T
        matrix, border = left @ (left @ self.matrix).T, None if self.border is None else left @ self.border
        return Piece(substitutes(self.blocks, substitution), matrix, left @ self.right_hand_side, border)


def split(rows: Rows) -> tuple[Rows, Piece]:
    """The rows without their blocks' columns, and what those add to the normal equations, in double precision."""
    count = rows.design.shape[1] - sum(block.size for block in rows.blocks)
    own, banded = rows.design[:, :count], rows.design[:, count:]
    squares = rows.rounded_squares if isinstance(rows.rounded_squares, float) else rows.rounded_squares[:count]
    single = None if rows.single is None else rows.single[:count]
    rest = replace(rows, design=own, blocks=(), single=single, rounded_squares=squares)
    return rest, Piece(rows.blocks, banded.T @ banded, rows.residual @ banded, rest.expanded(banded.T @ own))


def joined(pieces: Sequence[Piece], count: int) -> Piece:
    """The sum of pieces that have `count` global parameters."""
    blocks = tuple(dict.fromkeys(block for piece in pieces for block in piece.blocks))
    order = sum(block.size for block in blocks)
    matrix, right_hand_side, border = np.zeros((order, order)), np.zeros(order), np.zeros((order, count))
    for piece in pieces:
        own = places(piece.blocks, blocks)
        matrix[np.ix_(own, own)] += piece.matrix
        right_hand_side[own] += piece.right_hand_side
        if piece.border is not None:
            border[own] += piece.border
    return Piece(blocks, matrix, right_hand_side, border)


@dataclass(frozen=True)
class Step:
    """The equations L' y + `coupling` z + `border` x = `right_hand_side` of eliminated `blocks`, of unit weight.

    L is `lower`, z are the parameters of the `rest` of the front, and x the global ones.
    """

    blocks: Blocks
    rest: Blocks
    lower: Array
    coupling: Array
    border: Array
    right_hand_side: Array

    def reduce(self, normals: NormalEquations, factor: float = 1.0) -> None:
        """Subtract from the normal equations of the global parameters what these blocks absorb, times a factor."""
        normals.matrix.add_rows(self.border, -factor)
        normals.right_hand_side -= factor * (self.right_hand_side @ self.border)
        normals.square_sum -= factor * float(self.right_hand_side @ self.right_hand_side)
        normals.eliminated += int(np.sign(factor)) * len(self.lower)


def elimination(pieces: Sequence[tuple[Blocks, Callable[[], Piece]]], count: int) -> Iterator[Step]:
    """The steps that eliminate all blocks. Each piece comes as its blocks and a function that makes it.

    There are `count` global parameters. Raises `SingularBlockError`.
    """
    last = {block: number for number, (blocks, _) in enumerate(pieces) for block in blocks}
    front, diagonals = joined([], count), dict[Block, Array]()
    for number, (_, make) in enumerate(pieces):
        piece = make()
        for block in piece.blocks:
            diagonals[block] = diagonals.get(block, 0.0) + piece.matrix.diagonal()[places([block], piece.blocks)]
        front = joined([front, piece], count)
        if done := tuple(block for block in front.blocks if last[block] == number):
            step, front = _eliminated(front, done, np.concatenate([diagonals.pop(block) for block in done]))
            yield step


def _eliminated(front: Piece, blocks: Blocks, diagonal: Array) -> tuple[Step, Piece]:
    """The step of these blocks, whose `diagonal` is that before any elimination, and the front that it leaves."""
    assert front.border is not None
    rest = tuple(block for block in front.blocks if block not in blocks)
    own, others = places(blocks, front.blocks), places(rest, front.blocks)
    lower, failed_at = lapack.dpotrf(front.matrix[np.ix_(own, own)], lower=1)
    weak = [failed_at - 1] if failed_at else np.flatnonzero(~(lower.diagonal() ** 2 > _SMALLEST_PIVOT * diagonal))
    if len(weak):
        raise SingularBlockError(next(block for block in blocks if weak[0] in places([block], blocks)))
    parts = front.matrix[np.ix_(own, others)], front.border[own], front.right_hand_side[own]
    coupling, border, right_hand_side = (solve_triangular(lower, p, lower=True, check_finite=False) for p in parts)
    matrix, left = front.matrix[np.ix_(others, others)] - coupling.T @ coupling, front.border[others]
    add_product(left, coupling.T, border, -1.0)
    remaining = Piece(rest, matrix, front.right_hand_side[others] - right_hand_side @ coupling, left)
    return Step(blocks, rest, lower, coupling, border, right_hand_side), remaining


def _back_substituted(step: Step, right: Array, later: Blocks, known: Array) -> Array:
    """The columns of a step's blocks and then of its rest, for which those of the `later` blocks are `known`."""
    rest = known[places(step.rest, later)]
    own = solve_triangular(step.lower, right - step.coupling @ rest, lower=True, trans="T", check_finite=False)
    return np.vstack([own, rest])


def values_and_errors(steps_backwards: Iterable[Step], solution: Array) -> dict[Block, Array]:
    """Each block's rows of a `solution`: the estimates, and then any random columns with their covariance."""
    found, later, columns = dict[Block, Array](), Blocks(), np.zeros((0, solution.shape[1]))
    for number, step in enumerate(steps_backwards, start=1):
        noise = probes(len(step.lower), solution.shape[1] - 1, seed=number)
        right = np.column_stack([step.right_hand_side, noise]) - step.border @ solution
        columns, later = _back_substituted(step, right, later, columns), step.blocks + step.rest
        found |= {block: columns[places([block], later)] for block in step.blocks}
    return found


@dataclass(frozen=True)
class Front:
    """Some `blocks` as a function of the global parameters x: `values` − `coupling` x, with this `covariance`."""

    blocks: Blocks
    values: Array
    coupling: Array
    covariance: Array

    def condensed(self, recovery: Recovery, blocks: Blocks) -> Recovery:
        """A recovery whose last columns are those of these `blocks`, as one from the global parameters alone."""
        own, count = places(blocks, self.blocks), self.coupling.shape[1]
        by_blocks = np.zeros((len(recovery.values), len(self.values)))
        by_blocks[:, own] = recovery.coupling[:, count:]
        return replace(
            recovery,
            values=recovery.values - by_blocks @ self.values,
            variances=recovery.variances + np.sum((by_blocks @ self.covariance) * by_blocks, axis=1),
            coupling=recovery.coupling[:, :count] - by_blocks @ self.coupling,
        )


def fronts(steps_backwards: Iterable[Step]) -> Iterator[Front]:
    """The front of each step, with its part of the inverse matrix (Takahashi et al. 1973).

    The blocks of any one piece are together in at least one of them.
    """
    later, columns, covariance = Blocks(), None, np.zeros((0, 0))
    for step in steps_backwards:
        right, rest = np.column_stack([step.right_hand_side, step.border]), places(step.rest, later)
        columns = _back_substituted(step, right, later, right[:0] if columns is None else columns)
        inverse, of_rest = lapack.dtrtri(step.lower, lower=1)[0], covariance[np.ix_(rest, rest)]
        passed = inverse.T @ step.coupling
        shared = -passed @ of_rest
        covariance = np.block([[inverse.T @ inverse - shared @ passed.T, shared], [shared.T, of_rest]])
        later = step.blocks + step.rest
        yield Front(later, columns[:, 0], columns[:, 1:], covariance)
