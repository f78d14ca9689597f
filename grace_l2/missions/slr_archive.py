"""Finding laser ranges and first orbits, and telling which satellite each is of."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from string import ascii_uppercase

import numpy as np

from force_models.sphere import Sphere
from grace_l2.config.schema import Config
from grace_l2.config.slr import SphereSettings
from grace_l2.errors import InputError, MissingDayError
from grace_l2.formats.orbits.cpf import is_cpf
from grace_l2.formats.orbits.reader import OrbitFile, read_orbits, satellites_in
from grace_l2.formats.orbits.sp3 import is_sp3
from grace_l2.formats.slr.crd import Pass, crd_targets, is_crd, read_crd
from grace_l2.io.files import read_start
from grace_l2.io.folders import PACKED, files_in, unbundled
from grace_l2.missions.archive import DayFiles
from grace_l2.missions.mission import BUILT_IN, Mission, Satellite
from grace_l2.slr.ranges import latest_releases, rows_of
from orbit.time import DAY, calendar, gps_seconds

# Further than this from its first orbit, a low sphere may be out of the fit's reach.
_FARTHEST_DAYS = 45
# The names that promise ranges or an orbit. A published CPF ends in its provider's code.
_RANGES_NAME = rf"(?i)\.(npt|np2|crd){PACKED}$"
_ORBIT_NAME = rf"(?i)(\.sp3|\.cpf|_cpf_\d+_\d+\.\w+){PACKED}$"


@dataclass(frozen=True)
class Target:
    """A satellite as laser ranging knows it: its `name` in results, and what CRD, CPF and SP3 files call it."""

    name: str
    ilrs_name: str
    ilrs_id: int
    sp3_code: str

    def is_called(self, label: str) -> bool:
        return label.lower().lstrip("0") in (
            self.name.lower(),
            self.ilrs_name,
            str(self.ilrs_id),
            self.sp3_code.lower(),
        )

    def is_ranged_in(self, one: Pass) -> bool:
        return one.target_id == self.ilrs_id if one.target_id else one.target == self.ilrs_name


_IN_THE_ILRS = {
    "A": ("gracea", 201201),
    "B": ("graceb", 201202),
    "C": ("gracefo1", 1804701),
    "D": ("gracefo2", 1804702),
}
GRACE_TARGETS = [
    Target(one.name, *_IN_THE_ILRS[one.letter], one.sp3_code) for mission in BUILT_IN for one in mission.satellites
]


def sphere_targets(config: Config) -> list[Target]:
    """The spheres of the config's table, switched on or not."""
    return [Target(name, name.lower(), one.ilrs_id, one.sp3_code) for name, one in config.slr.spheres.items()]


def sphere_satellite(name: str, letter: str, settings: SphereSettings) -> Satellite:
    """A sphere of the config's table as the satellite of a mission."""
    surface = partial(Sphere.of, radius=settings.radius_m, coefficient=settings.radiation_coefficient)
    return Satellite(name, letter, mass_kg=settings.mass_kg, sp3_code=settings.sp3_code, plates=surface)


def holds_orbits(path: Path) -> bool:
    """Whether a file in a folder is SP3 or CPF, by its name or by its start."""
    return bool(re.search(_ORBIT_NAME, path.name)) or is_sp3(start := _start_of(path)) or is_cpf(start)


def _holds_ranges(path: Path) -> bool:
    return bool(re.search(_RANGES_NAME, path.name)) or is_crd(_start_of(path))


def _start_of(path: Path) -> bytes:
    """Nothing for what a download leaves beside the data: an empty log, or the page that lists the folder."""
    try:
        return read_start(path, 2000)
    except InputError:
        if ".html" in path.name.lower() or (path.is_file() and not path.stat().st_size):
            return b""
        raise


def _files_of(key: str, config: Config) -> list[Path]:
    """The file that an input names, or those in its folder that are of its kind."""
    if (named := getattr(config.inputs, key)) is None:
        raise InputError(f"The config names no inputs.{key}. Set it to a file or a folder; see docs/tracking.md.")
    is_of_kind = _holds_ranges if key == "slr" else holds_orbits
    return [path for path in unbundled(files_in(named)) if path == named or is_of_kind(path)]


