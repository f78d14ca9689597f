"""A month's sub-monthly fields on disk: each stretch's piece, their elimination, and the way back."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from grace_l2.commands.run.plan import Month
from grace_l2.formats.normals import banded
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.products.day_record import ArcSummary
from grace_l2.products.result import Part
from grace_l2.runtime.mpi import Communicator
from grace_l2.runtime.stopwatch import stage
from grace_l2.solution.solver import GravitySolution, SolvedField
from grace_l2.solution.submonthly import Knots, Listed, Wanted
from neq import NormalEquations
from neq.band import Piece, Step
from neq.elimination import Recovery
from neq.parameters import Block
from orbit.time import DAY, calendar, gps_seconds
from orbit.vectors import Array

Day = datetime.date


def typical_factors(month: Mapping[str, float], arcs: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """The estimated factor on the de-aliasing errors' variance: the median of the arcs', or else the month's."""
    return {"aod": median([one["aod"] for one in arcs if "aod" in one] or [month.get("aod", 1.0)])}


def span_of(arc: ArcSummary) -> tuple[float, float]:
    """Its first and last epoch."""
    start, end = (gps_seconds(datetime.datetime.fromisoformat(text)) for text in (arc.start, arc.end))
    return start, end


class StoredKnots:
    """The sub-monthly fields of a month. Their files belong to the stage of the normal equations.

    A stretch's piece is written before a checkpoint has the stretch, and the elimination before `normals.h5`.
    """

    def __init__(self, month: Month) -> None:
        self._month, self._count = month, len(month.setup.unknowns.names)
        self._pieces = {day: month.folder.work.file(f"normals_{day}.submonthly.h5") for day in month.stretches}
        self._steps = month.folder.work.file("normals_elimination.h5")

    def write_piece(self, stretch: Day, piece: Piece, days: Sequence[Day]) -> None:
        banded.write_piece(self._pieces[stretch], piece, days)

    def remove_pieces(self) -> None:
        for path in self._pieces.values():
            self._month.folder.work.remove(path.name)

    def _observed(self, stretches: Iterable[Day], read: Callable[[Path], Piece]) -> tuple[list[Listed], list[Day]]:
        headers = {day: banded.read_piece_header(self._pieces[day]) for day in stretches}
        listed: list[Listed] = [
            (gps_seconds(day), blocks, partial(read, self._pieces[day])) for day, (blocks, _) in headers.items()
        ]
        return listed, sorted({day for _, days in headers.values() for day in days})

    @stage("submonthly")
    def eliminate(self, normals: NormalEquations, factors: Mapping[str, float], team: Communicator) -> None:
        """Rank 0 factorises the band. Then each rank takes its share of the steps out of its own `normals`."""

        def factorise() -> None:
            observed, days = self._observed(self._pieces, banded.read_piece)
            knots = Knots(self._month.setup.submonthly, days)
            with threadpool_limits(team.lone_threads):
                banded.write_steps(self._steps, knots.steps(observed, self._count, factors), days)
            normals.observations += knots.constraint_rows

        def reduce() -> None:
            with threadpool_limits(team.threads):
                for step in banded.read_steps(self._steps, slice(team.rank, None, team.size)):
                    step.reduce(normals)

        team.on_root(factorise)
        team.on_all(reduce)

    def eliminate_within(
        self, normals: NormalEquations, stretches: Sequence[Day], factors: Mapping[str, float]
    ) -> None:
        """The same for the sum of some stretches, which may lack some of the month's unknowns. Nothing is stored."""
        place = {name: i for i, name in enumerate(self._month.setup.unknowns.names)}

        def read(path: Path) -> Piece:
            piece = banded.read_piece(path)
            assert piece.border is not None
            return replace(piece, border=piece.border[:, [place[name] for name in normals.parameters]])

        observed, days = self._observed(stretches, read)
        knots = Knots(self._month.setup.submonthly, days)
        normals.observations += knots.constraint_rows
        for step in knots.steps(observed, len(normals.parameters), factors):
            step.reduce(normals)

    def _stored(self) -> tuple[Knots, Iterator[Step]]:
        knots = Knots(self._month.setup.submonthly, banded.read_steps_days(self._steps))
        return knots, banded.read_steps(self._steps, slice(None, None, -1))

    def values(self, corrections: Array) -> dict[Block, Array]:
        """The estimates of the knots, given those of the solution's unknowns."""
        knots, steps = self._stored()
        return {block: one[:, 0] for block, one in knots.values_and_errors(steps, corrections[:, None]).items()}

    def extended(self, solution: Array) -> Array:
        """A solution and its random errors as columns, with the rows of the setup's `knots` below."""
        if not self._month.setup.submonthly:
            return solution
        knots, steps = self._stored()
        found, width = knots.values_and_errors(steps, solution), solution.shape[1]
        return np.vstack([solution, *(found.get(one, np.zeros((one.size, width))) for one in self._month.setup.knots)])

    def recovered(self, wanted: Sequence[Wanted], solved: GravitySolution) -> list[tuple[Array, Array]]:
        """The values and formal errors of what depends on the knots."""
        knots, steps = self._stored()
        return knots.recovered(wanted, steps, solved.solution)

    def interval_means(self, arcs: Sequence[ArcSummary], solved: GravitySolution) -> list[Part]:
        """The whole field in each interval that has an arc, averaged over its part of the days used."""
        (field,) = (one for one in self._month.setup.submonthly if one.is_signal)
        starts, spans = sorted({gps_seconds(day) for arc in arcs for day in arc.days}), []
        for number in sorted({number for arc in arcs for number in field.intervals(*span_of(arc))}):
            first, last = (field.origin + (number + i) * field.interval for i in (0, 1))
            spans.append([(max(first, day), min(last, day + DAY)) for day in starts if first - DAY < day < last])
        wanted: list[Wanted] = [(field.blocks(*own[0]), partial(self._mean, field, own)) for own in spans]
        gravity, parts = solved.unknowns.gravity.truncated(field.max_degree), []
        constrained = np.maximum(solved.constrained[: field.min_degree**2 + field.size], field.information is not None)
        for own, (values, sigmas) in zip(spans, self.recovered(wanted, solved), strict=True):
            days = [calendar(start).date() for start, _ in own]
            reference = self._month.background.reference_field(days, field.max_degree)
            whole = gravity.product(values, reference)
            one = SolvedField(whole, gravity.as_vector(sigmas), reference, solved.sigma0, constrained)
            parts.append(Part(calendar(own[0][0]), calendar(own[-1][1]), days, one))
        return parts

    def _mean(self, field: SubmonthlyField, spans: Sequence[tuple[float, float]]) -> Recovery:
        """The correction to the background in spans of one interval: the solution's, plus the mean of the knots."""
        weights = np.sum([list(field.integrals(*span).values()) for span in spans], axis=0)
        by_knots = np.kron(weights / weights.sum(), np.eye(field.size))
        names, zeros = self._month.setup.unknowns.names[: field.size], np.zeros(field.size)
        return Recovery(names, zeros, zeros, -np.hstack([np.eye(field.size, self._count), by_knots]))
