"""Where the estimator keeps its work. This store is memory; `folder_store` has the one that outlasts a kill."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from grace_l2.design.compressed_arc import CompressedArc
from grace_l2.estimation.halves import Halves
from grace_l2.estimation.rounds import Round
from grace_l2.formats.normals.stored import Groups
from grace_l2.normals.arc_equations import ModelCovariances
from grace_l2.normals.arc_noise import ArcNoise
from neq.band import Blocks, Piece, Step
from orbit.vectors import Array

Day = datetime.date


@dataclass
class PartialSum:
    """The normal equations of some `stretches`, the noise of their `arcs`, and their two `halves`."""

    groups: Groups = field(default_factory=dict)
    stretches: set[Day] = field(default_factory=set)
    arcs: list[ArcNoise] = field(default_factory=list)
    halves: Halves = field(default_factory=Halves)


@dataclass(frozen=True)
class Checkpoint:
    """A stored partial sum of these `stretches`, which `load` reads."""

    stretches: set[Day]
    load: Callable[[], PartialSum]


class Store:
    """The work of one solution, in memory. Nothing here outlasts the process, so it takes no checkpoints."""

    def __init__(self) -> None:
        self._round = Round()
        self._halves = Halves()
        self._daily: dict[Day, Groups] = {}
        self._pieces: dict[Day, tuple[Mapping[str, Piece], list[Day]]] = {}
        self._steps: dict[str, tuple[list[Step], list[Day]]] = {}
        self._covariances: dict[str, tuple[Array, ModelCovariances]] = {}

    def read_round(self) -> Round:
        """The round that was begun last."""
        return self._round

    def write_round(self, begun: Round) -> None:
        self._round = begun

    def checkpoints(self, current: Round, usable: set[Day]) -> list[Checkpoint]:
        """The partial sums of this round that hold only `usable` stretches. No two hold the same."""
        return []

    def write_checkpoint(self, current: Round, partial_sum: PartialSum) -> None:
        """Keep a rank's sum, in place of the checkpoints that it contains."""

    def write_halves(self, halves: Halves) -> None:
        """Keep the halves of the final normal equations."""
        self._halves = halves

    def read_halves(self) -> Halves:
        return self._halves

    def write_daily(self, stretch: Day, groups: Groups) -> None:
        """Keep the normal equations of one stretch."""
        self._daily[stretch] = groups

    def read_daily(self, stretch: Day) -> Groups:
        """The normal equations of one stretch. The caller must not change them."""
        return self._daily[stretch]

    def write_pieces(self, stretch: Day, pieces: Mapping[str, Piece], days: Sequence[Day]) -> None:
        """Keep what each group of a stretch adds to the normal equations of the knots. Its arcs have these `days`."""
        self._pieces[stretch] = pieces, list(days)

    def list_pieces(self, stretch: Day) -> tuple[dict[str, Blocks], list[Day]]:
        """The knots in the piece of each group, and the days."""
        pieces, days = self._pieces[stretch]
        return {group: piece.blocks for group, piece in pieces.items()}, days

    def read_piece(self, stretch: Day, group: str) -> Piece:
        return self._pieces[stretch][0][group]

    def write_steps(self, name: str, steps: Iterable[Step], days: Sequence[Day]) -> None:
        """Keep an elimination of the knots of these days."""
        self._steps[name] = list(steps), list(days)

    def read_steps(self, name: str) -> tuple[Iterator[Step], list[Day]]:
        """The steps of an elimination from the last to the first, and its days."""
        steps, days = self._steps[name]
        return reversed(steps), days

    def model_covariances(self, arc: CompressedArc, make: Callable[[], ModelCovariances]) -> ModelCovariances:
        """A `CovarianceCache`. The covariances are the same in all rounds, as long as the arc's slow rows are.

        The residuals of those rows show whether they are: any other basis would give other residuals.
        """
        residual = arc.residual[arc.slow_rows]
        kept = self._read_covariances(arc.label)
        if kept and kept[0].shape == residual.shape and np.allclose(kept[0], residual, rtol=1e-6, atol=1e-6):
            return kept[1]
        covariances = make()
        self._write_covariances(arc.label, residual.copy(), covariances)
        return covariances

    def _read_covariances(self, label: str) -> tuple[Array, ModelCovariances] | None:
        return self._covariances.get(label)

    def _write_covariances(self, label: str, residual: Array, covariances: ModelCovariances) -> None:
        self._covariances[label] = residual, covariances
