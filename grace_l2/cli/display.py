"""Progress as a bar on a terminal, and as plain lines in a batch log."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from grace_l2.runtime.mpi import world
from grace_l2.runtime.progress import Progress


class Lines(Progress):
    """Progress as plain lines, for a batch log."""

    def step(self, text: str) -> None:
        self.say(text)

    def say(self, text: str) -> None:
        sys.stdout.write(f"{text}\n")  # one write, so that lines of different ranks do not mix
        sys.stdout.flush()

    def warn(self, text: str) -> None:
        complain("warning", [text])


class Bar(Progress):
    """Progress as a bar, for a terminal."""

    def __init__(self, bar: Any) -> None:
        self._bar = bar

    def begin(self, task: str, steps: int) -> None:
        self._task = self._bar.add_task(task, total=steps)

    def step(self, text: str) -> None:
        self.say(text)
        self._bar.advance(self._task)

    def say(self, text: str) -> None:
        self._bar.console.print(text, markup=False, highlight=False)

    def warn(self, text: str) -> None:
        self._bar.console.print(f"warning: {text}", markup=False, highlight=False, style="yellow")


class _Notes(logging.Handler):
    """Prints each message of the libraries once. A launcher's other ranks have the same to say."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._said and is_first_rank():
            self._said.add(text)
            print(f"note: {text}", file=sys.stderr, flush=True)


def show_notes() -> None:
    """Print the libraries' log messages, such as that the kernels are being compiled."""
    log = logging.getLogger("orbit")
    log.setLevel(logging.INFO)
    log.handlers = [_Notes()]


def is_first_rank() -> bool:
    """Whether this is rank 0, or a process in which MPI has not been started or could not be."""
    return not world.cache_info().currsize or world().rank == 0


@contextmanager
def display() -> Iterator[Progress]:
    """The progress display that suits where the output goes."""
    if sys.stdout.isatty() and world().size == 1:
        import rich.progress

        with rich.progress.Progress() as bar:
            yield Bar(bar)
    else:
        yield Lines()


def announce(text: str) -> None:
    """Print a closing line, on one rank only."""
    if world().rank == 0:
        print(text)


def announce_verdict(summary: dict[str, Any]) -> None:
    """Print the verdict of a summary that has one, with its reasons."""
    if verdict := summary.get("verdict"):
        announce("\n  ".join([f"verdict: {verdict['status']}", *verdict["reasons"]]))


def complain(label: str, texts: Iterable[object]) -> None:
    """Print each text to stderr after a label, such as "warning"."""
    sys.stderr.writelines(f"{label}: {text}\n" for text in texts)
