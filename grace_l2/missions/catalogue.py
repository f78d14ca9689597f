"""Which daily files a folder holds, loose or in bundles."""

import datetime
import re
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from grace_l2.errors import InputError
from grace_l2.io.bundles import DamagedBundleError, bundle_of, is_bundle
from grace_l2.io.folders import PACKED, days_in_name, files_in, unbundled

_NAME = re.compile(r"([A-Z]{3}1B)_(\d{4}-\d\d-\d\d)_([A-Z][A-Z\d-]*)_(\d\d)(?:\.(?:dat|asc|txt))?" + PACKED, re.I)

# A file's day, product and satellite.
Key = tuple[datetime.date, str, str]
Catalogue = dict[Key, list[Path]]


def identify_level1b(path: Path) -> Key | None:
    """What a Level-1B file's official name says, or None for any other name."""
    if not (match := _NAME.fullmatch(path.name)):
        return None
    try:
        return datetime.date.fromisoformat(match[2]), match[1].upper(), match[3].upper()
    except ValueError:
        raise InputError(f"{path} has an impossible date in its name. Rename or move it.") from None


def release_of(path: Path) -> int:
    """The release in a Level-1B file's name, or 0 for any other name."""
    return int(match[4]) if (match := _NAME.fullmatch(path.name)) else 0


class DailyFiles:
    """The files of a folder by day, product and satellite. A bundle is opened only once a day in it is asked for.

    Of several Level-1B files the preferred one comes first: the highest release, then a loose file, then the last path
    in the alphabet, which puts a binary file before its ASCII twin and the bundle ACX2 before ACX. Other files are in
    the order of the alphabet, loose ones first.

    With `skips_damaged`, a damaged bundle counts as empty, and `damage` says why.
    """

    def __init__(
        self, folder: Path, identify: Callable[[Path], Key | None] = identify_level1b, *, skips_damaged: bool = False
    ) -> None:
        self._skips_damaged = skips_damaged
        self._damaged: dict[Path, str] = {}
        files, self._identify = files_in(folder), identify
        self._bundles = {path: days_in_name(path) for path in files if is_bundle(path)}
        self.loose = self._listed(path for path in files if path not in self._bundles)
        self._opened: dict[Path, Catalogue] = {}
        self._bundles_by_day: dict[datetime.date, list[Path]] = {}

    def _listed(self, paths: Iterable[Path]) -> Catalogue:
        files: Catalogue = {}
        for path in paths:
            if key := self._identify(path):
                files.setdefault(key, []).append(path)
        return files

    def bundles(self, day: datetime.date) -> list[Path]:
        """The bundles whose names allow that they hold the day. None is opened."""
        if day not in self._bundles_by_day:
            self._bundles_by_day[day] = [path for path, (first, last) in self._bundles.items() if first <= day <= last]
        return self._bundles_by_day[day]

    def _parts(self, days: Collection[datetime.date] | None) -> list[Catalogue]:
        bundles = sorted(self._bundles if days is None else {path for day in days for path in self.bundles(day)})
        for bundle in bundles:
            if bundle not in self._opened:
                self._opened[bundle] = self._listed(self._members(bundle))
        return [self.loose, *(self._opened[bundle] for bundle in bundles)]

    def _members(self, bundle: Path) -> list[Path]:
        try:
            return unbundled([bundle])
        except DamagedBundleError as error:
            if not self._skips_damaged:
                raise
            self._damaged[bundle] = str(error).replace(str(bundle), bundle.name)
            return []

    def damage(self, day: datetime.date) -> list[str]:
        """A message for each damaged bundle that may hold the day, among those that have been opened."""
        return [self._damaged[bundle] for bundle in self.bundles(day) if bundle in self._damaged]

    def get(self, day: datetime.date, product: str, satellite: str) -> list[Path]:
        """The files of one product, the preferred one first."""
        return _ranked([path for part in self._parts([day]) for path in part.get((day, product, satellite), ())])

    def around(self, days: Collection[datetime.date] | None) -> Catalogue:
        """Every loose file, and those in the bundles of `days`; with None, in all bundles."""
        files: Catalogue = {}
        for part in self._parts(days):
            for key, paths in part.items():
                files.setdefault(key, []).extend(paths)
        return {key: _ranked(paths) for key, paths in files.items()}


def _ranked(paths: list[Path]) -> list[Path]:
    if len(paths) < 2 or not _NAME.fullmatch(paths[0].name):
        return paths
    return sorted(paths, key=lambda path: (release_of(path), bundle_of(path) is None, path), reverse=True)


def catalogue(folder: Path, days: Collection[datetime.date] | None = None) -> Catalogue:
    """A folder's Level-1B files, ranked as in `DailyFiles`. With `days`, bundles of other days are not opened."""
    return DailyFiles(folder).around(days)
