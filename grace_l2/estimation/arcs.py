"""How the estimator reaches the arcs of a solution. `run` reads them from files; a notebook has them in a list."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from grace_l2.errors import RunError
from grace_l2.normals.arc_normals import ArcRows
from grace_l2.orbit_fit.editing import failure_of, fit_arc
from grace_l2.orbit_fit.fit import OrbitFit
from grace_l2.preprocessing.arc import Arc
from neq import SingularSystemError
from neq.elimination import Recovery
from orbit.propagation import ConvergenceError
from orbit.time import calendar

T = TypeVar("T")
Day = datetime.date


class Arcs(Protocol):
    """The arcs of one solution. They come in stretches: consecutive days that are the unit of work. Most are a day."""

    @property
    def stretches(self) -> Mapping[Day, Sequence[Day]]:
        """The days that have data, by the first day of their stretch."""
        ...

    def read(self, stretch: Day) -> Iterable[Arc]:
        """The arcs of a stretch, before their orbits are fitted."""
        ...

    def map(self, stretch: Day, function: Callable[[OrbitFit], T]) -> list[T]:
        """The function of each fitted arc of a stretch. Arcs that cannot be fitted are skipped."""
        ...

    def record(self, stretch: Day, form: Callable[[OrbitFit], ArcRows]) -> tuple[list[ArcRows], str]:
        """The same for rows that may be the final ones. It keeps what users get of them, and returns a line to log."""
        ...

    def is_recorded(self, stretch: Day) -> bool:
        """Whether what `record` has kept is still there."""
        ...


@dataclass(frozen=True)
class UsedArc:
    """An arc whose rows are in the normal equations. `recovery` gives the way back to its reported parameters."""

    label: str
    start: float
    end: float
    recovery: Callable[[], Recovery] | None = None


def days_between(start: float, end: float) -> list[Day]:
    """The days that a span of GPS seconds touches."""
    first = calendar(start).date()
    return [first + datetime.timedelta(offset) for offset in range((calendar(end).date() - first).days + 1)]


def days_of(arcs: Iterable[UsedArc]) -> list[Day]:
    return sorted({day for arc in arcs for day in days_between(arc.start, arc.end)})


@contextmanager
def skipping(arc: Arc, report: Callable[[str], None] | None = None) -> Iterator[None]:
    """Leave out an arc that cannot be fitted, and `report` the reason; or stop, if the config says so."""
    try:
        yield
    except (ConvergenceError, SingularSystemError) as error:
        reason = failure_of(error)
        if arc.config.arcs.on_failure == "stop":
            raise RunError(f'{arc.title} failed: {reason}. Exclude the day, or set arcs.on_failure = "skip".') from None
        if report:
            report(reason)


def into_stretches(spans: Iterable[tuple[float, float]]) -> dict[Day, list[Day]]:
    """The days of some arcs by the first day of their stretch. Days that an arc joins are in one stretch."""
    joined: list[list[Day]] = []
    for start, end in sorted(spans):
        days = days_between(start, end)
        if joined and days[0] in joined[-1]:
            joined[-1] = sorted({*joined[-1], *days})
        else:
            joined.append(days)
    return {days[0]: days for days in joined}


class ArcsInMemory:
    """`Arcs` from a list of arcs or fits. Each arc is fitted once. `used` and `warnings` are what `record` has kept."""

    def __init__(self, arcs: Sequence[Arc | OrbitFit]) -> None:
        self._arcs = [item.arc if isinstance(item, OrbitFit) else item for item in arcs]
        self._fits = {item.arc.label: item for item in arcs if isinstance(item, OrbitFit)}
        self.stretches = into_stretches((arc.time[0], arc.time[-1]) for arc in self._arcs)
        self.used: dict[Day, list[UsedArc]] = {}
        self.warnings: dict[Day, list[str]] = {}

    def read(self, stretch: Day) -> list[Arc]:
        arcs = [arc for arc in self._arcs if calendar(arc.time[0]).date() in self.stretches[stretch]]
        return sorted(arcs, key=lambda arc: arc.label)

    def _fit(self, arc: Arc) -> OrbitFit:
        if arc.label not in self._fits:
            self._fits[arc.label] = fit_arc(arc)
        return self._fits[arc.label]

    def map(self, stretch: Day, function: Callable[[OrbitFit], T]) -> list[T]:
        results = []
        for arc in self.read(stretch):
            with skipping(arc):
                results.append(function(self._fit(arc)))
        return results

    def record(self, stretch: Day, form: Callable[[OrbitFit], ArcRows]) -> tuple[list[ArcRows], str]:
        formed = []
        self.used[stretch] = []
        self.warnings[stretch] = []
        for arc in self.read(stretch):
            reasons: list[str] = []
            with skipping(arc, reasons.append):
                fit = self._fit(arc)
                rows = form(fit)
                formed.append(rows)
                self.warnings[stretch] += fit.warnings
                recovery = rows.recovery.select([name in fit.reported_names for name in rows.recovery.parameters])
                self.used[stretch].append(UsedArc(arc.label, arc.time[0], arc.time[-1], _constant(recovery)))
            self.warnings[stretch] += [f"{arc.title} is left out: {reason}." for reason in reasons]
        return formed, f"{len(formed)} arc(s)"

    def is_recorded(self, stretch: Day) -> bool:
        return stretch in self.used


def _constant(value: T) -> Callable[[], T]:
    return lambda: value
