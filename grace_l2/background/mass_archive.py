"""Folders of mass variations: AOD1B by day, AOe07 and the ESA Earth System Model by epoch, or netCDF grids."""

import datetime
import re
import threading
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from force_models.mass_series import MassSeries
from force_models.stokes import Stokes, resize
from grace_l2.errors import InputError
from grace_l2.formats.gravity.aod1b import MEAN_PRODUCTS, Aod1bFile, read_aod1b
from grace_l2.formats.gravity.icgem import read_icgem_anomaly
from grace_l2.formats.grids.variables import is_netcdf_name
from grace_l2.grids.loads import GridLoads
from grace_l2.io.bundles import is_bundle
from grace_l2.io.folders import PACKED, files_in, unbundled
from orbit.time import DAY, calendar, gps_seconds

_DAILY = re.compile(r"AOD1B_(\d{4})-(\d\d)-(\d\d)_[^.]*(?:\.(?:asc|txt|dat))?" + PACKED, re.I)
_PER_EPOCH = re.compile(r"mtmshc_.*?_?(\d{4})(\d\d)(\d\d)_(\d\d)\.\w+" + PACKED, re.I)
_LONGEST_STEP = DAY / 4


class MassArchive:
    """A folder of mass variations. It finds the files by their published names, and reads those that a span needs.

    Grids have no components, so they serve only if none is asked for. Of AOD1B, that takes glo.
    """

    def __init__(self, path: Path, component: str | None = None, max_degree: int | None = None) -> None:
        self._path, self._component, self._max_degree = path, component or "glo", max_degree
        self._files: dict[float, Path] = {}
        self._lock, self._searched = threading.Lock(), set[datetime.date]()
        files = files_in(path)
        self._bundles = [file for file in files if is_bundle(file)]
        self._add(unbundled(files, days=()))
        for bundle in self._bundles:  # the first name tells which kind of series this is
            if not self._files:
                self._add(unbundled([bundle]))
        has_grids = not self._files and any(map(is_netcdf_name, files))
        self._grids = GridLoads(path, max_degree) if has_grids and component is None else None
        if not (self._files or self._grids):
            names = "AOD1B_YYYY-MM-DD_* or mtmshc_*_YYYYMMDD_HH.*" + (" or *.nc" if component is None else "")
            cure = "Make them from these grids with grace-l2 dealias" if has_grids else "Check the path"
            raise InputError(f"{path} holds no file named {names}. {cure}.")
        self._daily = any(_DAILY.fullmatch(file.name) for file in list(self._files.values())[:1])

    def _add(self, files: Sequence[Path]) -> None:
        known = dict(self._files)
        for file in files:
            if (time := _time_in_name(file)) is not None:
                other = known.setdefault(time, file)
                if len({re.sub(PACKED + "$", "", one.name.lower(), flags=re.I) for one in (file, other)}) > 1:
                    raise InputError(f"{other} and {file} cover the same time. Keep one release or series in a folder.")
        releases = {found[1] for file in known.values() if (found := re.search(r"_X_(\d\d)", file.name, re.I))}
        if len(releases) > 1:
            listed = ", ".join(sorted(releases))
            raise InputError(f"{self._path} mixes the AOD1B releases {listed}. Keep one in a folder.")
        self._files = known

    def _search_bundles(self, start: float, stop: float) -> None:
        """Years of monthly bundles take minutes to go through, so each waits until a span needs it."""
        days = {calendar(time).date() for time in (*np.arange(start, stop, DAY), stop, stop + _LONGEST_STEP)}
        with self._lock:
            if self._bundles and not days <= self._searched:
                self._add(unbundled(self._bundles, days))
                self._searched |= days

    def files(self, start: float, stop: float) -> list[Path]:
        """The files from the last epoch at or before `start` to the first at or after `stop`."""
        if self._grids:
            return self._grids.files(start, stop)
        self._search_bundles(start, stop)
        times = np.array(sorted(self._files))
        step = DAY if self._daily else min(_LONGEST_STEP, np.diff(times).min(initial=np.inf))
        midnight = np.floor(start / DAY - 0.5) * DAY + DAY / 2
        # A daily file's last epoch is at 18 h or later, so the next file can be needed only after that.
        reach = stop - 0.75 * DAY if self._daily else stop
        needed = midnight + step * np.arange((start - midnight) // step, max(np.ceil((reach - midnight) / step), 0) + 1)
        if self._daily and len(needed) > 1 and needed[-1] not in self._files and self._reaches(needed[-2], stop):
            needed = needed[:-1]
        for time in needed:
            if time not in self._files:
                reason = " (a day's last hours need the next day's file)" if time >= stop and self._daily else ""
                raise InputError(
                    f"{self._path} has no file for {calendar(time):%Y-%m-%d %H:%M}{reason}. "
                    "Download it, or shorten the period."
                )
        return [self._files[time] for time in needed]

    def _reaches(self, midnight: float, time: float) -> bool:
        """Whether the file of the day that starts at `midnight` has an epoch at or after `time`."""
        if midnight not in self._files or time >= midnight + DAY:
            return False
        return any(epoch >= time for epoch in read_aod1b(self._files[midnight]).epochs(self._component))

    def release(self, time: float) -> int | None:
        """The AOD1B release, or None for another kind of series."""
        return read_aod1b(self.files(time, time)[0]).release if self._daily else None

    def series(self, start: float, stop: float) -> MassSeries:
        """The series over a span, from degree 2."""
        if self._grids:
            return self._grids.series(start, stop)
        files = self.files(start, stop)
        if self._daily:
            days = [read_aod1b(file) for file in files]
            series = _joined([day.series(self._component, self._max_degree, until=stop) for day in days])
            if np.all(np.diff(series.time) > 0):  # epochs out of order are refused below
                _require_every_epoch(days, self._component, start, stop)
        else:
            series = _joined([self._read(file) for file in files])
        steps = np.diff(series.time)
        if series.time[0] > start or series.time[-1] < stop or np.any((steps <= 0) | (steps > _LONGEST_STEP)):
            raise InputError(
                f"{', '.join(map(str, files))}: the epochs do not cover {calendar(start)} to {calendar(stop)} "
                "in steps of at most 6 h. Download the files again."
            )
        return replace(series, sets=series.sets.truncated(2, None))

    def daily_means(self, days: Sequence[datetime.date], solved_degree: int) -> dict[str, Stokes]:
        """The mean of each AOD1B component over the epochs of these days, from degree 0. Other series have none.

        The means have all degrees of the files, as the official products do. But if the series is cut below
        `solved_degree`, they are cut too: the solution still holds the rest, which would otherwise be restored twice.
        """
        max_degree = self._max_degree if self._max_degree is not None and self._max_degree < solved_degree else None
        means: dict[str, list[MassSeries]] = {}
        for day in days if self._daily else ():
            file = read_aod1b(self.files(gps_seconds(day), gps_seconds(day))[0])
            for component in sorted(set(MEAN_PRODUCTS) & {data_set[1] for data_set in file.data_sets}):
                series = file.series(component, max_degree)
                _require_every_epoch([file], component, gps_seconds(day), series.time[-1])
                mean = replace(series.sets, coefficients=series.sets.coefficients.mean(axis=0, keepdims=True))
                means.setdefault(component, []).append(MassSeries(mean, series.time[:1]))
        whole = {component: _joined(parts).sets for component, parts in means.items() if len(parts) == len(days)}
        return {name: replace(sets, coefficients=sets.coefficients.mean(axis=0)) for name, sets in whole.items()}

    def each_file(self) -> Iterator[MassSeries]:
        """The series of every file in turn, in the order of time and from degree 0."""
        if self._grids:
            return self._grids.in_parts()
        with self._lock:
            self._add(unbundled(self._bundles))
        return (self._read(file) for _, file in sorted(self._files.items()))

    def _read(self, file: Path) -> MassSeries:
        if self._daily:
            return read_aod1b(file).series(self._component, self._max_degree)
        field = read_icgem_anomaly(file, self._max_degree)
        return MassSeries(replace(field, coefficients=field.coefficients[None]), np.array([_time_in_name(file)]))


def files_by_time(path: Path, days: Collection[datetime.date]) -> dict[float, Path]:
    """The files by the time in their names, without the bundles of other days, and unchecked."""
    return {time: file for file in unbundled(files_in(path), days) if (time := _time_in_name(file)) is not None}


def is_series_name(file: Path) -> bool:
    """Whether a file is named as those of AOD1B, AOe07 or the ESA Earth System Model are."""
    return _time_in_name(file) is not None


def _time_in_name(file: Path) -> float | None:
    match = _DAILY.fullmatch(file.name) or _PER_EPOCH.fullmatch(file.name)
    if match is None:
        return None
    try:
        year, month, day, hour = (*map(int, match.groups()), 0)[:4]
        return gps_seconds(datetime.datetime(year, month, day, hour))
    except ValueError:
        raise InputError(f"{file} has an impossible date in its name. Rename or move it.") from None


def _require_every_epoch(days: Sequence[Aod1bFile], component: str, start: float, stop: float) -> None:
    """Refuse a span that lacks an epoch of AOD1B's regular series, so that no gap is bridged by interpolation."""
    epochs = np.unique([epoch for day in days for epoch in day.epochs(component)])
    step = np.diff(epochs).min(initial=_LONGEST_STEP)
    first = np.floor((start - epochs[0]) / step)
    last = np.ceil((stop - epochs[0]) / step)
    absent = np.setdiff1d(epochs[0] + step * np.arange(first, last + 1), epochs)
    if len(absent):
        when = calendar(absent[0])
        path = next((day.path for day in days if f"{when:%Y-%m-%d}" in day.path.name), days[-1].path)
        raise InputError(
            f"{path} has no {component} data set for {when:%Y-%m-%d %H:%M}, though its epochs are "
            f"{step / 3600:g} h apart. Download it again, or leave the day out."
        )


def _joined(parts: Sequence[MassSeries]) -> MassSeries:
    first, top = parts[0].sets, max(part.sets.max_degree for part in parts)
    sets = np.vstack([resize(part.sets.rescaled(first.gm, first.radius).coefficients, top) for part in parts])
    return MassSeries(replace(first, coefficients=sets), np.concatenate([part.time for part in parts]))
