"""Progress as a bar on a terminal, and as plain lines in a batch log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from grace_l2.pipeline.progress import Progress
from grace_l2.pipeline.team import world


class Lines(Progress):
    def step(self, text: str) -> None:
        self.say(text)

    def say(self, text: str) -> None:
        sys.stdout.write(f"{text}\n")  # one write, so that lines of different ranks do not mix
        sys.stdout.flush()

    def warn(self, text: str) -> None:
        sys.stderr.write(f"warning: {text}\n")


class Bar(Progress):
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


@contextmanager
def display() -> Iterator[Progress]:
    if sys.stdout.isatty() and world().size == 1:
        import rich.progress

        with rich.progress.Progress() as bar:
            yield Bar(bar)
    else:
        yield Lines()


def announce(text: str) -> None:
    """A closing line, which only one rank prints."""
    if world().rank == 0:
        print(text)
