"""The kinematic orbits in `inputs.kinematic_orbits`: which satellites they are of, and which files a day takes."""

import datetime
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from grace_l2.config.mission import MissionSettings, SatelliteSettings
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.orbits import names
from grace_l2.formats.orbits.kinematic import has_covariance_file
from grace_l2.formats.satellites import PAIRS
from grace_l2.io.bundles import is_bundle
from grace_l2.io.folders import files_in
from grace_l2.missions.mission import Mission, Satellite
from grace_l2.missions.orbit_catalogue import OrbitCatalogue, OrbitSpan, may_hold

# A file whose name dates it further than this from the period is not opened.
_LONGEST_FILE_DAYS = 31


def kinematic_folder(config: Config) -> Path:
    """The folder of kinematic orbits, which must exist."""
    folder = config.inputs.kinematic_orbits
    if folder is None or not folder.is_dir():
        other_way = "" if config.first_orbit == "kinematic" else ', or set observations.positions.source = "gnv1b"'
        raise InputError(
            f"The recipe takes kinematic positions, but inputs.kinematic_orbits ({folder}) is not a folder. "
            f"Name one{other_way}."
        )
    return folder


@dataclass(frozen=True)
class KinematicDay:
    """A satellite's day: its `orbit` file, the `continuations` that add hours to it, and any `covariance` file."""

    orbit: Path
    continuations: list[Path]
    covariance: Path | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class KinematicOrbits:
    """The folder of kinematic orbits.

    First orbits say which days and satellites there are, so all those of the period are listed at once. Other orbits
    are listed month by month, so that a run of many months opens only the files that it has come to.
    """

    def __init__(self, config: Config) -> None:
        self.folder = kinematic_folder(config)
        self._paths = files_in(self.folder)
        self._bundles = list(filter(is_bundle, self._paths))
        self._by_month: dict[datetime.date, OrbitCatalogue] = {}
        self._whole_period = None
        if config.first_orbit == "kinematic":
            days = config.period.all_days if config.period.is_given else []
            self._whole_period = OrbitCatalogue(self._paths, days, _LONGEST_FILE_DAYS)

    def _catalogue(self, day: datetime.date) -> OrbitCatalogue:
        if self._whole_period:
            return self._whole_period
        first = day.replace(day=1)
        if first not in self._by_month:
            days = [first + datetime.timedelta(number) for number in range(31)]
            self._by_month[first] = OrbitCatalogue(self._paths, days, margin_days=1)
        return self._by_month[first]

    def settings(self) -> MissionSettings:
        """The mission of all satellites that have a first orbit in the period."""
        found = self._whole_period
        assert found
        if not found.satellites:
            other = f" It has {found.passed_over[0].name}, which is none of these." if found.passed_over else ""
            raise InputError(
                f"{self.folder} holds no kinematic orbit of the period: no SP3 file, and none named like "
                f"Swarm-1_kinematicOrbit_2016-02-14.txt or SWMA16045.KIN.{other} Check the path and the period."
            )
        satellites = {}
        for key in found.satellites:
            if key in set("".join(PAIRS.values())):
                satellites[f"GRACE-{key}"] = SatelliteSettings(letter=key)
            else:
                satellites[key] = SatelliteSettings()
        return MissionSettings(name="LEO", satellites=satellites)

    def require(self, mission: Mission) -> None:
        """Refuse a mission with a satellite that has no first orbit in the whole period."""
        assert self._whole_period
        for satellite in mission.satellites:
            if names.satellite_key(satellite.letter) not in self._whole_period.satellites:
                raise InputError(
                    f"{self.folder} has no orbit of {satellite.name} in the period, only of "
                    f"{', '.join(self.settings().satellites)}. Use those names in mission.satellites."
                )

    def days(self, letters: Sequence[str]) -> list[datetime.date]:
        """The days on which one of these satellites has a first orbit."""
        assert self._whole_period
        keys = set(map(names.satellite_key, letters))
        return sorted({day for day, key in self._whole_period.orbits if key in keys})

    def is_bundled(self, day: datetime.date) -> bool:
        """Whether finding the day's files means opening a bundle."""
        return not self._whole_period and any(may_hold(path, day, day) for path in self._bundles)

    def has(self, day: datetime.date, letter: str) -> bool:
        return bool(self._catalogue(day).orbits.get((day, names.satellite_key(letter))))

    def choose(self, day: datetime.date, satellite: Satellite) -> KinematicDay:
        """The files of a satellite's day. Raises `MissingDayError`."""
        catalogue = self._catalogue(day)
        key = day, names.satellite_key(satellite.letter)
        used, unused = catalogue.choose(key)
        if not used:
            raise MissingDayError.because(
                f"{self.folder} has no kinematic orbit file of satellite {satellite.name} for {day}",
                "Download it (a reduced-dynamic orbit cannot serve, since it carries a gravity field)",
            )
        chosen = used[0]
        covariance = None
        if has_covariance_file(chosen.path):
            covariance = self._nearest_covariance(catalogue.covariances.get(key, []), chosen.path)
        files = KinematicDay(chosen.path, [file.path for file in used[1:]], covariance)
        for other in unused:
            text = f"{day}: {satellite.name} is taken from {self._short(chosen)}, and not from {self._short(other)}."
            # GNV1B would show that an orbit is of another satellite. Nothing shows that of a first orbit.
            if other.is_named_kinematic != chosen.is_named_kinematic or not self._whole_period:
                files.notes.append(text)
            elif other.length_s > chosen.length_s / 2:
                files.warnings.append(
                    f"{text} Keep one, or if they are of two satellites, begin each name with its own."
                )
        if self._whole_period and catalogue.passed_over:
            files.notes.append(
                f"{len(catalogue.passed_over):,} file(s) in {self.folder} are no orbits by name or content, such as "
                f"{catalogue.passed_over[0].name}."
            )
        return files

    def _nearest_covariance(self, paths: Sequence[Path], orbit: Path) -> Path:
        """The covariance file that lies nearest to a TU Graz orbit: beside it, or in the tree's `covariance`."""
        if not paths:
            reason = f"{self.folder} has no covariance file for {orbit.name}"
            raise MissingDayError.because(reason, "Download TU Graz's folder `covariance` into it")
        return max(paths, key=lambda path: (len(os.path.commonpath([path, orbit])), path.suffix == orbit.suffix))

    def _short(self, file: OrbitSpan) -> Path:
        return file.path.relative_to(self.folder)
