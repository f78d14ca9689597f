"""The analysed epochs of a source, stored day by day so that a killed job resumes."""

import datetime
import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from grace_l2.config.grids.dealias import DealiasConfig
from grace_l2.errors import InputError
from grace_l2.grids.dealiasing import by_day
from grace_l2.grids.sources import Source
from grace_l2.io import hdf5
from grace_l2.io.files import reading
from orbit.vectors import Array

_KIND, _VERSION = "analysed grids", 1
# The settings that act only on what is stored here.
_LATER = {"tides": True, "mean": {"start", "end"}, "atmosphere": {"inverse_barometer", "files"}, "ocean": True}


def fingerprint(*parts: object) -> str:
    """A key that changes with any of the parts."""
    return hashlib.sha256(json.dumps([_VERSION, *parts]).encode()).hexdigest()


def _stamps(files: Iterable[Path]) -> list[tuple[str, int, int]]:
    """The name, size and time of each file. Checksums of years of grids would take as long as their analysis."""
    stamps = []
    for file in files:
        with reading(file):
            stamps.append((file.name, file.stat().st_size, file.stat().st_mtime_ns))
    return stamps


class AnalysedDays:
    """The store of one source. `keys` has a fingerprint of all that goes into each day."""

    def __init__(self, folder: Path, name: str, source: Source, config: DealiasConfig) -> None:
        self.source, self.time, self._folder, self._name = source, source.grids.time, folder, name
        self.days = by_day(self.time)
        common = config.model_dump(mode="json", exclude=_LATER), _stamps(source.constants)  # type: ignore[arg-type]
        density = [config.ocean.density_kg_m3] if config.ocean and source.grids.kind == "length" else []
        self._first_stamps = {day: _stamps(source.files(epochs)) for day, epochs in self.days.items()}
        self.keys = {
            day: fingerprint(common, self.time[epochs].tolist(), self._first_stamps[day], *density)
            for day, epochs in self.days.items()
        }

    def _path(self, day: datetime.date) -> Path:
        return self._folder / f"{self._name}_{day}.h5"

    def has(self, day: datetime.date) -> bool:
        with suppress(InputError), hdf5.opened(self._path(day), _KIND, _VERSION) as file:
            return bool(file.attrs["key"] == self.keys[day])
        return False

    def analyse(self, day: datetime.date) -> None:
        coefficients = np.array(list(self.source.analysed(self.days[day])))
        for file, stamp in zip(self.source.files(self.days[day]), self._first_stamps[day], strict=True):
            if _stamps([file]) != [stamp]:
                raise InputError(f"{file} has changed while the job was running. Run the same command again.")
        with hdf5.create(self._path(day), _KIND, _VERSION) as file:
            file.attrs["key"] = self.keys[day]
            file.create_dataset("coefficients", data=coefficients, fletcher32=True)

    def read(self, day: datetime.date) -> Array:
        with hdf5.opened(self._path(day), _KIND, _VERSION) as file:
            return file["coefficients"][()]

    def around(self, epochs: Array) -> tuple[Array, Array]:
        """The times and coefficients from the last analysed epoch at or before these to the first at or after."""
        first, last = np.searchsorted(self.time, epochs[0], "right") - 1, np.searchsorted(self.time, epochs[-1])
        parts = [
            self.read(day)[max(first - span.start, 0) : last + 1 - span.start]
            for day, span in self.days.items()
            if span.start <= last and span.stop > first
        ]
        return self.time[first : last + 1], np.concatenate(parts)
