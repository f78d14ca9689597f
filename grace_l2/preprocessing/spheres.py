"""The arcs of geodetic spheres, from laser ranges and first orbits."""

import datetime
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from force_models.dynamics import ForceModel
from force_models.geopotential import Geopotential
from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.orbits.reader import OrbitFile
from grace_l2.formats.slr.crd import Pass
from grace_l2.io.left_out import LeftOut, spans_of
from grace_l2.missions.archive import DayFiles, Days
from grace_l2.missions.slr_archive import GRACE_TARGETS, SphereArchive
from grace_l2.observations.slr import TOO_LOW, SlrRanges
from grace_l2.parameters.forces import force_parameters
from grace_l2.preprocessing.arc import Arc, SatelliteArc
from grace_l2.preprocessing.first_orbits import FirstOrbit
from grace_l2.preprocessing.source import ArcSource, Stretch, Survey
from grace_l2.runtime.stopwatch import stage
from grace_l2.slr.model import Sightings
from grace_l2.slr.orbit_error import pass_numbers
from grace_l2.slr.ranges import Ranges, Screening, usable_ranges
from grace_l2.slr.stations import Network
from orbit.environment import Frames
from orbit.time import DAY, calendar, gps_seconds
from orbit.track import Force
from orbit.vectors import Array

# With less, a sphere's ranges hardly determine its own orbit.
_FEWEST_RANGES, _FEWEST_PASSES = 15, 4
# The model that carries a first orbit to an arc: the degree of its field, and its other forces.
_ROUGH_DEGREE, _ROUGH_FORCES = 20, ("third_bodies", "drag")


