"""The estimator's work in the working files of a run, so that a killed run resumes and all ranks see it."""

import datetime
import re
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from force_models.stokes import Stokes
from grace_l2.estimation.halves import Halves
from grace_l2.estimation.rounds import Round
from grace_l2.estimation.store import Checkpoint, PartialSum, Store
from grace_l2.formats.normals import banded, stored
from grace_l2.formats.normals.stored import Groups, NormalsHeader, read_groups, read_normals_header, write_normals
from grace_l2.io import hdf5
from grace_l2.io.receipts import WorkingFiles
from grace_l2.normals.arc_equations import ModelCovariances
from grace_l2.normals.arc_noise import ArcNoise
from grace_l2.runtime.stopwatch import stage
from neq import TiledMatrix
from neq.band import Blocks, Piece, Step
from orbit.vectors import Array

Day = datetime.date

HALVES = "normals_halves.h5"
_HALVES_KIND, _HALVES_VERSION = "halves of normal equations", 1
_ROUND = "normals_solution.h5"
_COVARIANCES_KIND, _COVARIANCES_VERSION = "covariances of an arc", 1
# A sum of more bytes than this waits for its checkpoint until the work since the last is so many times the writing.
_LARGE_SUM_BYTES = 1e8
_WORK_PER_CHECKPOINT = 100
# Until one checkpoint has been timed, writing counts as this fast.
_BYTES_PER_SECOND = 5e8


def steps_name(name: str) -> str:
    """The name of the working file with the steps of an elimination of knots."""
    return f"{name}_elimination.h5"


