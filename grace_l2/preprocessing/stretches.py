"""Stretches: the consecutive days that are read together and cut into arcs. Most are one day."""

import datetime
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.level1b.events import read_events
from grace_l2.formats.level1b.reader import Level1B
from grace_l2.gps.receiver import ReceiverData
from grace_l2.io.left_out import LeftOut, outside
from grace_l2.missions.archive import Archive, DayFiles, Days
from grace_l2.missions.gps_archive import gps_warnings
from grace_l2.missions.mission import Mission
from grace_l2.preprocessing.assembly import make_arc, require_series
from grace_l2.preprocessing.day import Day, read_day, require_different_satellites
from grace_l2.preprocessing.event_spans import require_own_events, unclosed_warnings
from grace_l2.preprocessing.observation_types.base import ObservationType
from grace_l2.preprocessing.screening import screen
from grace_l2.preprocessing.source import ArcSource, Stretch, Survey, no_ranging_error
from grace_l2.preprocessing.splitting import split_day
from grace_l2.runtime.stopwatch import stage
from orbit.environment import Frames
from orbit.time import DAY, calendar, gps_seconds

# Arcs that are no whole number of days long may share a stretch of up to this many.
_MOST_SHARED_DAYS = 8


def days_per_stretch(longest_arc_s: float) -> int:
    """The number of days whose equal arcs come as near to the longest as they can."""
    most = longest_arc_s / DAY
    counts = range(1, max(int(most), _MOST_SHARED_DAYS) + 1 if most > 1 else 2)
    return max(counts, key=lambda days: days / math.ceil(days / most))


def stretches(days: Days, longest_arc_s: float) -> dict[datetime.date, Days]:
    """The days in stretches, by the first of each. A day without files ends one."""
    count = days_per_stretch(longest_arc_s)
    groups: list[dict[datetime.date, DayFiles | str]] = []
    for day, files in days.items():
        before = groups[-1].get(day - datetime.timedelta(1)) if groups else None
        if not (isinstance(before, DayFiles) and isinstance(files, DayFiles) and len(groups[-1]) < count):
            groups.append({})
        groups[-1][day] = files
    return {min(group): group for group in groups}


