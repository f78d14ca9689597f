"""The knots of a solution's sub-monthly fields: their constraints, their elimination, and the way back to them."""

import datetime
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from grace_l2.errors import InputError
from grace_l2.parameters.submonthly import SubmonthlyField
from neq import Solution, band
from neq.band import Blocks, Front, Piece, Step
from neq.elimination import Recovery
from neq.parameters import Block
from orbit.time import DAY, calendar, gps_seconds
from orbit.vectors import Array


class ListedPiece(NamedTuple):
    """A piece of the normal equations that is not yet in memory: the epoch at which it begins, and its blocks."""

    start: float
    blocks: Blocks
    make: Callable[[], Piece]


class WantedRecovery(NamedTuple):
    """Something to recover. The columns of these `blocks` follow those of the solution's unknowns in its coupling."""

    blocks: Blocks
    make: Callable[[], Recovery]


class Knots:
    """The knots of some `fields` in a solution of these `days`.

    A signal's mean over the days must be zero, which would tie all its knots together. So its unknowns are the running
    sums of that mean, the last of which is known. Its constraint acts on the knots plus an unknown mean of their own.
    """

    def __init__(self, fields: Sequence[SubmonthlyField], days: Sequence[datetime.date]) -> None:
        self._fields = {field.name: field for field in fields}
        self._span = gps_seconds(days[0]), gps_seconds(days[-1]) + DAY
        self._sums: dict[Block, dict[Block, float]] = {}
        for field in (one for one in fields if one.is_signal):
            weights: Counter[Any] = Counter()
            for start in map(gps_seconds, days):
                weights.update(field.integrals(start, start + DAY))
            knots = sorted(weights)
            self._sums |= {knot: {} for knot in knots}
            for knot, following in pairwise(knots):
                self._sums[knot][knot], self._sums[following][knot] = 1 / weights[knot], -1 / weights[following]

    @property
    def constraint_rows(self) -> int:
        return sum(block.size for one in self._constrained() for block in one.blocks(*self._span))

    def _constrained(self) -> list[SubmonthlyField]:
        return [one for one in self._fields.values() if one.information is not None]

    def steps(self, observed: Sequence[ListedPiece], count: int, factors: Mapping[str, float]) -> Iterator[Step]:
        """Eliminate the knots from the `observed` pieces, which have `count` unknowns of the solution.

        `factors` scale the covariances of the fields that they name.
        """
        listed = [one for field in self._constrained() for one in self._constraint(field, factors.get(field.name, 1.0))]
        try:
            for free in (one for one in self._fields.values() if one.information is None):
                # A knot without data would take up the mean, and so pass for a fault of the solution's own unknowns.
                empty = np.zeros((free.size, free.size))
                knots = [
                    ListedPiece(free.onset(knot), (knot,), partial(_piece, (knot,), np.eye(1), empty))
                    for knot in self._sums
                ]
                deque(_in_order([*listed, *knots, *observed], count), maxlen=0)
            yield from _in_order([*listed, *(_substituted(one, self._sums) for one in observed)], count)
        except band.SingularBlockError as error:
            field = self._fields[error.block.owner]
            date = calendar(np.clip(field.onset(error.block), self._span[0], self._span[1] - 1)).date()
            cure = "Lower submonthly.max_degree, raise submonthly.interval_s, or set a tighter submonthly.constraint"
            raise InputError(
                f"The data near {date} do not determine the sub-monthly field to degree {field.max_degree}. "
                f"{cure if field.is_signal else 'Lower aod_errors.scale or aod_errors.correlation_s'}."
            ) from None

    def _constraint(self, field: SubmonthlyField, factor: float) -> Iterator[ListedPiece]:
        """Each knot less its prediction from those before it is white noise. The first have fewer before them."""
        assert field.information is not None
        knots, mean = field.blocks(*self._span), {Block(field.name, -1, field.size): 1.0}
        with_mean = {knot: self._sums.get(knot, {knot: 1.0}) | mean for knot in knots if field.is_signal}
        for i, knot in enumerate(knots):
            correlations = np.append(1.0, field.correlations[:i])
            weights = np.linalg.inv(toeplitz(correlations))[-1]
            blocks = knots[i + 1 - len(weights) : i + 1]
            make = partial(_piece, blocks, np.outer(weights, weights) / (weights[-1] * factor), field.information)
            yield _substituted(ListedPiece(field.onset(knot), blocks, make), with_mean)

    def constraint_sums(
        self, steps_backwards: Iterable[Step], solution: Array, factors: Mapping[str, float]
    ) -> dict[str, tuple[float, float]]:
        """For each constrained field, the square sum that a solution leaves in its constraint, and the redundancy.

        The `solution` has its random errors in further columns. They give the trace that the redundancy needs.
        """
        columns = band.values_and_errors(steps_backwards, solution)
        found = {}
        for field in self._constrained():
            square_sums = np.zeros(solution.shape[1])
            for listed in self._constraint(field, factors.get(field.name, 1.0)):
                piece = listed.make()
                rows = np.vstack([columns[block] for block in piece.blocks])
                square_sums += np.sum(rows * (piece.matrix @ rows), axis=0)
            count = field.size * len(field.blocks(*self._span))
            found[field.name] = float(square_sums[0]), max(count - float(square_sums[1:].sum()), 1.0)
        return found

    def values_and_errors(self, steps_backwards: Iterable[Step], solution: Array) -> dict[Block, Array]:
        """Each knot's rows of a `solution`: the estimates, and then any random columns with their covariance."""
        found = band.values_and_errors(steps_backwards, solution)
        return found | {
            knot: sum((factor * found[one] for one, factor in sums.items()), np.zeros((knot.size, solution.shape[1])))
            for knot, sums in self._sums.items()
        }

    def recovered(
        self, wanted: Sequence[WantedRecovery], steps_backwards: Iterable[Step], solution: Solution
    ) -> list[tuple[Array, Array]]:
        """The values and formal errors of each, as if all had been solved together. Its knots must be in one arc."""
        count, found = len(solution.values), {}
        waiting = {i: band.substitutes(blocks, self._sums) for i, (blocks, _) in enumerate(wanted)}
        empty = Front((), np.zeros(0), np.zeros((0, count)), np.zeros((0, 0)))
        for front in chain([empty], band.fronts(steps_backwards)):
            for i in [i for i, blocks in waiting.items() if set(blocks) <= set(front.blocks)]:
                blocks, recovery = wanted[i][0], wanted[i][1]()
                by_sums = recovery.coupling[:, count:] @ band.substitution_matrix(blocks, self._sums)
                recovery = replace(recovery, coupling=np.hstack([recovery.coupling[:, :count], by_sums]))
                found[i] = front.condensed(recovery, waiting.pop(i)).given(solution)
            if not waiting:
                break
        return [found[i] for i in range(len(wanted))]


def _in_order(listed: Sequence[ListedPiece], count: int) -> Iterator[Step]:
    in_time = sorted(listed, key=lambda piece: piece.start)
    return band.elimination([(piece.blocks, piece.make) for piece in in_time], count)


def _piece(blocks: Blocks, in_time: Array, in_space: Array) -> Piece:
    return Piece(blocks, np.asarray(np.kron(in_time, in_space), float), np.zeros(len(in_time) * len(in_space)))


def _substituted(listed: ListedPiece, substitution: band.Substitution) -> ListedPiece:
    start, blocks, make = listed
    return ListedPiece(start, band.substitutes(blocks, substitution), lambda: make().substituted(substitution))
