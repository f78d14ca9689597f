"""The work of a run and of each of its solutions, planned and checked before it starts."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

from grace_l2.background.models import Background
from grace_l2.config.period import Period
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.estimation.from_config import setup_of
from grace_l2.evaluation.slr_validation import Validator
from grace_l2.formats.run_folder import ITERATIONS
from grace_l2.io.bundles import is_bundle
from grace_l2.io.folders import days_in_name, files_in
from grace_l2.io.messages import consecutive, once_each
from grace_l2.missions.archive import DayFiles, Days, file_warnings
from grace_l2.missions.mission import Mission
from grace_l2.normals.setup import EstimationSetup
from grace_l2.preprocessing.arc import Arc
from grace_l2.preprocessing.source import ArcSource, Stretch
from grace_l2.preprocessing.sources import source_of
from grace_l2.preprocessing.stretches import stretches
from grace_l2.runtime.folder import Folder
from grace_l2.runtime.mpi import Communicator
from orbit.time import DAY, gps_seconds

_LONGEST_IMPLIED_PERIOD = 45  # days: a folder that spans more is not one month
_ONE_DAY = datetime.timedelta(1)


@dataclass(frozen=True)
class Month:
    """The work of one solution.

    `days` holds each day's files, or the reason why the day is skipped. `inputs` has every input file, with the index
    in `days` of the first day that needs it. `day_inputs` has the data and the models that each day needs.
    `adapt` is a user's change to every arc.
    """

    config: Config
    background: Background
    setup: EstimationSetup
    folder: Folder
    days: dict[datetime.date, DayFiles | str]
    source: ArcSource
    inputs: dict[Path, int]
    day_inputs: dict[datetime.date, list[Path]]
    validator: Validator | None = None
    adapt: Callable[[Arc], Arc] | None = None

    @property
    def notes(self) -> list[str]:
        """The choices that were made between files, and what stands in for those that are not given."""
        chosen = (text for files in self.days.values() if isinstance(files, DayFiles) for text in files.notes)
        return once_each([*chosen, *self.setup.notes])

    @property
    def warnings(self) -> list[str]:
        """What the files that were found leave to be wished for."""
        return once_each(file_warnings([files for files in self.days.values() if isinstance(files, DayFiles)]))

    @cached_property
    def stretches(self) -> dict[datetime.date, Days]:
        """The units of work and of checkpoints, by their first day."""
        return stretches(self.days, self.config.arcs.maximum_s)

    def mission(self, day: datetime.date) -> Mission:
        """The satellites of a stretch that has files."""
        missions = [files.mission for files in self.stretches[day].values() if isinstance(files, DayFiles)]
        satellites = {one.name: one for mission in missions for one in mission.satellites}
        return replace(missions[0], satellites=list(satellites.values()))

    def read(self, day: datetime.date) -> tuple[Stretch, Iterator[Arc]]:
        """The stretch from `day`, and its arcs one at a time."""
        stretch = self.source.read(self.stretches[day], self.background.frames)
        arcs = stretch.arcs(self.background)
        return stretch, map(self.adapt, arcs) if self.adapt else arcs


class Plan:
    """The solutions of a run, and the models that they share. Every rank of `world` makes one at the same time.

    `InputError` is raised here for all that shows without opening bundles, such as a day that has none or a model that
    ends early. Bundles wait for `month`, so start-up does not grow with the number of months.
    """

    def __init__(self, config: Config, out: Path, world: Communicator, mission: Mission | None = None) -> None:
        self._config, self._out, self._mission = config, out, mission
        world.on_all(self._find_days)
        first_day = world.on_root(self._first_day)
        world.on_all(lambda: self._load_models(first_day))
        world.on_root(self._require_models)

    def _find_days(self) -> None:
        self._source = source_of(self._config, self._mission)
        self._config, self._archive = self._source.config, self._source.archive
        solutions = period_of(self._config, self._source).solutions()
        all_days = sorted({day for days in solutions.values() for day in days})
        bundled = set(filter(self._archive.is_bundled, all_days))
        loose = {day for day in all_days if day not in bundled and isinstance(self._files(day), DayFiles)}
        possible = loose | bundled
        self._expected = sorted(possible if self._config.period.missing_days == "stop" else loose)
        self.solutions = {name: days for name, days in solutions.items() if possible.intersection(days)}
        self.warnings = [no_data_warning(name) for name in solutions if name not in self.solutions]

    def _first_day(self) -> datetime.date:
        for day in (day for days in self.solutions.values() for day in days):
            if isinstance(self._files(day), DayFiles):
                return day
        raise InputError(f"{self._source.folder} has no data for any day of the period. Check both.")

    def _load_models(self, first_day: datetime.date) -> None:
        config = self._config
        self.background = Background(config, gps_seconds(first_day))
        self.background.warnings += self._source.warnings
        if (start := config.inputs.time_variable_field) and start.is_relative_to(self._out.resolve() / ITERATIONS):
            self.background.warnings.append(
                f"The a priori field was far off, so a solution of these data has replaced it: {start}. Constraints "
                "pull towards that, and the ocean noise against it says little. Judge the result by another field."
            )
        self.setup = setup_of(config, self.background)
        self._validator = Validator(config) if config.validates else None

    def _require_models(self) -> None:
        aod1b, folder = self.background.aod1b, self._config.inputs.aod1b
        for days in consecutive(self._expected):
            self.background.require(gps_seconds(days[0]), gps_seconds(days[-1]) + DAY - 1)
        if aod1b and folder:
            spans = [days_in_name(path) for path in files_in(folder) if is_bundle(path)]
            loose = (day for day in self._expected if not any(a <= day + _ONE_DAY and day <= b for a, b in spans))
            for days in consecutive(loose):
                aod1b.files(gps_seconds(days[0]), gps_seconds(days[-1]) + DAY - 1)

    def _files(self, day: datetime.date) -> DayFiles | str:
        try:
            return self._archive.files(day)
        except MissingDayError as error:
            if self._config.period.missing_days == "stop":
                raise
            return error.reason

    def _survey(self, day: datetime.date) -> tuple[DayFiles | str, list[Path]]:
        files, start = self._files(day), gps_seconds(day)
        if isinstance(files, str):
            return files, []
        validation = self._validator.files(day, files.mission) if self._validator else []
        return files, [*self.background.files(start, start + DAY - 1), *files.paths, *validation]

    def month(self, name: str, team: Communicator) -> Month | None:
        """One of `solutions`, or None if it has no data. Each rank of `team` opens the bundles of its own days."""
        config, days = self._config, self.solutions[name]
        shares = team.on_all(lambda: {day: self._survey(day) for day in days[team.rank :: team.size]})
        # A rank learns of predicted Earth orientation only from its own days, but rank 0 writes the summary.
        self.background.warnings = list(dict.fromkeys(chain(*team.on_all(lambda: self.background.warnings))))
        found = {day: shares[place % team.size][day] for place, day in enumerate(days)}
        if not any(paths for _, paths in found.values()):
            return None
        inputs = {path: 0 for path in (config.inputs.truth, *self._source.files) if path}
        for place, paths in (*enumerate(paths for _, paths in found.values()), (0, self.setup.files)):
            for path in paths:
                inputs.setdefault(path, place)
        files = {day: files for day, (files, _) in found.items()}
        team.on_root(lambda: self._source.require_ranging(one for one in files.values() if isinstance(one, DayFiles)))
        setup = self.setup
        used = [day for day, day_files in files.items() if isinstance(day_files, DayFiles)]
        if setup.unknowns.notes.series:  # raises before any work; the note constrains only the final solution
            setup.unknowns.dated(used, self.background.reference_field(used, config.solution.max_degree))
        day_inputs = {day: [*self._source.files, *found[day][1]] for day in used}
        folder = Folder(self._out / name)
        return Month(config, self.background, setup, folder, files, self._source, inputs, day_inputs, self._validator)


def no_data_warning(name: str) -> str:
    """The warning for a month that is passed over."""
    return f"{name} has no data, and gets no solution."


def period_of(config: Config, source: ArcSource) -> Period:
    """The config's period, or without one, the days that the source holds."""
    if config.period.is_given:
        return config.period
    days = source.archive.days()
    if not days or (config.period.days is None and (days[-1] - days[0]).days >= _LONGEST_IMPLIED_PERIOD):
        raise InputError(f"The config has no period, and {source.folder} is not one month. Set period.start.")
    count = config.period.days or (days[-1] - days[0]).days + 1
    return config.period.model_copy(update={"start": days[0], "days": count})
