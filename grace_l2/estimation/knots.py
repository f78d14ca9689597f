"""The knots of a solution in a store: their elimination from its groups, their weights, and the way back to them."""

import datetime
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from grace_l2.estimation.halves import Halves
from grace_l2.estimation.store import Store
from grace_l2.formats.normals.stored import Groups
from grace_l2.normals.setup import EstimationSetup
from grace_l2.runtime.stopwatch import stage
from grace_l2.solution.submonthly import Knots, ListedPiece, WantedRecovery
from grace_l2.solution.weighting import weigh
from neq import Parameter, Solution
from neq.band import Piece, Step
from neq.contrast import with_contrast
from neq.parameters import Block
from neq.solution import estimate_with_errors
from orbit.time import gps_seconds
from orbit.vectors import Array

Day = datetime.date

_MOST_ITERATIONS = 15
_PROBES = 32
# Weights have settled once none changes by more than this share, or by more than a fifth of its standard deviation.
_SETTLED = 0.02


@dataclass(frozen=True)
class StoredKnots:
    """The knots of a `setup`, whose pieces are in the `store`. The steps of their elimination are kept by `name`."""

    setup: EstimationSetup
    store: Store
    name: str = "normals"

    @stage("submonthly")
    def eliminate(
        self,
        groups: Groups,
        stretches: Iterable[Day],
        weights: Mapping[str, float],
        factors: Mapping[str, float],
        halves: Halves,
    ) -> None:
        """Eliminate the knots from the `groups`, which are the sums of these stretches and may lack some unknowns.

        The groups get these `weights` later, and `factors` scale the covariances of the knots. Each group is left with
        what it adds to the groups before it. So the groups stay independent, and their weighted sum is exact.
        The same is done to their `halves`.
        """
        names = list(groups)
        pieces, days = self.pieces(stretches, groups[names[0]].parameters, weights, halves)
        knots = Knots(self.setup.knot_fields, days)
        groups[names[0]].observations += knots.constraint_rows
        for number, name in enumerate(names):
            so_far = [piece for earlier in names[: number + 1] for piece in pieces.get(earlier, ())]
            count = len(groups[name].parameters)
            steps = knots.steps(so_far, count + halves.size, factors)
            steps = _reducing(steps, groups, halves, name, 1 / weights.get(name, 1.0))
            if name == names[-1]:
                self.store.write_steps(self.name, (_of_unknowns(step, count) for step in steps), days)
            else:
                following = names[number + 1]
                deque(_reducing(steps, groups, halves, following, -1 / weights.get(following, 1.0)), maxlen=0)

    def eliminate_from_sum(
        self, groups: Groups, stretches: Iterable[Day], weights: Mapping[str, float], factors: Mapping[str, float]
    ) -> None:
        """The same for the one group that is the weighted sum of all. Nothing is kept."""
        ((name, normals),) = groups.items()
        pieces, days = self.pieces(stretches, normals.parameters, weights)
        knots = Knots(self.setup.knot_fields, days)
        normals.observations += knots.constraint_rows
        steps = knots.steps(
            [piece for of_group in pieces.values() for piece in of_group], len(normals.parameters), factors
        )
        deque(_reducing(steps, groups, Halves(), name, 1.0), maxlen=0)

    def pieces(
        self,
        stretches: Iterable[Day],
        parameters: Sequence[Parameter],
        weights: Mapping[str, float],
        halves: Halves | None = None,
    ) -> tuple[dict[str, list[ListedPiece]], list[Day]]:
        """The weighted pieces of each group with the columns of these unknowns, and the days of their arcs.

        The columns of the contrast of any `halves` follow those of the unknowns.
        """
        place = {name: column for column, name in enumerate(self.setup.unknowns.names)}
        columns = slice(None) if len(parameters) == len(place) else [place[name] for name in parameters]

        def read(stretch: Day, group: str) -> Piece:
            piece = self.store.read_piece(stretch, group)
            assert piece.border is not None
            piece = replace(piece, border=piece.border[:, columns]).times(weights.get(group, 1.0))
            return with_contrast(piece, halves.places, halves.signs[stretch]) if halves and halves.size else piece

        pieces: dict[str, list[ListedPiece]] = {}
        days = set()
        for stretch in stretches:
            blocks_by_group, days_of_stretch = self.store.list_pieces(stretch)
            days.update(days_of_stretch)
            for group, blocks in blocks_by_group.items():
                pieces.setdefault(group, []).append(
                    ListedPiece(gps_seconds(stretch), blocks, partial(read, stretch, group))
                )
        return pieces, sorted(days)

    def eliminate_with_estimated_weights(
        self, groups: Groups, stretches: Sequence[Day], factors: Mapping[str, float], halves: Halves
    ) -> dict[str, float]:
        """Eliminate the knots under the weights that the setup gives or estimates. Returns the final `factors`.

        The elimination depends on the weights, so each trial of them starts from the groups as they were.
        """
        setup = self.setup
        settings = setup.variance_components
        weights = dict(setup.weights)
        factors = dict(factors)
        if not (settings.groups or settings.constraints):
            self.eliminate(groups, stretches, weights, factors, halves)
            return factors
        constraints = setup.unknowns.constraints()
        for iteration in range(_MOST_ITERATIONS):
            reduced = {name: normals.copy() for name, normals in groups.items()}
            reduced_halves = halves.copy()
            self.eliminate(reduced, stretches, weights, factors, reduced_halves)
            weighted = weigh(reduced, weights, constraints, settings, ())
            constraints = weighted.constraints
            of_groups = [weight for weight in weighted.weights if weight.kind == "group" and weight.redundancy]
            changes = [(weight.weight / weights.get(weight.name, 1.0), weight.redundancy or 0) for weight in of_groups]
            of_knots = {}
            if settings.constraints:
                values, errors = estimate_with_errors(weighted.normals, constraints, _PROBES)
                normals = weighted.normals
                variance = normals.square_sum_at(values) / (normals.observations - normals.eliminated - len(values))
                knots, steps = self._kept()
                of_knots = knots.constraint_sums(steps, np.column_stack([values, errors]), factors)
                of_knots = {
                    name: (found / variance / redundancy, redundancy) for name, (found, redundancy) in of_knots.items()
                }
            if (
                all(_is_small(*change) for change in (*changes, *of_knots.values()))
                or iteration == _MOST_ITERATIONS - 1
            ):
                break
            weights |= {weight.name: weight.weight for weight in of_groups}
            factors |= {name: factors.get(name, 1.0) * change for name, (change, _) in of_knots.items()}
        groups.update(reduced)
        halves.groups = reduced_halves.groups
        return factors

    def _kept(self) -> tuple[Knots, Iterator[Step]]:
        steps_backwards, days = self.store.read_steps(self.name)
        return Knots(self.setup.knot_fields, days), steps_backwards

    def values_and_errors(self, solution: Array) -> dict[Block, Array]:
        """The rows of each knot that go with the columns of a `solution`: its estimates, and any random errors."""
        if not self.setup.knot_fields:
            return {}
        knots, steps = self._kept()
        return knots.values_and_errors(steps, solution)

    def recovered(self, wanted: Sequence[WantedRecovery], solution: Solution) -> list[tuple[Array, Array]]:
        """The values and formal errors of quantities that depend on the unknowns and on some knots."""
        if not self.setup.knot_fields:
            return [item.make().given(solution) for item in wanted]
        knots, steps = self._kept()
        return knots.recovered(wanted, steps, solution)

    def added_square_sum(self, stretches: Iterable[Day], change: Array, of_knots: Mapping[Block, Array]) -> float:
        """What the knots add to Δ' N Δ, for a `change` of the unknowns and one of the knots.

        N is the normal matrix of the observations before the elimination, and the rest comes from the reduced one.
        """
        if not of_knots:
            return 0.0
        total = sum(float(np.sum((step.border @ change) ** 2)) for step in self._kept()[1])
        for of_group in self.pieces(stretches, self.setup.unknowns.names, self.setup.weights)[0].values():
            for listed in of_group:
                piece = listed.make()
                assert piece.border is not None
                values = np.concatenate([of_knots.get(block, np.zeros(block.size)) for block in piece.blocks])
                total += float(values @ (piece.matrix @ values + 2 * piece.border @ change))
        return total


def _reducing(steps: Iterable[Step], groups: Groups, halves: Halves, name: str, factor: float) -> Iterator[Step]:
    """The same steps, each after it has reduced a group and its halves."""
    count = len(groups[name].parameters)
    for step in steps:
        _of_unknowns(step, count).reduce(groups[name], factor)
        if halves.size:
            halves.group(name, count).reduce(step, factor)
        yield step


def _of_unknowns(step: Step, count: int) -> Step:
    """The step with the columns of the `count` unknowns, and without those of the halves."""
    return replace(step, border=step.border[:, :count])


def _is_small(change: float, redundancy: float) -> bool:
    return bool(abs(np.log(change)) < max(_SETTLED, 0.2 * np.sqrt(2 / max(redundancy, 0.1))))
