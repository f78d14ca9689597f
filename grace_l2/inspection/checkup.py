"""Reading every input of a run, and noting each problem in place of stopping at the first."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from grace_l2.background.models import Background
from grace_l2.config.forces import FROM_FILES
from grace_l2.config.schema import Config
from grace_l2.config.section import changed
from grace_l2.errors import InputError, MissingDayError
from grace_l2.estimation.from_config import setup_of
from grace_l2.evaluation.low_degrees import read_zonals
from grace_l2.evaluation.slr_validation import Validator
from grace_l2.formats.gravity.fields import read_field
from grace_l2.formats.level1b.events import read_events
from grace_l2.missions.archive import DayFiles, file_warnings
from grace_l2.preprocessing.source import ArcSource
from orbit.environment import Frames
from orbit.time import DAY, gps_seconds


@dataclass
class Checkup:
    """What `check` found. `problems` would stop a run, and `facts` describe it."""

    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[DayFiles] = field(default_factory=list)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Note a problem and go on."""
        try:
            yield
        except InputError as error:
            if str(error) not in self.problems:
                self.problems.append(str(error))


def check_single_files(config: Config, checkup: Checkup) -> None:
    """Read the inputs that are neither daily data nor background models."""
    with checkup.noting():
        if config.inputs.sequence_of_events:
            read_events(config.inputs.sequence_of_events)
    with checkup.noting():
        if config.inputs.truth:
            read_field(config.inputs.truth)
    with checkup.noting():
        if config.evaluation.technical_note:
            read_zonals(config.evaluation.technical_note)


def check_days(
    config: Config, source: ArcSource | None, solutions: Collection[Sequence[datetime.date]], checkup: Checkup
) -> None:
    """Read the data and the models of the days of all `solutions`. Without a `source`, only the models are read."""
    days = sorted({day for solution_days in solutions for day in solution_days})
    frames = None
    with checkup.noting():
        frames = Background(_with_models(config, []), 0.0).frames
    used = [day for day in days if source is None or _check_day(source, day, config, frames, checkup)]
    with checkup.noting():
        if config.validates:
            validator = Validator(config)
            for files in checkup.files:
                validator.files(files.day, files.mission)
    if source and days and not used:
        checkup.problems.append(f"{source.folder} has no data for any day of the period. Check both.")
    _check_models(config, used or days, checkup)
    for solution_days in solutions:
        day_files = [files for files in checkup.files if files.day in solution_days]
        checkup.warnings += file_warnings(day_files)
        with checkup.noting():
            if source:
                source.require_ranging(day_files)


def _check_day(source: ArcSource, date: datetime.date, config: Config, frames: Frames | None, checkup: Checkup) -> bool:
    """Whether the day stays in the period."""
    with checkup.noting():
        try:
            files = source.archive.files(date)
            checkup.files.append(files)
            day = source.survey(files, frames)
        except MissingDayError as error:
            if config.period.missing_days == "stop":
                raise
            checkup.warnings.append(f"{date} will be left out: {error.reason}.")
            return False
        checkup.facts.append(f"{date}: {day.content}")
        checkup.warnings += day.warnings
        checkup.notes += [*files.notes, *day.notes]
    return True


def _with_models(config: Config, chosen: list[str]) -> Config:
    """With the other models from files switched off."""
    others = (name for name in FROM_FILES if config.uses(name) and name not in chosen)
    return changed(config, {f"forces.{name}.enabled": False for name in others})


def _check_models(config: Config, days: list[datetime.date], checkup: Checkup) -> None:
    """Each model alone, so that one's fault does not hide another's, and then all together."""
    before = len(checkup.problems)
    used = [name for name in FROM_FILES if config.uses(name)]
    for chosen in (*([name] for name in used), used):
        if chosen is used and used and len(checkup.problems) > before:
            return
        with checkup.noting():
            background = Background(_with_models(config, chosen), gps_seconds(days[0]) if days else 0.0)
            for start in map(gps_seconds, days):
                with checkup.noting():
                    background.files(start, start + DAY - 1)
                    if chosen is not used and background.aod1b:
                        background.aod1b.series(start, start + DAY - 1)
            if chosen is used:
                checkup.warnings += background.warnings
                checkup.notes += setup_of(config, background).notes
