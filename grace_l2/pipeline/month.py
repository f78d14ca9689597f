"""The work of one solution, planned and checked before any of it starts."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from grace_l2.config.period import Period
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.events import Event, read_events
from grace_l2.gps.archive import gps_warnings
from grace_l2.pipeline.background import Background
from grace_l2.pipeline.estimation import Estimation
from grace_l2.pipeline.folder import Folder
from grace_l2.preprocessing.archive import DayFiles, Level1BArchive, MissingDayError
from orbit.time import DAY, gps_seconds

_LONGEST_IMPLIED_PERIOD = 45


@dataclass(frozen=True)
class Month:
    """`days` holds each day's files, or the reason why the day is skipped."""

    config: Config
    background: Background
    estimation: Estimation
    folder: Folder
    days: dict[datetime.date, DayFiles | str]
    events: list[Event]
    inputs: list[Path]


def plan_months(config: Config, out: Path) -> tuple[list[Month], list[str]]:
    """The months that have data, and warnings. Raises `InputError` for a missing file or a model that ends early."""
    archive = Level1BArchive(config)
    period = period_of(config, archive)
    solutions = {name: {day: _files(archive, day, config) for day in days} for name, days in period.solutions().items()}
    with_data = {name: [day for day in days if isinstance(days[day], DayFiles)] for name, days in solutions.items()}
    if not any(with_data.values()):
        raise InputError(f"{config.inputs.level1b} has no data for any day of the period. Check both.")
    background = Background(config, gps_seconds(next(days[0] for days in with_data.values() if days)))
    background.warnings += gps_warnings(config)
    estimation = Estimation(config, background)
    events = read_events(config.inputs.sequence_of_events) if config.inputs.sequence_of_events else []
    months, warnings = [], []
    for name, days in solutions.items():
        if not with_data[name]:
            warnings.append(f"{name} has no data, and gets no solution.")
            continue
        inputs = [path for path in (config.inputs.truth, config.inputs.sequence_of_events) if path]
        for day, files in days.items():
            if isinstance(files, DayFiles):
                inputs += [*background.files(gps_seconds(day), gps_seconds(day) + DAY - 1), *files.paths]
        inputs = list(dict.fromkeys([*inputs, *estimation.files]))
        months.append(Month(config, background, estimation, Folder(out / name), days, events, inputs))
    return months, warnings


def period_of(config: Config, archive: Level1BArchive) -> Period:
    """The config's period, or without one, the days that the archive holds."""
    if config.period.is_given:
        return config.period
    days = archive.days()
    if not days or (config.period.days is None and (days[-1] - days[0]).days >= _LONGEST_IMPLIED_PERIOD):
        raise InputError(f"The config has no period, and {config.inputs.level1b} is not one month. Set period.start.")
    return config.period.model_copy(
        update={"start": days[0], "days": config.period.days or (days[-1] - days[0]).days + 1}
    )


def _files(archive: Level1BArchive, day: datetime.date, config: Config) -> DayFiles | str:
    try:
        return archive.files(day)
    except MissingDayError as error:
        if config.period.missing_days == "stop":
            raise
        return error.reason