class DailySource(ArcSource):
    """The arcs of satellites that have daily series. Without a `mission`, those are of GRACE or GRACE-FO."""

    def __init__(
        self, config: Config, archive: Archive, mission: Mission | None, types: Sequence[ObservationType]
    ) -> None:
        self.config = config
        self.folder = getattr(config.inputs, config.primary_input)
        self.archive = archive
        self._types = types
        self._event_file = config.inputs.sequence_of_events
        self._events = read_events(self._event_file) if self._event_file else []
        self.files = [*filter(None, [self._event_file]), *config.series_files]
        self.warnings = gps_warnings(config)
        self._formations = mission.formations if mission else {}

    def _parts(self, files: DayFiles) -> dict[str | None, DayFiles]:
        """The files of each formation that has some. Only one of several has a name."""
        if self._event_file and len(self._formations) < 2:
            require_own_events(self._event_file, self._events, files.mission)
        if len(self._formations) < 2:
            return {None: files}
        return {name: files.of(part) for name, part in files.mission.formations.items()}

    def _read_day(self, files: DayFiles, frames: Frames | None) -> Day:
        day = read_day(files, self.config, frames)
        for observation_type in self._types:
            observation_type.report(day)
        return day

    def survey(self, files: DayFiles, frames: Frames | None) -> Survey:
        contents, notes, warnings = [], [], []
        for name, own in self._parts(files).items():
            day = self._read_day(own, frames)
            screened = screen(day, self._events, self.config.screening, frames)
            spans, _ = split_day(day, screened, self.config.arcs)
            for span in spans:
                require_series(day.mission, span, self.config)
            arcs = "".join(f", {calendar(start):%H:%M} to {calendar(end):%H:%M}" for start, end in spans)
            contents.append(f"{len(spans)} arc(s){f' of {name}' if name else ''}{arcs}")
            notes += day.notes
            warnings += [*day.warnings, *unclosed_warnings(screened)]
        return Survey("; ".join(contents), notes, warnings)

    def require_ranging(self, days: Iterable[DayFiles]) -> None:
        """Reads only ranging files, and stops at the first that has a usable record."""
        lost = Counter[str]()
        for files in days:
            ranging = {key: path for key, path in files.files.items() if key[0] in INSTRUMENTS}
            try:
                day = read_day(replace(files, files=ranging), self.config)
            except MissingDayError:
                continue  # the day is refused or left out when it is read whole
            screened = screen(day, self._events, self.config.screening)
            for (instrument, _), data in day.series.items():
                if outside(data.time, [span for span in screened if span.data == instrument]).any():
                    return
            for span in (*day.left_out, *screened):
                if any(span.data == instrument for instrument, _ in ranging):
                    lost[span.reason] += round(span.end - span.start)
        if lost:
            raise no_ranging_error(lost.most_common(1)[0][0])

    def read(self, days: Days, frames: Frames) -> Stretch:
        """Each formation has arcs of its own, so that time grows only in proportion to the satellites."""
        stretch, formations = Stretch(), defaultdict[str | None, list[DayFiles]](list)
        for date, files in days.items():
            if isinstance(files, str):
                self._leave_out(date, None, MissingDayError.because(files), stretch)
                continue
            for name, own in (parts := self._parts(files)).items():
                formations[name].append(own)
            for name in () if None in parts else (name for name in self._formations if name not in parts):
                stretch.left_out.append(
                    LeftOut(gps_seconds(date), gps_seconds(date) + DAY, f"{name}: files are missing")
                )
        read = [day for name, own in formations.items() for day in self._add_formation(name, own, frames, stretch)]
        require_different_satellites(read, frames)
        return stretch

    def _leave_out(self, date: datetime.date, formation: str | None, error: MissingDayError, stretch: Stretch) -> None:
        if self.config.period.missing_days == "stop":
            raise error
        stretch.left_out += _of(formation, [LeftOut(gps_seconds(date), gps_seconds(date) + DAY, error.reason)])
        stretch.warnings.append(_left_out(date, formation, error.reason))

    def _add_formation(self, name: str | None, days: Sequence[DayFiles], frames: Frames, stretch: Stretch) -> list[Day]:
        """Returns the days that were read."""
        config, read = self.config, list[Day]()
        for files in days:
            try:
                with stage("reading"):
                    read.append(day := self._read_day(files, frames))
            except MissingDayError as error:
                self._leave_out(files.day, name, error, stretch)
                continue
            stretch.left_out += day.left_out
            stretch.notes += day.notes
            stretch.warnings += day.warnings
        if not read:
            return read
        with stage("preprocessing"):
            data = _joined(read)
            screened = screen(data, self._events, config.screening, frames)
            spans, gaps = split_day(data, screened, config.arcs)
        for span in spans:
            maker = partial(make_arc, data, span, screened, config=config, types=self._types, formation=name)
            stretch.makers.append(maker)
        stretch.left_out += _of(name, [*screened, *gaps])
        stretch.warnings += unclosed_warnings(screened)
        for day in read:
            if not any(start < day.span[1] and end > day.span[0] for start, end in spans):
                reason = f"it has no arc of {config.arcs.minimum_s:.0f} s without a gap"
                stretch.warnings.append(_left_out(day.date, name, reason))
        return read


def _left_out(date: datetime.date, formation: str | None, reason: str) -> str:
    return f"{date} is left out{f' for {formation}' if formation else ''}: {reason}."


def _of(formation: str | None, spans: list[LeftOut]) -> list[LeftOut]:
    return [replace(span, reason=f"{formation}: {span.reason}") for span in spans] if formation else spans


def _joined(days: Sequence[Day]) -> Day:
    first, last = days[0], days[-1]
    if first is last:
        return first
    series = {}
    for key in dict.fromkeys(key for day in days for key in day.series):
        parts = [day.series[key] for day in days if key in day.series]
        kinds = {(part.product, part.frame, *part.fields) for part in parts}  # each product has biases of its own
        if len(kinds) > 1 or any(day.mission != first.mission for day in days):
            raise InputError(
                f"The {key[0]} files of {first.date} to {last.date} differ in product, frame or satellites, so no arc "
                "can join them. Use one product for all days, or set arcs.maximum_s to a day."
            )
        fields = {name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields}
        time, flags = np.concatenate([part.time for part in parts]), np.concatenate([part.flags for part in parts])
        series[key] = Level1B(parts[0].product, key[1], time, fields, flags, parts[0].frame)
    gps = {letter: ReceiverData.joined([day.gps[letter] for day in days]) for letter in first.gps}
    letters = {letter for day in days for letter in day.masses_kg}
    masses = {letter: fmean(day.masses_kg[letter] for day in days if letter in day.masses_kg) for letter in letters}
    return replace(first, series=series, gps=gps, masses_kg=masses, count=(last.date - first.date).days + 1)
