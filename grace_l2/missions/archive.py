"""What an archive says of each day's files, and how a file is asked for."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from grace_l2.config.data import INSTRUMENTS
from grace_l2.config.schema import Config
from grace_l2.errors import MissingDayError
from grace_l2.formats.orbits import names as orbit_names
from grace_l2.missions.gps_archive import GpsFiles
from grace_l2.missions.mission import Mission
from grace_l2.missions.releases import mixture_warnings

# The products that can serve each data type, the preferred one first.
PRODUCTS = {
    "positions": ("GNV1B", "GNI1B"),
    "attitude": ("SCA1B",),
    "accelerometer": ("ACH1B", "ACT1B", "ACC1B"),
    **{name: (instrument.product,) for name, instrument in INSTRUMENTS.items()},
    "kinematic": (orbit_names.PRODUCT,),
    "gps": ("GPS1B", "RINEX"),
    "mass": ("MAS1B",),
    "thrusters": ("THR1B",),
}


# Whether a day has a file of a data type, for the letter of a satellite or link.
HasFile = Callable[[str, str], bool]


@dataclass(frozen=True)
class Need:
    """A daily file, by its data type in `PRODUCTS` and the letter of its satellite or link.

    A day cannot be used without it, unless it `is_optional`. Its absence then gives the `warning`, if there is one.
    """

    data_type: str
    letter: str
    is_optional: bool = False
    warning: str | None = None


@dataclass(frozen=True)
class DayFiles:
    """A day's files, and the part of the `mission` that they are of.

    `files` is keyed by data type and letter, and the kinematic orbits' `covariances` by letter. Their
    `continuations`, also by letter, are the further files that add hours to the day.
    `others` are the files that a type of observation reads by itself.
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
    others: list[Path] = field(default_factory=list)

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
        return own + (self.gps.paths if self.gps else []) + self.others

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
        [path for part in parts for path in part.others],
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
