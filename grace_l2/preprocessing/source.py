"""Where a mission's arcs come from. Data of a new kind are a subclass, listed in `sources.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.io.left_out import LeftOut
from grace_l2.missions.archive import Archive, DayFiles, Days
from grace_l2.preprocessing.arc import Arc
from grace_l2.runtime.stopwatch import stage
from orbit.environment import Frames


@dataclass
class Stretch:
    """Consecutive days as they were read. Each of `makers` assembles one of their arcs under the background models."""

    makers: list[Callable[[Background], Arc]] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def arcs(self, background: Background) -> Iterator[Arc]:
        """One at a time, so that memory holds only one."""
        for make in self.makers:
            with stage("preprocessing"):
                arc = make(background)
            yield arc


@dataclass(frozen=True)
class Survey:
    """What `check` says of a day: its `content` in a few words, and the messages that a run would give."""

    content: str
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()


class ArcSource(ABC):
    """The data of a mission: its `archive` says where each day's files are, and `read` yields the arcs.

    `folder` is what messages call the data. `files` are those that all days need, and `warnings` concern all days.
    `config` is the one that it was made with, and the satellites that it has found if that names none.
    """

    config: Config
    archive: Archive
    folder: Path | None
    files: Sequence[Path] = ()
    warnings: Sequence[str] = ()

    @abstractmethod
    def read(self, days: Days, frames: Frames) -> Stretch:
        """Read and screen a stretch of days, and cut it into arcs."""

    @abstractmethod
    def survey(self, files: DayFiles, frames: Frames | None) -> Survey:
        """Read a day as a run would, as far as that goes without models. Raises what a run would raise."""

    def require_ranging(self, days: Iterable[DayFiles]) -> None:  # noqa: B027
        """Raise `InputError` if the days of one solution have ranging files, but screening leaves nothing of them."""


def no_ranging_error(reason: str) -> InputError:
    """The refusal of a solution that was to have ranging. A field from positions alone must not pass for it."""
    return InputError(
        f"No range-rate of the period can be used, and positions alone give a far weaker field. The main reason: "
        f"{reason}. Check the ranging files and the screening, or set observations.range_rate.enabled = false."
    )
