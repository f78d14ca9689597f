"""One satellite's orbit, as every orbit format is read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grace_l2.io.per_row import PerRow
from orbit.time import calendar
from orbit.vectors import Array, Mask, Vectors

# The indices in a 3 x 3 matrix of xx, yy, zz, xy, xz, yz.
COVARIANCE_INDICES = (np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2]))

# What is wrong with an epoch that is left out, and its time where that is known.
Dropped = tuple[str, float | None]


@dataclass(frozen=True, kw_only=True)
class OrbitFile(PerRow):
    """Positions (m) and velocities (m/s, or NaN), in ITRS if `earth_fixed`, else in GCRS.

    An epoch is `time` in GPS seconds, plus a `remainder` of under a microsecond. `satellite` is what the file calls
    it, if anything: a letter, an SP3 code or an ILRS identifier. `covariance` has the columns xx, yy, zz, xy, xz, yz
    in m², with NaN where the file gives none for an epoch. `lines` are the numbers of the lines in the file.

    `unreadable` lists the records that could not be read. `absent` has the time and the line of each position that
    the file marks as bad or absent.
    """

    path: Path
    time: Array
    position: Vectors
    velocity: Vectors
    earth_fixed: bool
    satellite: str = ""
    remainder: Array | float = 0.0
    covariance: Array | None = None
    lines: Array | None = None
    unreadable: tuple[Dropped, ...] = ()
    absent: tuple[tuple[float, int], ...] = ()
    warnings: tuple[str, ...] = ()

    def place_of_first(self, rows: Mask) -> str:
        """Where the first of these rows is, for a message."""
        row = int(np.argmax(rows))
        when = calendar(self.time[row]) if abs(self.time[row]) < 1e10 else f"second {self.time[row]:g}"
        return f"the first at {when}" + ("" if self.lines is None else f" (line {self.lines[row]:,.0f})")

    def about(self, rows: Mask, fate: str) -> str:
        """A warning that says what happens to these rows."""
        return f"{self.path.name}: {rows.sum():,} epoch(s) {fate}, {self.place_of_first(rows)}."
