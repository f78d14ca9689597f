"""The laser stations: where each telescope is at any time, and what the ILRS says of its ranges."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from force_models.pole_tides import mean_pole
from force_models.tides import Tides
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.repeats import contradiction
from grace_l2.formats.slr.blq import read_blq
from grace_l2.formats.slr.sinex import Handling, PostSeismicTerm, SolutionKey, StationFile, read_station_file
from grace_l2.io.folders import files_in
from grace_l2.slr import loading
from grace_l2.slr.displacements import local_frame, pole_tide, solid_tide
from orbit.environment import Environment
from orbit.time import DAY
from orbit.vectors import Array, Vectors, rotate

# Plates move by up to 7 mm in this time.
_WITHOUT_VELOCITY_S = 35 * DAY
_GRS80 = 2
# The loading of two markers of one station may differ by this much in a wave.
_SAME_LOADING_M = 2e-4


class UnusableError(Exception):
    """A pass cannot be used. The message is the reason, as a clause."""


def geodetic(position: Vectors) -> tuple[Array, Array, Array]:
    """Latitude and longitude in radians, and height in metres, on the ellipsoid GRS80."""
    longitude, latitude, height = erfa.gc2gd(_GRS80, position)
    return latitude, longitude, height


def _by_identity(records: Any) -> dict[tuple[Any, ...], Any]:
    """The records of a part of a `StationFile`, each under a key that begins with its station."""
    if isinstance(records, dict):
        return dict(records)
    numbered: dict[tuple[Any, ...], Any] = {}
    for record in records:
        count = sum(key[:-1] == record.identity for key in numbered) if isinstance(record, PostSeismicTerm) else 0
        numbered[*record.identity, count] = record
    return numbered


def _is_left_by_download(path: Path) -> bool:
    """Whether a file is the page that lists its folder, or an empty log."""
    return ".htm" in path.name.lower() or (".snx" not in path.name.lower() and not path.stat().st_size)


def _is_same(record: tuple[Any, ...], other: tuple[Any, ...]) -> bool:
    return record is other or all(map(np.array_equal, record, other))


def _loading_by_station(path: Path) -> dict[int, Array]:
    """The tables of a BLQ file, by the station number in their names."""
    tables: dict[int, Array] = {}
    for name, table in read_blq(path).items():
        if number := re.search(r"(?<!\w)\d{4}(?!\d)", name):
            first = tables.setdefault(int(number[0]), table)
            waves = [amplitude * np.exp(1j * np.radians(phase)) for amplitude, phase in (first, table)]
            if np.abs(waves[0] - waves[1]).max() > _SAME_LOADING_M:
                raise contradiction(f"{path}: {name!r}", f"the station {number[0]}")
    if not tables:
        raise InputError(f"{path} names no station by its number. Put the four digits into each name.")
    return tables


class Network:
    """The stations that a config's inputs describe. `files` are all that were read."""

    def __init__(self, config: Config) -> None:
        inputs, self._mean_pole = config.inputs, config.forces.pole_tide.mean_pole
        if inputs.slr_stations is None:
            raise InputError("Laser ranges need inputs.slr_stations. Set it to a SINEX file such as SLRF2020.")
        self.files: list[Path] = []
        self._all = StationFile()
        self._add("slr_stations", inputs.slr_stations, "coordinates")
        self._add("slr_post_seismic", inputs.slr_post_seismic, "post_seismic")
        if inputs.slr_eccentricities:
            self._all.eccentricities.clear()
        self._add("slr_eccentricities", inputs.slr_eccentricities, "eccentricities")
        self._add("slr_data_handling", inputs.slr_data_handling, "handling")
        if not self._all.eccentricities:
            raise InputError("Telescopes stand up to metres from their markers. Set inputs.slr_eccentricities.")
        self._solutions, self._handling = defaultdict[int, list[SolutionKey]](list), defaultdict(list)
        for key in self._all.coordinates:
            self._solutions[key[0]].append(key)
        for entry in self._all.handling:
            self._handling[entry.station].append(entry)
        self._blq: dict[int, Array] = {}
        if path := inputs.ocean_loading:
            self.files.append(path)
            self._blq = _loading_by_station(path)

    def _add(self, key: str, named: Path | None, needed: str) -> None:
        paths = [path for path in files_in(named) if path == named or not _is_left_by_download(path)] if named else []
        files = {path: read_station_file(path) for path in paths}
        if named and not any(getattr(file, needed) for file in files.values()):
            raise InputError(f"inputs.{key}: {named} has no {needed.replace('_', '-')} records. Name a file that has.")
        for path, file in files.items():
            if path in self.files and needed != "eccentricities":
                continue
            self.files.append(path)
            self._merge(path, file, list(vars(file)) if key == "slr_stations" else [needed, "valid_spans"])

    def _merge(self, path: Path, file: StationFile, parts: list[str]) -> None:
        """Add these parts of a file. What another file has given counts once, and must not be contradicted."""
        for part in parts:
            known = _by_identity(getattr(self._all, part))
            for identity, record in _by_identity(getattr(file, part)).items():
                if not _is_same(known.setdefault(identity, record), record):
                    raise InputError(
                        f"{path} contradicts another file in the {part.replace('_', ' ')} of station {identity[0]}. "
                        "Give only the file that is right."
                    )
            setattr(self._all, part, known if isinstance(getattr(file, part), dict) else list(known.values()))

    def handling(self, station: int) -> list[Handling]:
        """The station's entries in the data handling file."""
        return self._handling.get(station, [])

    def telescope(self, station: int, system: str, time: float) -> Array:
        """The Earth-fixed position without tides. Raises `UnusableError` if the files do not give it."""
        key = self._solution(station, time)
        epoch, position, velocity = self._all.coordinates[key]
        if velocity is None and abs(time - epoch) > _WITHOUT_VELOCITY_S:
            raise UnusableError(f"station '{station}' has coordinates of another time, and no velocity")
        position, local = position + (0 if velocity is None else velocity * (time - epoch)), np.zeros(3)
        for term in self._all.post_seismic:
            if term[:2] == key[:2] and (age := (time - term.epoch) / term.relaxation_s) > 0:
                local[term.axis] += term.amplitude_m * (np.log1p(age) if term.is_logarithmic else -np.expm1(-age))
        valid = [
            one for one in self._all.eccentricities if one[:2] == key[:2] and one.span[0] <= time < one.span[1] + 1
        ]
        found = {(one.is_local, one.vector) for one in [one for one in valid if one.system == system] or valid}
        if len(found) != 1:
            raise UnusableError(f"station '{station}' has {'several eccentricities' if found else 'no eccentricity'}")
        ((is_local, vector),), frame = found, local_frame(*geodetic(position[None])[:2])[0]
        return position + frame @ local + (frame @ vector if is_local else np.array(vector))

    def _solution(self, station: int, time: float) -> SolutionKey:
        """The one whose span holds the time. The first also serves before its data, and the last after them."""
        if station not in self._solutions:
            raise UnusableError(f"station '{station}' has no coordinates in inputs.slr_stations")
        file, always = self._all, (-np.inf, np.inf)
        spans = sorted((file.data_spans.get(key, always), key) for key in self._solutions[station])
        holding = [key for (start, end), key in spans if start <= time <= end]
        between = [key for _, key in spans if (span := file.valid_spans.get(key)) and span[0] <= time < span[1]]
        if len(between) == 1:
            return between[0]
        if len(holding) > 1 and any(span == always for span, _ in spans):
            raise UnusableError(f"station '{station}' has several solutions, and no epochs to choose by")
        if holding:
            return holding[-1]
        if time < spans[0][0][0] or time > spans[-1][0][1]:
            return spans[0 if time < spans[0][0][0] else -1][1]
        raise UnusableError(f"station '{station}' is between two solutions in inputs.slr_stations")

    def displacements(
        self, stations: Array, position: Vectors, environment: Environment, tides: Tides | None
    ) -> Vectors:
        """The sum of solid Earth tide, pole tide and ocean loading. Without BLQ, that follows from the `tides`."""
        sun, moon = (environment.to_itrs(environment.position_of(body)) for body in ("sun", "moon"))
        wobble = (environment.orientation.polar_motion - mean_pole(self._mean_pole, environment.time)) * [1, -1]
        numbers, first, which = np.unique(stations, return_index=True, return_inverse=True)
        local = np.zeros_like(position)
        if tides:
            local = rotate(loading.response(tides.sets, position[first])[which], tides.time_functions(environment))
        for number in self._blq.keys() & set(numbers):
            local[stations == number] = loading.from_blq(self._blq[number], environment)[stations == number]
        total = solid_tide(position, sun, moon, environment.doodson_arguments) + pole_tide(position, wobble)
        return total + rotate(local_frame(*geodetic(position)[:2]), local)

    def notes(self, stations: Array, has_tides: bool) -> Iterator[str]:
        """The models that these stations go without."""
        if lacking := sorted(set(map(int, stations)) - set(self._blq)):
            whom = f"the stations {'/'.join(map(str, lacking))}" if self._blq else "the laser stations"
            source = "is that of the ocean tide model" if has_tides else "is left out, for want of an ocean tide model"
            yield f"The ocean loading of {whom} {source}: inputs.ocean_loading gives none."
        if not self._all.post_seismic:
            yield "The laser stations move linearly: inputs.slr_post_seismic gives no post-seismic terms."
        if not self._all.handling:
            yield "The known biases of the laser stations are not corrected: inputs.slr_data_handling gives none."
