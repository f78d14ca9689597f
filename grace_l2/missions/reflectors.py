"""The laser reflectors of GRACE and GRACE-FO: where they are, and what they add to a range."""

import datetime
from pathlib import Path

import numpy as np

from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.formats.level1b.reader import read_level1b
from grace_l2.formats.slr.reflector import read_reflector_table
from grace_l2.missions.catalogue import DailyFiles
from grace_l2.missions.mission import GRACE_FO_LAUNCH
from grace_l2.missions.slr_archive import Target
from grace_l2.slr.model import Sightings, array_correction
from orbit.attitude import attitude_at
from orbit.vectors import Array, norm

_LONGEST_ATTITUDE_GAP_S = 60.0
_FARTHEST_REFLECTOR_M = 10.0


class Reflectors:
    """The offset of each reflector from VSL1B or the config, its attitude from SCA1B, and its table of corrections."""

    def __init__(self, config: Config) -> None:
        self._given_offset = config.slr.validation.reflector_offset_m
        self._table_file = config.inputs.slr_reflector
        self._table = read_reflector_table(self._table_file) if self._table_file else None
        self._level1b = DailyFiles(config.inputs.level1b) if config.inputs.level1b else None
        self.notes = (
            [] if self._table else ["The reflector's own range correction, a few mm, needs inputs.slr_reflector."]
        )

    def files(self, target: Target, day: datetime.date) -> list[Path]:
        """The files that `corrections` reads. Raises `InputError` if the reflector's offset is unknown."""
        offset_file, _ = self._offset(target, day)
        return list(filter(None, [self._table_file, offset_file, self._attitude_file(target, day)]))

    def corrections(self, target: Target, day: datetime.date, sightings: Sightings, state: Array) -> Array:
        """What the reflector adds to each of a day's ranges. NaN where the attitude or the `state` is unknown."""
        time = sightings.ranges.time
        corrections = np.full(len(time), np.nan)
        _, offset = self._offset(target, day)
        path = self._attitude_file(target, day)
        if path is None:
            return corrections
        stars = read_level1b(path)
        stars = stars[np.abs(norm(stars.fields["quaternion"])[:, 0] - 1) < 1e-4]
        stars = stars[np.diff(stars.time, prepend=-np.inf) > 0]
        gaps = np.diff(stars.time, prepend=-np.inf, append=np.inf)[np.searchsorted(stars.time, time)]
        rows = (gaps <= _LONGEST_ATTITUDE_GAP_S) & ~np.isnan(state[:, 0])
        if rows.any():
            attitude = attitude_at(stars.time, stars.fields["quaternion"], time[rows])
            corrections[rows] = array_correction(sightings.directions(state)[rows], attitude, offset, self._table)
        return corrections

    def _attitude_file(self, target: Target, day: datetime.date) -> Path | None:
        if self._level1b is None:
            raise InputError(f"Ranges to satellite {target.name} need its SCA1B. Set inputs.level1b.")
        return next(iter(self._level1b.get(day, "SCA1B", target.name)), None)

    def _offset(self, target: Target, day: datetime.date) -> tuple[Path | None, Array]:
        """VSL1B is issued once or rarely, so the latest up to the day is used, or else the first."""
        if self._given_offset:
            return None, np.array(self._given_offset)
        files = self._level1b.around([day, GRACE_FO_LAUNCH]) if self._level1b else {}
        dates = sorted(key[0] for key in files if key[1:] == ("VSL1B", target.name))
        if not dates:
            raise InputError(
                f"inputs.level1b has no VSL1B file of satellite {target.name}, which gives the place of its reflector. "
                "Add it, or set slr.validation.reflector_offset_m."
            )
        path = files[max((date for date in dates if date <= day), default=dates[0]), "VSL1B", target.name][0]
        data = read_level1b(path)
        if data.product != "VSL1B" or not len(data.time) or abs(data.fields["length"][-1, 0]) > _FARTHEST_REFLECTOR_M:
            raise InputError(f"{path} does not hold the place of a reflector. Replace it.")
        return path, data.fields["length"][-1] * data.fields["direction"][-1]