class FolderStore(Store):
    """The work of one solution in the folder `work`. Its normal equations correct the field `reference`."""

    def __init__(self, work: WorkingFiles, reference: Stokes) -> None:
        self._work = work
        self._reference = reference
        self._last_checkpoint = time.monotonic()
        self._writing_seconds = 0.0

    def read_round(self) -> Round:
        path = self._work.file(_ROUND)
        return Round.read(path) if path.exists() else Round()

    def write_round(self, begun: Round) -> None:
        begun.write(self._work.file(_ROUND))

    def checkpoints(self, current: Round, usable: set[Day]) -> list[Checkpoint]:
        """All other sums are removed. One that another contains is left by a kill while sums were merged."""
        found = {}
        for name in self._names("sum_"):
            header = read_normals_header(self._work.file(name))
            if header.provenance.get("round") == current.key and set(header.days) <= usable:
                found[name] = set(header.days)
        kept = {name: days for name, days in found.items() if not any(days < other for other in found.values())}
        for name in set(self._names("sum_")) - set(kept):
            self._work.remove(name)
        return [Checkpoint(days, partial(_read_sum, self._work.file(name))) for name, days in kept.items()]

    @stage("checkpoints")
    def write_checkpoint(self, current: Round, partial_sum: PartialSum) -> None:
        start = time.monotonic()
        size = sum(tile.nbytes for normals in partial_sum.groups.values() for tile in normals.matrix.tiles.values())
        writing_seconds = self._writing_seconds or size / _BYTES_PER_SECOND
        is_too_early = (
            size > _LARGE_SUM_BYTES and start < self._last_checkpoint + _WORK_PER_CHECKPOINT * writing_seconds
        )
        if is_too_early or not partial_sum.groups:
            return
        first, *later = sorted(partial_sum.stretches)
        record = {"round": current.key, "noise": list(map(asdict, partial_sum.arcs))}
        header = NormalsHeader(self._reference, (first, *later), record)
        with stored.writing_normals(self._work.file(f"sum_{first}.h5"), partial_sum.groups, header) as file:
            partial_sum.halves.write(file.create_group("halves"))
        for stretch in later:  # a sum is named for its first stretch, so these are contained in the new one
            self._work.remove(f"sum_{stretch}.h5")
        self._last_checkpoint = time.monotonic()
        self._writing_seconds = self._last_checkpoint - start

    @stage("checkpoints")
    def write_halves(self, halves: Halves) -> None:
        with hdf5.create(self._work.file(HALVES), _HALVES_KIND, _HALVES_VERSION) as file:
            halves.write(file)

    def read_halves(self) -> Halves:
        with hdf5.opened(self._work.file(HALVES), _HALVES_KIND, _HALVES_VERSION) as file:
            return Halves.read(file)

    @stage("checkpoints")
    def write_daily(self, stretch: Day, groups: Groups) -> None:
        write_normals(self._work.file(f"normals_{stretch}.h5"), groups, NormalsHeader(self._reference, (stretch,), {}))

    def read_daily(self, stretch: Day) -> Groups:
        return read_groups(self._work.file(f"normals_{stretch}.h5"))

    def write_pieces(self, stretch: Day, pieces: Mapping[str, Piece], days: Sequence[Day]) -> None:
        banded.write_pieces(self._work.file(f"pieces_{stretch}.h5"), pieces, days)

    def list_pieces(self, stretch: Day) -> tuple[dict[str, Blocks], list[Day]]:
        return banded.list_pieces(self._work.file(f"pieces_{stretch}.h5"))

    def read_piece(self, stretch: Day, group: str) -> Piece:
        return banded.read_piece(self._work.file(f"pieces_{stretch}.h5"), group)

    def steps_file(self, name: str) -> Path:
        return self._work.file(steps_name(name))

    def write_steps(self, name: str, steps: Iterable[Step], days: Sequence[Day]) -> None:
        banded.write_steps(self.steps_file(name), steps, days)

    def read_steps(self, name: str) -> tuple[Iterator[Step], list[Day]]:
        path = self.steps_file(name)
        return banded.read_steps(path, slice(None, None, -1)), banded.read_steps_days(path)

    def _covariances_file(self, label: str) -> Path:
        return self._work.file(f"covariances_{re.sub(r'[^A-Za-z0-9-]+', '_', label)}.h5")

    @stage("checkpoints")
    def _read_covariances(self, label: str) -> tuple[Array, ModelCovariances] | None:
        path = self._covariances_file(label)
        if not path.exists():
            return None
        with hdf5.opened(path, _COVARIANCES_KIND, _COVARIANCES_VERSION) as file:
            residual = file["residual"][:]
            covariances = {name: TiledMatrix(len(residual)) for name in file["sources"]}
            for name, covariance in covariances.items():
                for (row, column), tile in covariance.tiles.items():
                    file[f"sources/{name}/{row}_{column}"].read_direct(tile.T)
        return residual, covariances

    @stage("checkpoints")
    def _write_covariances(self, label: str, residual: Array, covariances: ModelCovariances) -> None:
        with hdf5.create(self._covariances_file(label), _COVARIANCES_KIND, _COVARIANCES_VERSION) as file:
            file["residual"] = residual
            sources = file.create_group("sources", track_order=True)
            for name, covariance in covariances.items():
                for (row, column), tile in covariance.tiles.items():
                    sources.create_dataset(f"{name}/{row}_{column}", data=tile.T, chunks=tile.T.shape, fletcher32=True)

    def remove_unneeded(self, keeps_days: bool) -> None:
        """Remove the files that only forming the normal equations needs."""
        for prefix in ("sum_", "covariances_", *([] if keeps_days else ["pieces_"])):
            for name in self._names(prefix):
                self._work.remove(name)

    def _names(self, prefix: str) -> list[str]:
        return [name for name in self._work.names() if name.startswith(prefix)]


@stage("checkpoints")
def _read_sum(path: Path) -> PartialSum:
    header = read_normals_header(path)
    with hdf5.opened(path, stored.KIND, stored.VERSION) as file:
        halves = Halves.read(file["halves"])
    arcs = [ArcNoise(**arc) for arc in header.provenance["noise"]]
    return PartialSum(read_groups(path), set(header.days), arcs, halves)