class RangeFiles:
    """The passes in `inputs.slr`, by GPS day."""

    def __init__(self, config: Config) -> None:
        self._passes, self._paths = defaultdict[datetime.date, list[Pass]](list), defaultdict[datetime.date, dict](dict)
        self._targets = [
            *GRACE_TARGETS,
            *(one for one in sphere_targets(config) if config.slr.spheres[one.name].enabled),
        ]
        for path in _files_of("slr", config):
            for one in self._read(path, is_named=path == config.inputs.slr):
                for day in {calendar(time).date() for time in (one.time.min(), one.time.max())}:
                    inside = (one.time >= gps_seconds(day)) & (one.time < gps_seconds(day) + DAY)
                    self._passes[day].append(rows_of(one, inside))
                    self._paths[day][path] = None
        if not self._passes:
            raise InputError(f"inputs.slr: {config.inputs.slr} holds no ranges in CRD. Check the path.")

    def _read(self, path: Path, is_named: bool) -> list[Pass]:
        """A file's passes. A damaged file of a satellite that is not needed is passed over, unless it `is_named`."""
        try:
            return read_crd(path)
        except InputError:
            targets = crd_targets(path)
            if is_named or len(targets) != 1:
                raise
            ((name, number),) = targets
            is_needed = any(target.is_called(name) or target.ilrs_id == number for target in self._targets)
            # A file of all satellites may have been cut after its first. One that is named for its satellite has not.
            if is_needed or name not in path.name.lower():
                raise
            return []

    @property
    def days(self) -> list[datetime.date]:
        return sorted(self._passes)

    def paths(self, days: Sequence[datetime.date]) -> list[Path]:
        return list(dict.fromkeys(path for day in days for path in self._paths.get(day, ())))

    def passes(self, days: Sequence[datetime.date]) -> list[Pass]:
        """Each once, and cut at midnight."""
        return [one for day in days for one in latest_releases(self._passes.get(day, ()))]


class SphereArchive:
    """The files of the geodetic spheres. A day between others with ranges needs none of its own."""

    def __init__(self, config: Config) -> None:
        self._config, self.ranges, self.targets = config, RangeFiles(config), sphere_targets(config)
        self._orbits = defaultdict[str, list[tuple[Path, OrbitFile]]](list)
        enabled = [target for target in self.targets if config.slr.spheres[target.name].enabled]

        def is_wanted(label: str) -> bool:
            return any(target.is_called(label) for target in enabled)

        labels = Counter[str]()
        for path in _files_of("first_orbits", config):
            satellites_named = satellites_in(path)
            labels.update(satellites_named)
            if satellites_named and not any(map(is_wanted, satellites_named)):
                continue
            for orbit in read_orbits(path, is_wanted=is_wanted, is_rough=True):
                for target in enabled:
                    if target.is_called(orbit.satellite):
                        self._orbits[target.name].append((path, orbit))
        if not self._orbits:
            raise InputError(
                f"inputs.first_orbits: {config.inputs.first_orbits} has no orbit of a sphere in slr.spheres"
                + (f", only of {', '.join(labels)}" if labels else "")
                + ". Give an SP3 or CPF file of one, or add the satellite to that table."
            )
        spheres = [(name, one) for name, one in config.slr.spheres.items() if name in self._orbits]
        satellites = [sphere_satellite(name, c, one) for (name, one), c in zip(spheres, ascii_uppercase, strict=False)]
        self.mission = Mission("SLR", satellites)

    def days(self) -> list[datetime.date]:
        return self.ranges.days

    def is_bundled(self, day: datetime.date) -> bool:
        return False

    def first_orbit(self, name: str, day: datetime.date) -> tuple[Path, OrbitFile] | None:
        """The orbit that is nearest to a day, if one is near enough."""
        noon = gps_seconds(day) + DAY / 2
        distances = [max(orbit.time[0] - noon, noon - orbit.time[-1]) for _, orbit in self._orbits.get(name, ())]
        if not distances or min(distances) > _FARTHEST_DAYS * DAY:
            return None
        return self._orbits[name][int(np.argmin(distances))]

    def files(self, day: datetime.date) -> DayFiles:
        days = self.days()
        if not days[0] <= day <= days[-1]:
            raise MissingDayError.because(f"{self._config.inputs.slr} has no ranges for {day}")
        files = {("slr", str(i)): path for i, path in enumerate(self.ranges.paths([day]))}
        for one in self.mission.satellites:
            if found := self.first_orbit(one.name, day):
                files["first_orbit", one.letter] = found[0]
        return DayFiles(day, self.mission, files, [])
