"""A user's time series as a time basis. Its functions are the file's own numbers, the same in every arc."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.time_series import Samples, read_time_series
from grace_l2.io.files import reading
from grace_l2.io.input_watch import Stamp, stamp_of
from orbit.time import calendar
from orbit.track import Track
from orbit.vectors import Array

# A straight line bridges a gap of up to this many seconds, or of up to this many of the series' usual steps.
_SHORT_GAP_S = 600.0
_SHORT_GAP_STEPS = 3


@dataclass(frozen=True)
class SeriesBasis:
    """Each value column of the CSV file `path` is one function, which is interpolated linearly."""

    path: Path

    def __call__(self, track: Track) -> dict[str, Array]:
        self.require(track.time[0], track.time[-1])
        return {name: np.interp(track.time, column.time, column.values) for name, column in self._columns().items()}

    def require(self, start: float, end: float) -> None:
        """Refuse an arc that the series does not cover, or in which it has a long gap."""
        arc = f"the arc from {calendar(round(start))} to {calendar(round(end))}"
        cure = "Add values, or leave that time out by screening.exclude."
        for name, column in self._columns().items():
            time = column.time
            steps = np.diff(time)
            usual_step = float(np.median(steps))
            # A day's last sample lies up to a step before the end of its arc. The value is held for that long.
            margin = min(usual_step, _SHORT_GAP_S)
            if start < time[0] - margin or end > time[-1] + margin:
                span = f"from {calendar(round(time[0]))} to {calendar(round(time[-1]))}"
                raise InputError(f"{self.path} has {name} {span} in GPS time, which does not cover {arc}. {cure}")
            is_long = steps > max(_SHORT_GAP_S, _SHORT_GAP_STEPS * usual_step)
            gaps = np.flatnonzero(is_long & (time[1:] > start + margin) & (time[:-1] < end - margin))
            if len(gaps):
                gap = f"between {calendar(round(time[gaps[0]]))} and {calendar(round(time[gaps[0] + 1]))}"
                raise InputError(f"{self.path} has no {name} {gap}, which is too long a gap for {arc}. {cure}")

    def _columns(self) -> dict[str, Samples]:
        with reading(self.path):
            return _read_once(self.path, stamp_of(self.path))


@lru_cache(maxsize=16)
def _read_once(path: Path, stamp: Stamp) -> dict[str, Samples]:
    """All arcs share one reading of a file, as long as the file keeps its `stamp`."""
    return read_time_series(path)
