"""Finding each day's Level-1B files."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats import kinematic
from grace_l2.formats.folders import files_in, unbundled
from grace_l2.gps.archive import GpsArchive, GpsFiles, add_rinex_files, uses_gps
from grace_l2.preprocessing.catalogue import catalogue

MISSIONS = {"X": ("A", "B"), "Y": ("C", "D")}
# The products that can serve each purpose, the preferred one first.
PRODUCTS = {
    "positions": ("GNV1B", "GNI1B"),
    "attitude": ("SCA1B",),
    "accelerometer": ("ACH1B", "ACT1B", "ACC1B"),
    "range_rate": ("KBR1B",),
    "laser": ("LRI1B",),
    "kinematic": (kinematic.PRODUCT,),
    "gps": ("GPS1B", "RINEX"),
}
_FOLLOW_ON_OFFSETS = datetime.date(2018, 5, 22)  # the date of GRACE-FO's only VGN1B


class MissingDayError(InputError):
    """A day lacks a product that the recipe needs."""

    @classmethod
    def because(cls, reason: str, cure: str = "Download the data") -> "MissingDayError":
        return cls(f"{reason}. {cure}, or add the day to period.exclude.", reason)

    @property
    def reason(self) -> str:
        return self.args[1]

    def __str__(self) -> str:
        return self.args[0]


@dataclass(frozen=True)
class DayFiles:
    """`files` is keyed by purpose and satellite; `notes` name the choices made between files."""

    day: datetime.date
    satellites: tuple[str, ...]
    files: dict[tuple[str, str], Path]
    notes: list[str]
    gps: GpsFiles | None = None

    @property
    def paths(self) -> list[Path]:
        own = [path for file in self.files.values() for path in (file, *kinematic.companions(file))]
        return own + (self.gps.paths if self.gps else [])


def kinematic_folder(config: Config) -> Path:
    folder = config.inputs.kinematic_orbits
    if folder is None or not folder.is_dir():
        raise InputError(
            f"The recipe takes kinematic positions, but inputs.kinematic_orbits ({folder}) is not a folder. "
            'Name one, or set observations.positions.source = "gnv1b".'
        )
    return folder


class Level1BArchive:
    """A folder tree of files under their official names."""

    def __init__(self, config: Config) -> None:
        self._config, folder = config, config.inputs.level1b
        if folder is None:
            raise InputError("The config names no inputs.level1b. Set it to the folder of Level-1B files.")
        if not folder.exists():
            raise InputError(f"inputs.level1b: {folder} does not exist. Check the path.")
        days = config.period.all_days if config.period.is_given else None
        self._folder, self._gps = folder, None
        self._files = catalogue(folder, [*days, _FOLLOW_ON_OFFSETS] if days and uses_gps(config) else days)
        if uses_gps(config):
            add_rinex_files(self._files, folder, days, config.gps.satellite)
        if not self._files:
            like = "GPS1B_2010-07-27_B_02.dat or GRCB2080.10D" if uses_gps(config) else "GNV1B_2016-02-14_A_02.dat"
            raise InputError(f"{folder} holds no file named like {like} for the period. Check the path.")
        if uses_gps(config):
            self._gps = GpsArchive(config, self._files)
        # The purpose without which a satellite has no orbit.
        self._orbit = "gps" if self._gps else "positions"

        if config.observations.positions.source == "kinematic":
            for path in unbundled(files_in(kinematic_folder(config)), days):
                if found := kinematic.identify(path):
                    self._files.setdefault((found[0], kinematic.PRODUCT, found[1]), []).append(path)

    def days(self) -> list[datetime.date]:
        """The days that have an orbit."""
        return sorted({day for day, product, _ in self._files if product in PRODUCTS[self._orbit]})

    def _candidates(self, day: datetime.date, purpose: str, satellite: str) -> list[Path]:
        return [path for product in PRODUCTS[purpose] for path in self._files.get((day, product, satellite), [])]

    def _satellites(self, day: datetime.date) -> tuple[str, tuple[str, ...]]:
        """The pair's letter, and its satellites. With GPS, a satellite that needs nothing of the other may be alone."""
        config = self._config
        present = tuple(name for name in "ABCD" if self._candidates(day, self._orbit, name))
        pair = "Y" if set(present) & set("CD") else "X"
        if self._gps and config.gps.satellite:
            return pair, (config.gps.satellite,)
        if (
            self._gps
            and len(present) == 1
            and not (config.observations.ranging or config.accelerations.transplant_from)
        ):
            return pair, present
        return pair, MISSIONS[pair]

    def files(self, day: datetime.date) -> DayFiles:
        """The files that the config needs. Of several, the preferred product and then the highest release serves."""
        config, (pair, satellites) = self._config, self._satellites(day)
        purposes = [self._orbit, *["attitude"] * config.uses("accelerometer")]
        purposes += ["kinematic"] * (config.observations.positions.source == "kinematic")
        needs = [(purpose, satellite) for purpose in purposes for satellite in satellites]
        for place, satellite in zip(("first", "second"), satellites, strict=False):
            if config.uses("accelerometer") and config.accelerations.transplant_from in (None, place):
                needs.append(("accelerometer", satellite))
        if self._gps:  # these help where they are there
            helpful = [(purpose, satellite) for purpose in ("positions", "attitude") for satellite in satellites]
            needs += [need for need in helpful if need not in needs and self._candidates(day, *need)]
        ranging = list(config.observations.ranging)
        present = [name for name in ranging if self._candidates(day, name, pair)] or ranging
        needs += [(name, pair) for name in present]
        files = {}
        notes = [f"{day} has no {PRODUCTS[name][0]} file." for name in ranging if name not in present]
        for purpose, satellite in needs:
            if not (candidates := self._candidates(day, purpose, satellite)):
                raise self._missing(day, purpose, satellite)
            files[purpose, satellite], *others = candidates
            if any(not other.name.upper().startswith("GNI1B") for other in others):
                chosen, *passed_over = (
                    str(path.relative_to(self._folder)) if path.is_relative_to(self._folder) else path.name
                    for path in candidates
                )
                notes.append(f"{chosen} was preferred to {', '.join(passed_over)}.")
        if self._gps is None:
            return DayFiles(day, satellites, files, notes)
        if reason := self._gps.missing(day):
            raise MissingDayError.because(reason, "Download it")
        records = {satellite: files.pop(("gps", satellite)) for satellite in satellites}
        return DayFiles(day, satellites, files, notes, self._gps.files(day, records))

    def _missing(self, day: datetime.date, purpose: str, satellite: str) -> MissingDayError:
        if not any(key[0] == day for key in self._files):
            return MissingDayError.because(f"{self._folder} has no data for {day}")
        folder = self._config.inputs.kinematic_orbits if purpose == "kinematic" else self._folder
        other_way = {"accelerometer": ", use the recipe no_accelerometer", "gps": ", set gps.enabled = false"}
        return MissingDayError.because(
            f"{folder} has no {' or '.join(PRODUCTS[purpose])} file of satellite {satellite} for {day}",
            "Download it" + other_way.get(purpose, ""),
        )
