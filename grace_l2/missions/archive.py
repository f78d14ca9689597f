"""What an archive says of each day's files, and the archive of Level-1B."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from string import ascii_uppercase
from typing import Protocol

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.schema import Config
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.orbits import kinematic
from grace_l2.formats.orbits import names as orbit_names
from grace_l2.io.bundles import is_bundle
from grace_l2.io.folders import files_in
from grace_l2.missions.catalogue import DailyFiles, identify_level1b
from grace_l2.missions.gps_archive import GpsArchive, GpsFiles, identify_level1b_or_rinex
from grace_l2.missions.mission import BUILT_IN, Mission, Satellite
from grace_l2.missions.orbit_catalogue import OrbitCatalogue, may_hold
from grace_l2.missions.releases import best_accelerometer_first, mixture_warnings, superseded_warnings

# The products that can serve each data type, the preferred one first.
PRODUCTS = {
    "positions": ("GNV1B", "GNI1B"),
    "attitude": ("SCA1B",),
    "accelerometer": ("ACH1B", "ACT1B", "ACC1B"),
    **{name: (instrument.product,) for name, instrument in INSTRUMENTS.items()},
    "kinematic": (orbit_names.PRODUCT,),
    "gps": ("GPS1B", "RINEX"),
    "mass": ("MAS1B",),
}


@dataclass(frozen=True)
class DayFiles:
    """A day's files, and the part of the `mission` that they are of.

    `files` is keyed by data type and letter, and the kinematic orbits' `covariances` by letter. Their
    `continuations`, also by letter, are the further files that add hours to the day.
    `notes` name the choices made between files, and `warnings` what is lacking or superseded.
    """

    day: datetime.date
    mission: Mission
    files: dict[tuple[str, str], Path]
    notes: list[str]
    gps: GpsFiles | None = None
    warnings: list[str] = field(default_factory=list)
    covariances: dict[str, Path] = field(default_factory=dict)
    continuations: dict[str, list[Path]] = field(default_factory=dict)

    @property
    def paths(self) -> list[Path]:
        """Every file, in the order that the stage keys depend on."""
        own = []
        for (data_type, satellite), path in self.files.items():
            own.append(path)
            if data_type == "kinematic" and satellite in self.covariances:
                own.append(self.covariances[satellite])
            if data_type == "kinematic":
                own += self.continuations.get(satellite, [])
        return own + (self.gps.paths if self.gps else [])

    def of(self, part: Mission) -> "DayFiles":
        """The files of a part of the mission."""
        letters = {one.letter for one in part.members}
        return replace(self, mission=part, files={k: v for k, v in self.files.items() if k[1] in letters})


def of_formations(
    day: datetime.date, mission: Mission, files_of: Callable[[Mission], DayFiles], config: Config
) -> DayFiles:
    """The files of all formations. If days may be skipped, so may a formation's, with a warning."""
    parts, lacking = list[DayFiles](), dict[str, MissingDayError]()
    for name, formation in mission.formations.items():
        try:
            parts.append(files_of(formation))
        except MissingDayError as error:
            if config.period.missing_days == "stop":
                raise
            lacking[name] = error
    if not parts:
        raise next(iter(lacking.values()))
    records = {letter: path for part in parts if part.gps for letter, path in part.gps.records.items()}
    offsets = {letter: path for part in parts if part.gps for letter, path in part.gps.offsets.items()}
    warnings = [f"{day} is left out for {name}: {error.reason}." for name, error in lacking.items()]
    return DayFiles(
        day,
        mission.only([one.letter for part in parts for one in part.mission.satellites]) if lacking else mission,
        {key: path for part in parts for key, path in part.files.items()},
        [text for part in parts for text in part.notes],
        parts[0].gps and replace(parts[0].gps, records=records, offsets=offsets),
        [*warnings, *(text for part in parts for text in part.warnings)],
        {letter: path for part in parts for letter, path in part.covariances.items()},
        {letter: paths for part in parts for letter, paths in part.continuations.items()},
    )


# Each day's files, or the reason why it is skipped.
Days = Mapping[datetime.date, DayFiles | str]


class Archive(Protocol):
    """Where a mission's files are."""

    def days(self) -> list[datetime.date]:
        """The days that have data, in order."""
        ...

    def is_bundled(self, day: datetime.date) -> bool:
        """Whether finding the day's files means opening a bundle."""
        ...

    def files(self, day: datetime.date) -> DayFiles:
        """The files that a day needs, first orbits included. Raises `MissingDayError`."""
        ...


def file_warnings(days: Sequence[DayFiles]) -> list[str]:
    """The warnings about the files of one solution: each day's, and that accelerometer products are mixed."""
    accelerometers = (path for day in days for (kind, _), path in day.files.items() if kind == "accelerometer")
    return [*(text for day in days for text in day.warnings), *mixture_warnings(accelerometers)]


