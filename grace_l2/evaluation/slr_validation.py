"""Comparing given orbits with laser ranges, for a run and for `grace-l2 validate`."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.orbits.reader import OrbitFile
from grace_l2.io.messages import once_each
from grace_l2.missions.mission import Mission
from grace_l2.missions.reflectors import Reflectors
from grace_l2.missions.slr_archive import GRACE_TARGETS, RangeFiles, Target, sphere_targets
from grace_l2.slr.model import Sightings
from grace_l2.slr.orbit_error import estimate_orbit_error
from grace_l2.slr.ranges import Screening, usable_ranges
from grace_l2.slr.stations import Network
from grace_l2.slr.statistics import SlrResiduals, Table, joined_table
from orbit.environment import Frames
from orbit.interpolation import interpolate
from orbit.time import DAY, calendar, gps_seconds
from orbit.track import Track
from orbit.vectors import Array, Mask

# The polynomial through an orbit's epochs: their number, and how much longer than even sampling they may take.
_POINTS, _WIDEST_STENCIL = 10, 1.25
# Above this share of outliers, what remains under the threshold no longer speaks for the orbit.
_MOST_OUTLIERS = 0.1


class Validator:
    """The ranges, stations and reflectors of a config. Making one reads and checks them."""

    def __init__(self, config: Config) -> None:
        self._config, self._ranges, self._network = config, RangeFiles(config), Network(config)
        self._reflectors = Reflectors(config)
        self.targets = [*GRACE_TARGETS, *sphere_targets(config)]
        self.used = dict.fromkeys(filter(None, [*self._network.files, config.inputs.slr_reflector]))

    def files(self, day: datetime.date, mission: Mission) -> list[Path]:
        """What the validation of a day's orbits reads. Raises `InputError` for what would stop it."""
        paths = [*self._network.files, self._config.inputs.slr_reflector, *self._ranges.paths([day])]
        for one in mission.satellites:
            paths += self._reflectors.files(self.target(one.sp3_code), day)
        return list(filter(None, paths))

    def target(self, label: str) -> Target:
        """The satellite that a file or the user calls so."""
        if found := next((one for one in self.targets if one.is_called(label)), None):
            return found
        raise InputError(
            f"Laser ranges can validate orbits of {', '.join(one.name for one in self.targets)}, but an orbit is of "
            f"{repr(label) if label else 'no named satellite'}. Pass --satellite, or add a sphere to slr.spheres."
        )

    def compare(self, orbits: Sequence[OrbitFile], background: Background) -> tuple[SlrResiduals, list[str], list[str]]:
        """The residuals, with warnings and notes. Where orbits of one satellite overlap, the first counts."""
        by_target = defaultdict[Target, list[OrbitFile]](list)
        for orbit in orbits:
            by_target[self.target(orbit.satellite)].append(orbit)
        screening = Screening()
        warnings = [text for orbit in orbits for text in orbit.warnings]
        tables: dict[str, Table] = {}
        unedited: dict[str, Table] = {}
        for target, its_orbits in by_target.items():
            spans = [(calendar(orbit.time[0]).date(), calendar(orbit.time[-1]).date()) for orbit in its_orbits]
            days = [day for day in self._ranges.days if any(first <= day <= last for first, last in spans)]
            daily_tables = [self._of_day(target, day, its_orbits, background, screening) for day in days]
            if not any(daily_tables):
                present = ", ".join(sorted({one.target for one in self._ranges.passes(days)})) or "none"
                warnings.append(
                    f"No laser range validates the orbit of {target.name}. Its days have ranges to: {present}."
                )
                continue
            unedited[target.name] = self._with_delays(joined_table(list(filter(None, daily_tables))), screening)
            edited = self._edited(target, unedited[target.name], screening, warnings)
            if len(edited["time"]):
                tables[target.name] = edited
            if target in GRACE_TARGETS:
                screening.notes += self._reflectors.notes

        stations = np.concatenate([[], *(table["station"] for table in tables.values())])
        notes = [*screening.notes, *self._network.notes(stations, "ocean_tides" in background.tides)]
        warnings += screening.warnings(min(orbit.time[0] for orbit in orbits))
        settings = self._config.slr
        threshold_m = settings.validation.threshold_m
        residuals = SlrResiduals("validation", tables, screening.counts, settings.subset, unedited, threshold_m)
        return residuals, once_each(warnings), once_each(notes)

    def _with_delays(self, table: Table, screening: Screening) -> Table:
        """The table with the column `slant_delay_m`, which is estimated where a range has no weather record."""
        if table["mapping"].any():
            screening.notes.append(
                "Some laser ranges have no weather record. They get a standard atmosphere, and a zenith delay per "
                "station and day that is estimated together with the orbit's error."
            )
        error = estimate_orbit_error(table, self._config.slr.validation.threshold_m)
        return {**table, "slant_delay_m": error.slant_delays}

    def _edited(self, target: Target, unedited: Table, screening: Screening, warnings: list[str]) -> Table:
        """The residual table without the estimated delays and without outliers."""
        table = dict(unedited)
        del table["mapping"]
        residuals = table["residual_m"] - table.pop("slant_delay_m")
        table["residual_m"] = residuals
        is_outlier = np.abs(residuals) > self._config.slr.validation.threshold_m
        reason = f"residual of {target.name} above slr.validation.threshold_m"
        screening.add(table["time"][is_outlier], reason, is_fault=False)
        if is_outlier.mean() > _MOST_OUTLIERS:
            warnings.append(
                f"{is_outlier.sum():,} of {len(residuals):,} laser ranges miss the orbit of {target.name} by more than "
                "slr.validation.threshold_m, so the statistics of the rest flatter it. The RMS of all ranges is "
                f"{100 * np.sqrt(np.mean(residuals**2)):.1f} cm."
            )
        return {key: column[~is_outlier] for key, column in table.items()}

    def _of_day(
        self, target: Target, day: datetime.date, orbits: list[OrbitFile], background: Background, screening: Screening
    ) -> Table | None:
        """A day's residuals before editing, with the column `mapping` for the zenith delays that are unknown."""
        settings = self._config.slr
        name = target.name
        passes = [one for one in self._ranges.passes([day]) if target.is_ranged_in(one)]
        ranges, own = usable_ranges({name: passes}, {name: target.sp3_code}, self._network, settings.exclude_stations)
        screening.include(own)
        self.used |= dict.fromkeys(self._ranges.paths([day]))
        if ranges is None:
            return None
        self.used |= dict.fromkeys(background.files(gps_seconds(day), gps_seconds(day) + DAY - 1))
        sightings = Sightings.of(ranges, self._network, background.frames, background.tides.get("ocean_tides"))
        state, kept = _states(orbits, ranges.time, background.frames), np.ones(len(ranges.time), bool)

        def leave_out(rows: Mask, reason: str, is_fault: bool = False) -> None:
            screening.add(ranges.time[rows & kept], reason, is_fault)
            kept[rows] = False

        leave_out(np.isnan(state[:, 0]), f"no orbit of {name} at that time")
        reflector = self._reflector(target, day, sightings, state)
        leave_out(np.isnan(reflector) & ~ranges.is_to_centre, f"satellite {name} has no attitude from SCA1B", True)
        elevation = sightings.elevation_deg(state)
        leave_out(elevation < 0, f"the orbit puts {name} below the horizon", True)
        leave_out(elevation < settings.elevation_cutoff_deg, "below slr.elevation_cutoff_deg")
        if not kept.any():
            return None
        table = sightings[kept].table(state[kept], sightings.residuals(state, reflector)[kept])
        return table | {"mapping": np.where(ranges.is_guessed, sightings.mapping(state), 0.0)[kept]}

    def _reflector(self, target: Target, day: datetime.date, sightings: Sightings, state: Array) -> Array:
        """What the reflector adds to each range, or NaN without an attitude."""
        if sphere := self._config.slr.spheres.get(target.name):
            return np.full(len(state), -sphere.centre_of_mass_m)
        self.used |= dict.fromkeys(self._reflectors.files(target, day))
        return self._reflectors.corrections(target, day, sightings, state)


def _states(orbits: Sequence[OrbitFile], time: Array, frames: Frames) -> Array:
    """Position and velocity in GCRS; NaN outside the orbits, and near their gaps."""
    states = np.full((len(time), 6), np.nan)
    for orbit in (one for one in orbits if len(one.time) >= _POINTS):
        nodes, rows = orbit.time, np.isnan(states[:, 0]) & (time >= orbit.time[0]) & (time <= orbit.time[-1])
        if not rows.any():
            continue
        first = np.clip(np.searchsorted(nodes, time) - _POINTS // 2, 0, len(nodes) - _POINTS)
        rows &= nodes[first + _POINTS - 1] - nodes[first] <= _WIDEST_STENCIL * (_POINTS - 1) * np.median(np.diff(nodes))
        if rows.any():
            position, velocity = (interpolate(nodes, v, time[rows], _POINTS) for v in (orbit.position, orbit.velocity))
            track = (Track.from_itrs if orbit.earth_fixed else Track)(frames.at(time[rows]), position, velocity)
            states[rows] = np.hstack([track.position_gcrs, track.velocity_gcrs])
    return states