class SphereSource(ArcSource):
    """All spheres share one arc, and so the parameters of the stations."""

    archive: SphereArchive

    def __init__(self, config: Config) -> None:
        self.config, self.folder, self.archive = config, config.inputs.slr, SphereArchive(config)
        self._network = Network(config)
        self.files = [*self._network.files, *config.series_files]
        self._first_orbits: dict[tuple[str, Path, float], FirstOrbit] = {}

    def _ranges(self, days: Sequence[datetime.date]) -> tuple[Ranges | None, Screening]:
        passes, strangers = defaultdict[str, list[Pass]](list), []
        spheres, middle = self.config.slr.spheres, days[len(days) // 2]
        for one in self.archive.ranges.passes(days):
            name = next((target.name for target in self.archive.targets if target.is_ranged_in(one)), None)
            if name is None:
                if not any(target.is_ranged_in(one) for target in GRACE_TARGETS):
                    strangers.append((one.time, f"satellite {one.target!r} ({one.target_id}) is not in slr.spheres"))
            elif self.archive.first_orbit(name, middle):
                passes[name].append(one)
            elif spheres[name].enabled:
                strangers.append((one.time, f"inputs.first_orbits has no orbit of {name} near that time"))
        codes = {name: one.sp3_code for name, one in spheres.items()}
        ranges, screening = usable_ranges(passes, codes, self._network, self.config.slr.exclude_stations)
        for time, reason in strangers:
            screening.add(time, reason)
        if ranges and ranges.is_guessed.any():
            settings = self.config.slr
            is_estimated = settings.zenith_delay_sigma_m or settings.daily_zenith_delay_sigma_m
            screening.notes.append(
                f"{ranges.is_guessed.sum():,} laser range(s) from {days[0]} on have no weather record. They get a "
                f"standard atmosphere, {'and their zenith delay is estimated' if is_estimated else 'and no more'}."
            )
        return ranges, screening

    def survey(self, files: DayFiles, frames: Frames | None) -> Survey:
        ranges, screening = self._ranges([files.day])
        counts = zip(*np.unique(ranges.satellite, return_counts=True), strict=True) if ranges else ()
        content = ", ".join(f"{count:,} range(s) to {name}" for name, count in counts) or "no usable range"
        return Survey(content, screening.notes, screening.warnings(gps_seconds(files.day)))

    def read(self, days: Days, frames: Frames) -> Stretch:
        stretch, dates, config = Stretch(), list(days), self.config
        start, stop = gps_seconds(dates[0]), gps_seconds(dates[-1]) + DAY
        if isinstance(reason := days[dates[0]], str):
            return Stretch([], [LeftOut(start, stop, reason)], [], [f"{dates[0]} is left out: {reason}."])
        with stage("reading"):
            ranges, screening = self._ranges(dates)
        step, counted = config.orbit.step_s, False
        edges = np.linspace(start, stop, math.ceil((stop - start) / config.arcs.maximum_s) + 1) // step * step
        arcs = [(time, _enough(ranges, time, screening)) for time in (np.arange(*e, step) for e in pairwise(edges))]
        for time, own in arcs:
            if own is None:
                reason = f"no sphere has {_FEWEST_RANGES} usable ranges in {_FEWEST_PASSES} passes"
                reason += f" (mostly, {screening.counts.most_common(1)[0][0]})" if screening.counts else ""
                stretch.left_out.append(LeftOut(time[0], time[-1] + step, reason))
                stretch.warnings.append(f"The arc from {calendar(time[0])} is left out: {reason}.")
                continue
            screened, counted = {} if counted else dict(screening.counts), True
            stretch.makers.append(partial(self._arc, time, own, dates[len(dates) // 2], screened))
        stretch.left_out += screening.spans
        stretch.warnings += screening.warnings(start)
        stretch.notes += screening.notes
        if ranges:
            stretch.notes += self._network.notes(ranges.station, config.uses("ocean_tides"))
        return stretch

    def _first_orbit(
        self, name: str, found: tuple[Path, OrbitFile], epoch: float, forces: dict[str, Force], background: Background
    ) -> FirstOrbit:
        field, start = background.static.constant, FirstOrbit.start_near(found[1], epoch)
        others = [forces[key] for key in _ROUGH_FORCES if key in forces]
        dynamics = ForceModel(Geopotential(field.truncated(0, _ROUGH_DEGREE)), others, gradient_degree=4)
        new = FirstOrbit(*found, start, dynamics, field, background.frames)
        return self._first_orbits.setdefault((name, found[0], start), new)

    def _arc(
        self, time: Array, ranges: Ranges, middle: datetime.date, screened: dict[str, int], background: Background
    ) -> Arc:
        config, environment, satellites = self.config, background.frames.at(time), {}
        sightings = Sightings.of(ranges, self._network, background.frames, background.tides.get("ocean_tides"))
        parts = []
        left_out = []
        for one in self.archive.mission.satellites:
            own, found = sightings[ranges.satellite == one.name], self.archive.first_orbit(one.name, middle)
            if not (found and len(own.position)):
                continue
            forces = background.forces_on(one.plates(config.slr.spheres[one.name].mass_kg))
            track = self._first_orbit(one.name, found, time.mean(), forces, background).track(environment)
            state = track.state_at(own.ranges.time)
            elevation = own.elevation_deg(state)
            if np.mean(elevation < 0) > 0.1:
                raise InputError(
                    f"{found[0]} puts {one.name} below the horizon for {np.mean(elevation < 0):.0%} of its ranges from "
                    f"{calendar(time[0]):%Y-%m-%d} on. Give an orbit of that satellite that is nearer in time."
                )
            low = elevation < config.slr.elevation_cutoff_deg
            left_out += spans_of(own.ranges.time, low, TOO_LOW, "slr")
            screened = screened | {TOO_LOW: screened.get(TOO_LOW, 0) + int(low.sum())}
            satellites[one.name] = SatelliteArc(track, forces, force_parameters(config.blocks, None, forces))
            centre_of_mass = np.full(np.count_nonzero(~low), -config.slr.spheres[one.name].centre_of_mass_m)
            parts.append((own[~low], state[~low], centre_of_mass))
        observation = SlrRanges.of(parts, config.slr, config.slr.edit_threshold_m, screened)
        return Arc(satellites, {"slr": observation} if len(observation.time) else {}, background, config, left_out)


def _enough(ranges: Ranges | None, time: Array, screening: Screening) -> Ranges | None:
    """The ranges in an arc, of the spheres that have enough."""
    if ranges is None:
        return None
    ranges = ranges[(ranges.time >= time[0]) & (ranges.time < 2 * time[-1] - time[-2])]
    kept = ranges.time <= time[-1]
    screening.add(ranges.time[~kept], "after the last step of an arc", is_fault=False)
    for name in np.unique(ranges.satellite):
        own = kept & (ranges.satellite == name)
        passes = len(set(pass_numbers(ranges.time[own], ranges.station[own])))
        if own.sum() < _FEWEST_RANGES or passes < _FEWEST_PASSES:
            screening.add(ranges.time[own], f"{name} has too few in the arc to determine its orbit")
            kept &= ~own
    return ranges[kept] if kept.any() else None
