"""The ranks that work together. Without an MPI launcher there is one, and no MPI library is loaded.

All work between collective calls goes through `on_all` or `on_root`. They hand an error on any rank to every
rank, so none is left waiting. Any other error ends the job through `aborting`. This module imports no kernel: one
rank must compile those before the rest.
"""

import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cache
from typing import Any, TypeVar

from grace_l2.errors import InputError, RunError
from grace_l2.runtime.cores import fair_threads, own_cores
from grace_l2.runtime.launch import has_process_manager, launched_ranks

T = TypeVar("T")

_LAUNCH_ADVICE = (
    "Use the mpirun of the library that mpi4py loads, or srun --mpi=pmix for Open MPI and srun --mpi=pmi2 for MPICH."
)
# How long a rank that has failed waits for the others to fail too.
_PATIENCE_S = 10.0


class StoppedError(Exception):
    """Another rank has failed."""


class _FailureSignal:
    """A message from a failed rank to all others, so that they stop at their next day."""

    def __init__(self, world: Any) -> None:
        self._world = world.Dup()
        self._sent: list[Any] = []

    def send(self) -> None:
        if not self._sent:
            self._sent = [self._world.Isend(b"!", rank) for rank in range(self._world.size)]

    def has_arrived(self) -> bool:
        return any(self._world.Iprobe() for _ in range(3))  # the first probe may only move the message along

    def reset(self) -> None:
        for _ in range(self._world.allreduce(int(bool(self._sent)))):
            self._world.Recv(bytearray(1))
        while self._sent:
            self._sent.pop().Wait()


class Communicator:
    """A group of MPI ranks that work together, or one process by itself.

    `threads` is this rank's share of the cores; `lone_threads` is what it may use while the others wait.
    `on_node` counts the ranks of all teams that share this rank's node.
    """

    def __init__(
        self, communicator: Any, threads: int, lone_threads: int, signal: _FailureSignal | None, on_node: int = 1
    ) -> None:
        self._communicator, self._signal = communicator, signal
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self.threads, self.lone_threads, self.on_node = threads, lone_threads, on_node
        self._failed_ranks = communicator.Dup() if communicator else None

    def with_threads(self, threads: int) -> "Communicator":
        ranks = copy(self)
        ranks.threads = threads
        ranks.lone_threads = threads
        return ranks

    @contextmanager
    def aborting(self) -> Iterator[None]:
        """End the whole job if an error inside reaches only some of the ranks, because the others would wait for ever.

        An error that all ranks raise is passed on.
        """
        try:
            yield
        except Exception as error:
            if self.size > 1 and not self._have_all_failed():
                self._abort(error)
            raise

    def _have_all_failed(self) -> bool:
        assert self._failed_ranks is not None
        waiting = self._failed_ranks.Ibarrier()
        deadline = time.monotonic() + _PATIENCE_S
        while not waiting.Test():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.005)
        return True

    def _abort(self, error: Exception) -> None:
        is_explained = isinstance(error, InputError | RunError)
        reason = str(error) if is_explained else f"rank {world().rank} failed:\n{traceback.format_exc()}"
        try:
            print(f"error: {reason}", file=sys.stderr, flush=True)
        finally:  # the log itself may be what has failed
            self._communicator.Abort(2 if isinstance(error, InputError) else 1)

    def on_all(self, work: Callable[[], T]) -> list[T]:
        """Run `work` on every rank. All get all results, or all raise the same error."""
        if self._communicator is None:
            return [work()]
        result, failure = None, None
        try:
            result = work()
        except (InputError, RunError, StoppedError) as error:
            failure = error
        except Exception:
            failure = RunError(f"rank {world().rank} failed:\n{traceback.format_exc()}")
        if failure and self._signal:
            self._signal.send()
        waiting = self._communicator.Ibarrier()
        while not waiting.Test():  # a blocking call would spin on a core that another rank's threads can use
            time.sleep(0.005)
        results, failures = zip(*self._communicator.allgather((result, failure)), strict=True)
        errors = sorted((error for error in failures if error), key=lambda error: isinstance(error, StoppedError))
        if errors:
            raise errors[0]
        return list(results)

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0, and give every rank its result."""
        results: list[Any] = self.on_all(lambda: work() if self.rank == 0 else None)
        return results[0]

    def check(self) -> None:
        """Raise `StoppedError` if a rank of any team has failed."""
        if self._signal and self._signal.has_arrived():
            raise StoppedError

    def free(self) -> None:
        """Collect the messages of failed ranks. Every rank of the world calls this at the end of a job."""
        if self._signal:
            self._signal.reset()

    def sum(self, arrays: Iterable[Any]) -> None:
        """Add each contiguous array over the ranks, into rank 0's."""
        if self.size > 1:
            from mpi4py import MPI

            for array in arrays:
                self._communicator.Reduce(*((MPI.IN_PLACE, array) if self.rank == 0 else (array, None)))

    def split(self, count: int) -> tuple[int, "Communicator"]:
        """This rank's team among `count` of nearly equal size, and its index."""
        index = self.rank * count // self.size
        if count == 1:
            return index, self
        ranks = self._communicator.Split(index)
        return index, Communicator(ranks, self.threads, self.threads, self._signal, self.on_node)


# A process that works by itself, even under a launcher.
ALONE = Communicator(None, 1, 1, None)


@cache
def world() -> Communicator:
    """All ranks that the launcher started. The first call starts MPI, if there are several."""
    cores = own_cores()
    alone = fair_threads(cores, [cores])
    launched = launched_ranks()
    if launched == 1:
        return Communicator(None, alone, alone, None)
    mpi = _started_mpi(launched)
    ranks = mpi.COMM_WORLD
    on_node = ranks.Split_type(mpi.COMM_TYPE_SHARED).allgather(cores)
    return Communicator(ranks, fair_threads(cores, on_node), alone, _FailureSignal(ranks), len(on_node))


@contextmanager
def aborting_world() -> Iterator[None]:
    """`aborting` for all ranks, if the code inside has started MPI."""
    try:
        yield
    except Exception:
        if not world.cache_info().currsize:
            raise
        with world().aborting():
            raise


def _started_mpi(launched: int | None) -> Any:
    import mpi4py

    if not has_process_manager():
        mpi4py.rc(initialize=False, finalize=True)  # Open MPI would abort, so its name is asked for first
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError("mpi4py finds no MPI library. Load your site's MPI module, or install mpich.") from None
    if not MPI.Is_initialized():
        if MPI.get_vendor()[0] == "Open MPI":
            raise InputError(f"srun started {launched} tasks, but not as MPI ranks. {_LAUNCH_ADVICE}")
        MPI.Init_thread()
    if launched not in (None, seen := MPI.COMM_WORLD.size):
        raise InputError(f"{launched} ranks were started, but the MPI library sees {seen}. {_LAUNCH_ADVICE}")
    return MPI
