"""The archive of satellites with daily files. It finds what the first orbit, the forces and the observations need."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from string import ascii_uppercase
from typing import Protocol

from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.missions.archive import PRODUCTS, DayFiles, HasFile, Need, of_formations
from grace_l2.missions.catalogue import DailyFiles, identify_level1b
from grace_l2.missions.gps_archive import GpsArchive, identify_level1b_or_rinex
from grace_l2.missions.kinematic_archive import KinematicOrbits
from grace_l2.missions.mission import BUILT_IN, Mission, Satellite
from grace_l2.missions.releases import best_accelerometer_first, superseded_warnings

# For each first orbit, the data type without which a satellite has none.
_FIRST_ORBIT_DATA = {"gnv1b": "positions", "gps": "gps", "kinematic": "kinematic"}
_FIRST_DATA_TYPES = ("gps", "positions", "attitude", "kinematic", "accelerometer", "mass", "thrusters")


class FileUser(Protocol):
    """What the archive asks of a type of observation."""

    def needs(self, day: datetime.date, mission: Mission, has_file: HasFile) -> list[Need]: ...

    def own_files(self, day: datetime.date, mission: Mission) -> list[Path]: ...


class DailyArchive:
    """Level-1B under its official names, and kinematic orbits. A bundle stays closed until one of its days is needed.

    Without a `mission`, the satellites are those of GRACE or GRACE-FO.
    """

    def __init__(
        self, config: Config, mission: Mission | None, users: Sequence[FileUser], kinematic: KinematicOrbits | None
    ) -> None:
        self._config = config
        self._mission = mission
        self._users = users
        self._kinematic = kinematic
        self._folder = config.inputs.level1b
        self._level1b = _level1b_files(config) if config.reads_level1b else None
        self._gps = GpsArchive(config, self._level1b) if config.uses_gps and self._level1b else None
        self._orbit = _FIRST_ORBIT_DATA[config.first_orbit]
        self._missions = [mission] if mission else BUILT_IN
        self._letters = [satellite.letter for known in self._missions for satellite in known.satellites]

    def days(self) -> list[datetime.date]:
        """The days that have a first orbit. This opens every bundle."""
        if self._kinematic and self._orbit == "kinematic":
            return self._kinematic.days(self._letters)
        assert self._level1b
        return sorted({day for day, product, _ in self._level1b.around(None) if product in PRODUCTS[self._orbit]})

    def is_bundled(self, day: datetime.date) -> bool:
        """Whether finding the day's files means opening a bundle."""
        if self._level1b and self._level1b.bundles(day):
            return True
        return bool(self._kinematic and self._kinematic.is_bundled(day))

    def files(self, day: datetime.date) -> DayFiles:
        """The files that the config needs. Of several, the preferred product and then the highest release is used."""
        return of_formations(day, self._mission_of(day), partial(self._files_of, day), self._config)

    def _has_file(self, day: datetime.date, data_type: str, letter: str) -> bool:
        if data_type == "kinematic":
            return bool(self._kinematic and self._kinematic.has(day, letter))
        return bool(self._candidates(day, data_type, letter))

    def _candidates(self, day: datetime.date, data_type: str, letter: str) -> list[Path]:
        """The Level-1B files of a data type, the preferred one first."""
        if self._level1b is None:
            return []
        paths = [path for product in PRODUCTS[data_type] for path in self._level1b.get(day, product, letter)]
        return best_accelerometer_first(day, paths) if data_type == "accelerometer" else paths

    def _mission_of(self, day: datetime.date) -> Mission:
        """The satellites to process. With GPS, one that needs nothing of another may be alone."""
        config = self._config
        if config.mission.satellites and not config.gps.satellite:
            wanted = self._letters
        elif self._gps and config.gps.satellite:
            wanted = [config.gps.satellite]
        else:
            wanted = [letter for letter in self._letters if self._has_file(day, self._orbit, letter)]
        matching = [known for known in self._missions if any(one.letter in wanted for one in known.satellites)]
        mission = matching[-1] if matching else self._missions[0]
        transplants = config.accelerations.transplant_from in ("first", "second")
        is_pairwise = config.observations.ranging or transplants
        if (is_pairwise and not mission.links) or (transplants and not all(map(mission.partner, mission.satellites))):
            raise InputError(
                f"Ranging and transplants need links, which {mission.name} lacks. Add them, or switch those off, as "
                "with observations.range_rate.enabled = false."
            )
        return mission.only(wanted) if self._gps and len(wanted) == 1 and not is_pairwise else mission

    def _needs(self, day: datetime.date, mission: Mission) -> list[Need]:
        """The needs of the first orbits, the forces and the observations, in the order that stage keys depend on."""
        config = self._config
        needs = []
        for satellite in mission.satellites:
            needs.append(Need(self._orbit, satellite.letter))
            if self._orbit == "gps":  # GNV1B is a better first orbit than the positions from the code
                needs.append(Need("positions", satellite.letter, is_optional=True))
            if satellite.has_accelerometer and config.uses("accelerometer"):
                needs.append(Need("attitude", satellite.letter))
                if self._measures(day, mission, satellite):
                    needs.append(Need("accelerometer", satellite.letter))
                if any(block.quantity == "thruster_response" for block in config.blocks.values()):
                    needs.append(Need("thrusters", satellite.letter, is_optional=True))
            if config.takes_mass_from_mas1b:
                needs.append(Need("mass", satellite.letter, is_optional=True))
        for user in self._users:
            needs += user.needs(day, mission, partial(self._has_file, day))

        def rank(need: Need) -> tuple[int, int]:
            if need.data_type not in _FIRST_DATA_TYPES:
                return 2, 0
            return int(need.is_optional), _FIRST_DATA_TYPES.index(need.data_type)

        return sorted(dict.fromkeys(needs), key=rank)

    def _measures(self, day: datetime.date, mission: Mission, satellite: Satellite) -> bool:
        """Whether a satellite needs an accelerometer file of its own."""
        donor = self._config.accelerations.transplant_from
        if donor == "either":
            partner = mission.partner(satellite)
            has_donor = partner is not None and self._has_file(day, "accelerometer", partner.letter)
            return not has_donor or self._has_file(day, "accelerometer", satellite.letter)
        return donor in (None, "second" if mission.follows(satellite) else "first")

    def _files_of(self, day: datetime.date, mission: Mission) -> DayFiles:
        found = DayFiles(day, mission, {}, [])
        for need in self._needs(day, mission):
            if (need.data_type, need.letter) in found.files:
                continue
            if need.is_optional and not self._has_file(day, need.data_type, need.letter):
                found.warnings.extend(filter(None, [need.warning]))
            elif need.data_type == "kinematic":
                self._add_kinematic(found, need.letter)
            else:
                self._add_level1b(found, need)
        if self._level1b:
            found.warnings.extend(self._level1b.damage(day))
        found.warnings.extend(superseded_warnings(day, found.files.values()))
        for user in self._users:
            found.others.extend(user.own_files(day, mission))
        if self._gps is None:
            return found
        if reason := self._gps.missing(day):
            raise MissingDayError.because(reason, "Download it")
        records = {satellite.letter: found.files.pop(("gps", satellite.letter)) for satellite in mission.satellites}
        return replace(found, gps=self._gps.files(day, records))

    def _add_kinematic(self, found: DayFiles, letter: str) -> None:
        assert self._kinematic
        satellite = next(satellite for satellite in found.mission.satellites if satellite.letter == letter)
        chosen = self._kinematic.choose(found.day, satellite)
        found.files["kinematic", letter] = chosen.orbit
        found.continuations[letter] = chosen.continuations
        if chosen.covariance:
            found.covariances[letter] = chosen.covariance
        found.notes.extend(chosen.notes)
        found.warnings.extend(chosen.warnings)

    def _add_level1b(self, found: DayFiles, need: Need) -> None:
        candidates = self._candidates(found.day, need.data_type, need.letter)
        if not candidates:
            raise self._missing(found.day, need)
        found.files[need.data_type, need.letter] = candidates[0]
        if any(not other.name.upper().startswith("GNI1B") for other in candidates[1:]):
            found.notes.append(self._choice(candidates))

    def _choice(self, candidates: Sequence[Path]) -> str:
        """A note that the first was chosen. Files of one name are told apart by their folders."""
        folder = self._folder or Path()
        names = [path.name for path in candidates]
        if len(set(names)) < len(names):
            names = [str(path.relative_to(folder) if path.is_relative_to(folder) else path) for path in candidates]
        return f"{names[0]} was preferred to {', '.join(names[1:])}."

    def _missing(self, day: datetime.date, need: Need) -> MissingDayError:
        assert self._level1b
        if damage := self._level1b.damage(day):
            return MissingDayError(damage[0], damage[0].removesuffix("."))
        products = [product for names in PRODUCTS.values() for product in names]
        letters = [*ascii_uppercase, *(member.letter for known in self._missions for member in known.members)]
        if not any(self._level1b.get(day, product, letter) for product in products for letter in letters):
            return MissingDayError.because(f"{self._folder} has no data for {day}")
        other_way = {
            "accelerometer": ", set accelerations.transplant_from, use the recipe no_accelerometer",
            "gps": ", set gps.enabled = false",
        }
        return MissingDayError.because(
            f"{self._folder} has no {' or '.join(PRODUCTS[need.data_type])} file of satellite {need.letter} for {day}",
            "Download it" + other_way.get(need.data_type, ""),
        )


def level1b_folder(config: Config) -> Path:
    """The folder or bundle in `inputs.level1b`, which must exist."""
    folder = config.inputs.level1b
    if folder is None:
        raise InputError("The config names no inputs.level1b. Set it to the folder of Level-1B files.")
    if not folder.exists():
        raise InputError(f"inputs.level1b: {folder} does not exist. Check the path.")
    return folder


def _level1b_files(config: Config) -> DailyFiles:
    """The files in `inputs.level1b`, which must have some of the period."""
    folder = level1b_folder(config)
    with_rinex = partial(identify_level1b_or_rinex, satellite=config.gps.satellite)
    identify = with_rinex if config.uses_gps else identify_level1b
    skips_damaged = config.period.missing_days == "skip" and config.period.is_given
    files = DailyFiles(folder, identify, skips_damaged=skips_damaged)
    days = config.period.all_days if config.period.is_given else None
    if not (files.loose or (any(map(files.bundles, days)) if days else files.around(days))):
        like = "GPS1B_2010-07-27_B_02.dat or GRCB2080.10D" if config.uses_gps else "GNV1B_2016-02-14_A_02.dat"
        raise InputError(f"{folder} holds no file named like {like} for the period. Check the path.")
    return files