def kinematic_folder(config: Config) -> Path:
    """The folder of kinematic orbits, which must exist."""
    folder = config.inputs.kinematic_orbits
    if folder is None or not folder.is_dir():
        other_way = "" if config.has_only_positions else ', or set observations.positions.source = "gnv1b"'
        raise InputError(
            f"The recipe takes kinematic positions, but inputs.kinematic_orbits ({folder}) is not a folder. "
            f"Name one{other_way}."
        )
    return folder


def nearest_covariance(paths: Sequence[Path], orbit: Path, folder: Path | None) -> Path:
    """The covariance file that lies nearest to a TU Graz orbit: beside it, or in the tree's `covariance`."""
    if not paths:
        reason = f"{folder} has no covariance file for {orbit.name}"
        raise MissingDayError.because(reason, "Download TU Graz's folder `covariance` into it")
    return max(paths, key=lambda path: (len(os.path.commonpath([path, orbit])), path.suffix == orbit.suffix))


class Level1BArchive:
    """A folder tree of files under their official names. A bundle stays closed until one of its days is asked for."""

    def __init__(self, config: Config, mission: Mission | None = None) -> None:
        self._config, self._mission, folder = config, mission, config.inputs.level1b
        if folder is None:
            raise InputError("The config names no inputs.level1b. Set it to the folder of Level-1B files.")
        if not folder.exists():
            raise InputError(f"inputs.level1b: {folder} does not exist. Check the path.")
        self._folder = folder
        self._gps = None
        with_rinex = partial(identify_level1b_or_rinex, satellite=config.gps.satellite)
        identify = with_rinex if config.uses_gps else identify_level1b
        self._files = DailyFiles(
            folder, identify, skips_damaged=config.period.missing_days == "skip" and config.period.is_given
        )
        days = config.period.all_days if config.period.is_given else None
        if not (self._files.loose or (any(map(self._files.bundles, days)) if days else self._files.around(days))):
            like = "GPS1B_2010-07-27_B_02.dat or GRCB2080.10D" if config.uses_gps else "GNV1B_2016-02-14_A_02.dat"
            raise InputError(f"{folder} holds no file named like {like} for the period. Check the path.")
        if config.uses_gps:
            self._gps = GpsArchive(config, self._files)
        # The data type without which a satellite has no orbit.
        self._orbit = "gps" if self._gps else "positions"
        self._is_kinematic = config.observations.positions.source == "kinematic"
        self._kinematic_files = files_in(kinematic_folder(config)) if self._is_kinematic else []
        self._kinematic_bundles = list(filter(is_bundle, self._kinematic_files))
        self._kinematic_by_month: dict[datetime.date, OrbitCatalogue] = {}

    def days(self) -> list[datetime.date]:
        """The days that have an orbit. This opens every bundle."""
        return sorted({day for day, product, _ in self._files.around(None) if product in PRODUCTS[self._orbit]})

    def is_bundled(self, day: datetime.date) -> bool:
        """Whether finding the day's files means opening a bundle."""
        return bool(self._files.bundles(day)) or any(may_hold(path, day, day) for path in self._kinematic_bundles)

    def _kinematic_catalogue(self, day: datetime.date) -> OrbitCatalogue:
        """The kinematic orbits of the day's month. A run of many months so opens each month's files only once."""
        first = day.replace(day=1)
        if first not in self._kinematic_by_month:
            days = [first + datetime.timedelta(number) for number in range(31)]
            self._kinematic_by_month[first] = OrbitCatalogue(self._kinematic_files, days, margin_days=1)
        return self._kinematic_by_month[first]

    def _kinematic_orbits(self, day: datetime.date, satellite: str) -> tuple[list[Path], list[Path]]:
        """The files that are used for a satellite's day, and the others."""
        used, unused = self._kinematic_catalogue(day).choose((day, orbit_names.satellite_key(satellite)))
        return [file.path for file in used], [file.path for file in unused]

    def _candidates(self, day: datetime.date, data_type: str, satellite: str) -> list[Path]:
        if data_type == "kinematic":
            used, unused = self._kinematic_orbits(day, satellite)
            return used + unused
        paths = [path for product in PRODUCTS[data_type] for path in self._files.get(day, product, satellite)]
        return best_accelerometer_first(day, paths) if data_type == "accelerometer" else paths

    def _mission_of(self, day: datetime.date) -> Mission:
        """The satellites to process. With GPS, one that needs nothing of another may be alone."""
        config, missions = self._config, [self._mission] if self._mission else BUILT_IN
        letters = [one.letter for mission in missions for one in mission.satellites]
        present = [letter for letter in letters if self._candidates(day, self._orbit, letter)]
        wanted = [config.gps.satellite] if self._gps and config.gps.satellite else present
        if config.mission.satellites and not config.gps.satellite:
            wanted = letters
        matching = [mission for mission in missions if any(one.letter in wanted for one in mission.satellites)]
        mission = matching[-1] if matching else missions[0]
        transplants = config.accelerations.transplant_from in ("first", "second")
        is_pairwise = config.observations.ranging or transplants
        if (is_pairwise and not mission.links) or (transplants and not all(map(mission.partner, mission.satellites))):
            raise InputError(
                f"Ranging and transplants need links, which {mission.name} lacks. Add them, or switch those off, as "
                "with observations.range_rate.enabled = false."
            )
        return mission.only(wanted) if self._gps and len(wanted) == 1 and not is_pairwise else mission

    def files(self, day: datetime.date) -> DayFiles:
        """The files that the config needs. Of several, the preferred product and then the highest release serves."""
        return of_formations(day, self._mission_of(day), partial(self._files_of, day), self._config)

    def _files_of(self, day: datetime.date, mission: Mission) -> DayFiles:
        config, satellites = self._config, [one.letter for one in mission.satellites]
        equipped = [one for one in mission.satellites if one.has_accelerometer and config.uses("accelerometer")]
        needs = [(self._orbit, letter) for letter in satellites] + [("attitude", one.letter) for one in equipped]
        if self._is_kinematic:
            needs += [("kinematic", letter) for letter in satellites]
        needs += [("accelerometer", one.letter) for one in equipped if self._measures(day, mission, one)]
        optional = ["positions", "attitude"] if self._gps else []
        if config.takes_mass_from_mas1b:
            optional.append("mass")
        helpful = [(data_type, satellite) for data_type in optional for satellite in satellites]
        needs += [need for need in helpful if need not in needs and self._candidates(day, *need)]
        warnings = []
        for link in mission.links:
            ranging = [(name, link.letter) for name in config.observations.ranging if link.carries(name)]
            expected = [need for need in ranging if config.observations.ranging[need[0]].enabled is True]
            needs += [need for need in ranging if self._candidates(day, *need)] or expected or ranging
            owner = f" of {link.name}" if self._mission else ""
            warnings += [f"{day} has no {PRODUCTS[need[0]][0]} file{owner}." for need in expected if need not in needs]
        files = {}
        notes = []
        covariances = {}
        continuations = {}
        for data_type, satellite in needs:
            if not (candidates := self._candidates(day, data_type, satellite)):
                raise self._missing(day, data_type, satellite)
            files[data_type, satellite], *others = candidates
            if data_type == "kinematic":
                used, _ = self._kinematic_orbits(day, satellite)
                continuations[satellite] = used[1:]
                candidates = [path for path in candidates if path not in used[1:]]
                others = candidates[1:]
            if any(not other.name.upper().startswith("GNI1B") for other in others):
                notes.append(self._choice(candidates))
            if data_type == "kinematic" and kinematic.has_covariance_file(candidates[0]):
                covariances[satellite] = self._covariance(day, satellite, candidates[0])
        warnings += self._files.damage(day)
        warnings += superseded_warnings(day, files.values())
        gps = None
        if self._gps:
            if reason := self._gps.missing(day):
                raise MissingDayError.because(reason, "Download it")
            gps = self._gps.files(day, {satellite: files.pop(("gps", satellite)) for satellite in satellites})
        return DayFiles(day, mission, files, notes, gps, warnings, covariances, continuations)

    def _measures(self, day: datetime.date, mission: Mission, satellite: Satellite) -> bool:
        """Whether a satellite needs an accelerometer file of its own."""
        donor, partner = self._config.accelerations.transplant_from, mission.partner(satellite)
        if donor == "either":
            has_donor = partner is not None and self._candidates(day, "accelerometer", partner.letter)
            return not has_donor or bool(self._candidates(day, "accelerometer", satellite.letter))
        return donor in (None, "second" if mission.follows(satellite) else "first")

    def _choice(self, candidates: Sequence[Path]) -> str:
        """A note that the first was chosen. Files of one name are told apart by their folders."""
        names = [path.name for path in candidates]
        if len(set(names)) < len(names):
            names = [str(p.relative_to(self._folder) if p.is_relative_to(self._folder) else p) for p in candidates]
        return f"{names[0]} was preferred to {', '.join(names[1:])}."

    def _covariance(self, day: datetime.date, satellite: str, orbit: Path) -> Path:
        key = orbit_names.satellite_key(satellite)
        paths = self._kinematic_catalogue(day).covariances.get((day, key), [])
        return nearest_covariance(paths, orbit, self._config.inputs.kinematic_orbits)

    def _missing(self, day: datetime.date, data_type: str, satellite: str) -> MissingDayError:
        if damage := self._files.damage(day):
            return MissingDayError(damage[0], damage[0].removesuffix("."))
        products = (product for names in PRODUCTS.values() for product in names)
        letters = [*ascii_uppercase, *(one.letter for one in (self._mission.members if self._mission else ()))]
        if not any(self._files.get(day, product, name) for product in products for name in letters):
            return MissingDayError.because(f"{self._folder} has no data for {day}")
        folder = self._config.inputs.kinematic_orbits if data_type == "kinematic" else self._folder
        other_way = {
            "accelerometer": ", set accelerations.transplant_from, use the recipe no_accelerometer",
            "gps": ", set gps.enabled = false",
            "kinematic": " (a reduced-dynamic orbit cannot serve, since it carries a gravity field)",
        }
        return MissingDayError.because(
            f"{folder} has no {' or '.join(PRODUCTS[data_type])} file of satellite {satellite} for {day}",
            "Download it" + other_way.get(data_type, ""),
        )
