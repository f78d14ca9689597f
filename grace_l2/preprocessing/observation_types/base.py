"""What a type of observation says of its files, and how it becomes part of an arc."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.io.left_out import LeftOut
from grace_l2.missions.archive import HasFile, Need
from grace_l2.missions.mission import Mission, Satellite
from grace_l2.observations.observation import Observation
from grace_l2.preprocessing.day import Day
from orbit.track import Track
from orbit.vectors import Array


@dataclass(frozen=True)
class ArcDraft:
    """An arc that has its first orbits, the `tracks`, and to which each type adds its `observations`.

    `screened` are the spans that screening has left out of the `day`. `left_out` and `warnings` are as in `Arc`.
    """

    day: Day
    tracks: Mapping[Satellite, Track]
    screened: Sequence[LeftOut]
    background: Background
    formation: str | None
    observations: list[Observation] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def time(self) -> Array:
        """The integrator's epochs, in GPS seconds."""
        return next(iter(self.tracks.values())).time


class ObservationType(ABC):
    """A type of observation of satellites with daily files. Any types can be used together, with any first orbit."""

    def __init__(self, config: Config) -> None:
        self.config = config

    @staticmethod
    @abstractmethod
    def is_used(config: Config) -> bool:
        """Whether a config asks for this type."""

    def needs(self, day: datetime.date, mission: Mission, has_file: HasFile) -> list[Need]:
        """The daily files of satellites and links that it needs. They are read and screened into `Day.series`."""
        return []

    def own_files(self, day: datetime.date, mission: Mission) -> list[Path]:
        """The files that it reads by itself for a day. They count among the inputs of the orbit stage."""
        return []

    def report(self, day: Day) -> None:  # noqa: B027
        """Add the notes and warnings about its `own_files` to a day that has been read."""

    @abstractmethod
    def add_to(self, arc: ArcDraft) -> None:
        """Add its observations to an arc."""


def within(data: Level1B, time: Array) -> Level1B:
    """The records from the first of these epochs to the last."""
    return data[(data.time >= time[0]) & (data.time <= time[-1])]
