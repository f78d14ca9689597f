"""Finding each day's Level-1B files."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats import kinematic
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
}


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
    satellites: tuple[str, str]
    files: dict[tuple[str, str], Path]
    notes: list[str]

    @property
    def paths(self) -> list[Path]:
        return [path for file in self.files.values() for path in (file, *kinematic.companions(file))]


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
        if not folder.is_dir():
            raise InputError(f"inputs.level1b: {folder} is not a folder. Check the path.")
        self._folder = folder
        self._files = catalogue(folder)
        if not self._files:
            raise InputError(
                f"{folder} holds no file named like GNV1B_2016-02-14_A_02.dat. Check the path, and unpack any bundles."
            )

        if config.observations.positions.source == "kinematic":
            for path in sorted(kinematic_folder(config).rglob("*")):
                if path.is_file() and (found := kinematic.identify(path)):
                    self._files.setdefault((found[0], kinematic.PRODUCT, found[1]), []).append(path)

    def days(self) -> list[datetime.date]:
        """The days that have an orbit."""
        return sorted({day for day, product, _ in self._files if product in PRODUCTS["positions"]})

    def files(self, day: datetime.date) -> DayFiles:
        """The files that the config needs. Of several, the preferred product and then the highest release serves."""
        config = self._config
        has_follow_on = any((day, product, s) in self._files for product in PRODUCTS["positions"] for s in "CD")
        pair = "Y" if has_follow_on else "X"
        purposes = ["positions", *["attitude"] * config.uses("accelerometer")]
        purposes += ["kinematic"] * (config.observations.positions.source == "kinematic")
        needs = [(purpose, satellite) for purpose in purposes for satellite in MISSIONS[pair]]
        for place, satellite in zip(("first", "second"), MISSIONS[pair], strict=True):
            if config.uses("accelerometer") and config.accelerations.transplant_from in (None, place):
                needs.append(("accelerometer", satellite))
        ranging = list(config.observations.ranging)
        present = [name for name in ranging if (day, PRODUCTS[name][0], pair) in self._files] or ranging
        needs += [(name, pair) for name in present]
        files = {}
        notes = [f"{day} has no {PRODUCTS[name][0]} file." for name in ranging if name not in present]
        for purpose, satellite in needs:
            candidates = [
                path for product in PRODUCTS[purpose] for path in self._files.get((day, product, satellite), [])
            ]
            if not candidates:
                raise self._missing(day, purpose, satellite)
            files[purpose, satellite], *others = candidates
            if any(not other.name.upper().startswith("GNI1B") for other in others):
                notes.append(f"{candidates[0].name} was preferred to {', '.join(other.name for other in others)}.")
        return DayFiles(day, MISSIONS[pair], files, notes)

    def _missing(self, day: datetime.date, purpose: str, satellite: str) -> MissingDayError:
        if not any(key[0] == day for key in self._files):
            return MissingDayError.because(f"{self._folder} has no data for {day}")
        folder = self._config.inputs.kinematic_orbits if purpose == "kinematic" else self._folder
        return MissingDayError.because(
            f"{folder} has no {' or '.join(PRODUCTS[purpose])} file of satellite {satellite} for {day}",
            "Download it" + ", use the recipe no_accelerometer" * (purpose == "accelerometer"),
        )
