"""Laser ranges from the ground to satellites that carry a reflector array."""

import datetime
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.missions.mission import Mission, Satellite
from grace_l2.missions.reflectors import Reflectors
from grace_l2.missions.slr_archive import GRACE_TARGETS, RangeFiles, Target
from grace_l2.observations.slr import TOO_LOW, SlrRanges
from grace_l2.preprocessing.day import Day
from grace_l2.preprocessing.observation_types.base import ArcDraft, ObservationType
from grace_l2.slr.model import Sightings
from grace_l2.slr.ranges import Ranges, Screening, usable_ranges
from grace_l2.slr.stations import Network
from orbit.time import DAY, calendar, gps_seconds


class SlrType(ObservationType):
    """The normal points of all satellites of an arc. They add to the other observations, and need not fix an orbit."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._range_files = RangeFiles(config)
        self._network = Network(config)
        self._reflectors = Reflectors(config)
        days = config.period.all_days if config.period.is_given else self._range_files.days
        passes = self._range_files.passes(days)
        self._ranged_targets = [target for target in GRACE_TARGETS if any(map(target.is_ranged_in, passes))]
        if not self._ranged_targets:
            raise InputError(
                f"slr.enabled fits laser ranges, but inputs.slr ({config.inputs.slr}) has none to GRACE or GRACE-FO "
                'in the period. Add them. For geodetic spheres, use extends = "slr".'
            )

    @staticmethod
    def is_used(config: Config) -> bool:
        return config.slr.enabled

    def _target(self, satellite: Satellite) -> Target | None:
        """What the laser stations call a satellite, or None if the period has no range to it."""
        return next((target for target in self._ranged_targets if target.is_called(satellite.sp3_code)), None)

    def own_files(self, day: datetime.date, mission: Mission) -> list[Path]:
        paths = [*self._network.files, *self._range_files.paths([day])]
        for target in filter(None, map(self._target, mission.satellites)):
            paths += self._reflectors.files(target, day)
        return paths

    def _ranges(self, satellite: Satellite, days: Sequence[datetime.date]) -> tuple[Ranges | None, Screening]:
        target = self._target(satellite)
        passes = [one for one in self._range_files.passes(days) if target and target.is_ranged_in(one)]
        codes = {satellite.name: satellite.sp3_code}
        return usable_ranges({satellite.name: passes}, codes, self._network, self.config.slr.exclude_stations)

    def report(self, day: Day) -> None:
        for satellite in day.mission.satellites:
            if self._target(satellite) is None:
                day.warnings.append(f"No laser range to {satellite.name} is fitted: inputs.slr has none to it.")
                continue
            ranges, screening = self._ranges(satellite, [day.date])
            day.left_out.extend(screening.spans)
            day.warnings.extend(screening.warnings(gps_seconds(day.date)))
            day.notes.extend([*screening.notes, *self._reflectors.notes])
            if ranges is None:
                day.notes.append(f"{day.date} has no usable laser range to {satellite.name}.")
            else:
                day.notes.extend(self._network.notes(ranges.station, self.config.uses("ocean_tides")))

    def add_to(self, arc: ArcDraft) -> None:
        settings = self.config.slr
        background = arc.background
        first_day, last_day = (calendar(time).date() for time in arc.time[[0, -1]])
        days = [first_day + datetime.timedelta(number) for number in range((last_day - first_day).days + 1)]
        screening = Screening()
        parts = []
        for satellite, track in arc.tracks.items():
            target = self._target(satellite)
            ranges, _ = self._ranges(satellite, days)
            if target is None or ranges is None:
                continue
            ranges = ranges[(ranges.time >= arc.time[0]) & (ranges.time <= arc.time[-1])]
            if not len(ranges.time):
                continue
            sightings = Sightings.of(ranges, self._network, background.frames, background.tides.get("ocean_tides"))
            state = track.state_at(ranges.time)
            reflector = np.full(len(ranges.time), np.nan)
            for day in days:
                rows = (ranges.time - gps_seconds(day)) // DAY == 0
                reflector[rows] = self._reflectors.corrections(target, day, sightings[rows], state[rows])

            elevation = sightings.elevation_deg(state)
            lacks_attitude = np.isnan(reflector) & ~ranges.is_to_centre
            is_hidden = (elevation < 0) & ~lacks_attitude
            is_low = (elevation < settings.elevation_cutoff_deg) & ~(lacks_attitude | is_hidden)
            screening.add(ranges.time[lacks_attitude], f"satellite {satellite.name} has no attitude from SCA1B")
            screening.add(ranges.time[is_hidden], f"the orbit puts {satellite.name} below the horizon")
            screening.add(ranges.time[is_low], TOO_LOW, is_fault=False)
            kept = ~(lacks_attitude | is_hidden | is_low)
            if kept.any():
                parts.append((sightings[kept], state[kept], reflector[kept]))

        arc.left_out.extend(screening.spans)
        arc.warnings.extend(
            f"loses {count:,} laser range(s): {why}" for why, count in screening.faults.items() if count
        )
        if parts:
            # The other observations fix the orbit, so a range that misses it by far is an outlier, as in a validation.
            threshold = settings.edit_threshold_m or settings.validation.threshold_m
            arc.observations.append(SlrRanges.of(parts, settings, threshold, dict(screening.counts)))
