"""Time spent by stage."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Stopwatch:
    """Adds up wall-clock seconds by name. Each thread keeps its own."""

    def __init__(self) -> None:
        self.seconds: Counter[Any] = Counter()

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds.update({stage: time.perf_counter() - start})
