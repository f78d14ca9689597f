"""The archive of a run that has nothing but kinematic orbits, of any satellites."""

import datetime
from functools import partial
from pathlib import Path

from grace_l2.config.mission import MissionSettings, SatelliteSettings
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.orbits import names
from grace_l2.formats.orbits.kinematic import has_covariance_file
from grace_l2.formats.satellites import PAIRS
from grace_l2.io.folders import files_in
from grace_l2.missions.archive import DayFiles, kinematic_folder, nearest_covariance, of_formations
from grace_l2.missions.mission import Mission
from grace_l2.missions.orbit_catalogue import OrbitCatalogue, OrbitSpan

# A file whose name dates it further than this from the period is not opened.
_LONGEST_FILE_DAYS = 31


class KinematicOrbits(OrbitCatalogue):
    """The orbits in `inputs.kinematic_orbits`, for the config's period."""

    def __init__(self, config: Config) -> None:
        self.folder = kinematic_folder(config)
        days = config.period.all_days if config.period.is_given else []
        super().__init__(files_in(self.folder), days, _LONGEST_FILE_DAYS)

    def settings(self) -> MissionSettings:
        """The mission of all satellites that have an orbit in the period."""
        if not self.satellites:
            found = f" It has {self.passed_over[0].name}, which is none of these." if self.passed_over else ""
            raise InputError(
                f"{self.folder} holds no kinematic orbit of the period: no SP3 file, and none named like "
                f"Swarm-1_kinematicOrbit_2016-02-14.txt or SWMA16045.KIN.{found} Check the path and the period."
            )
        grace = {letter: f"GRACE-{letter}" for letter in "".join(PAIRS.values())}
        own = {grace.get(key, key): SatelliteSettings(letter=key if key in grace else None) for key in self.satellites}
        return MissionSettings(name="LEO", satellites=own)


class KinematicArchive:
    """The `Archive` of a mission whose satellites are among the `orbits`."""

    def __init__(self, config: Config, mission: Mission, orbits: KinematicOrbits) -> None:
        self._config, self._mission, self._found = config, mission, orbits
        self._keys = {one.letter: names.satellite_key(one.letter) for one in mission.satellites}
        if lacking := [one.name for one in mission.satellites if self._keys[one.letter] not in orbits.satellites]:
            raise InputError(
                f"{orbits.folder} has no orbit of {lacking[0]} in the period, only of "
                f"{', '.join(orbits.settings().satellites)}. Use those names in mission.satellites."
            )

    def days(self) -> list[datetime.date]:
        return sorted({day for day, key in self._found.orbits if key in self._keys.values()})

    def is_bundled(self, day: datetime.date) -> bool:
        return False

    def files(self, day: datetime.date) -> DayFiles:
        return of_formations(day, self._mission, partial(self._files_of, day), self._config)

    def _files_of(self, day: datetime.date, mission: Mission) -> DayFiles:
        found = self._found
        (satellite,) = mission.satellites
        letter = satellite.letter
        key = day, self._keys[letter]
        used, unused = found.choose(key)
        if not used:
            raise MissingDayError.because(f"{found.folder} has no orbit of {satellite.name} for {day}", "Download it")
        chosen = used[0]
        files = DayFiles(day, mission, {("kinematic", letter): chosen.path}, [])
        files.continuations[letter] = [file.path for file in used[1:]]
        if has_covariance_file(chosen.path):
            files.covariances[letter] = nearest_covariance(found.covariances.get(key, []), chosen.path, found.folder)
        for other in unused:
            text = f"{day}: {satellite.name} is taken from {self._short(chosen)}, and not from {self._short(other)}."
            if other.is_named_kinematic != chosen.is_named_kinematic:
                files.notes.append(text)
            elif other.length_s > chosen.length_s / 2:
                files.warnings.append(
                    f"{text} Keep one, or if they are of two satellites, begin each name with its own."
                )
        if found.passed_over:
            count, first = len(found.passed_over), found.passed_over[0].name
            files.notes.append(
                f"{count:,} file(s) in {found.folder} are no orbits by name or content, such as {first}."
            )
        return files

    def _short(self, file: OrbitSpan) -> Path:
        return file.path.relative_to(self._found.folder)
