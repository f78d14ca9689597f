"""GPS code and phase on two frequencies, as every reader returns them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from force_models.constants import SPEED_OF_LIGHT
from grace_l2.errors import InputError
from grace_l2.formats.repeats import contradiction, merge_repeats
from grace_l2.io.per_row import PerRow
from orbit.time import calendar
from orbit.vectors import Array, Mask

FREQUENCIES = 10.23e6 * np.array([154.0, 120.0])  # L1 and L2, Hz
WAVELENGTHS = SPEED_OF_LIGHT / FREQUENCIES
# The factors on L1 and L2 that remove the ionosphere's first order.
IONOSPHERE_FREE = FREQUENCIES**2 * [1, -1] / (FREQUENCIES[0] ** 2 - FREQUENCIES[1] ** 2)
PRNS = 32


@dataclass(frozen=True)
class GpsRecords(PerRow):
    """A receiver's `code` and `phase` (m, NaN where absent): a row per epoch and GPS satellite, columns L1 and L2.

    The receiver's clock read `time` + `delay`, with `time` in whole seconds. `satellite` is A to D, or empty if the
    file does not say. `declared_end` is the last epoch that the header promises.
    """

    satellite: str
    time: Array
    delay: Array
    prn: NDArray[np.int64]
    code: Array
    phase: Array
    lost_lock: Mask
    notes: tuple[str, ...] = ()
    declared_end: float | None = None

    def checked(self, path: Path) -> Self:
        """These records, each once and in the order of time. Raises `InputError` if they cannot be right."""
        if not len(self.time):
            raise InputError(f"{path} holds no GPS observation. Get the file again.")
        problems = {
            "has an impossible time": ~(np.abs(self.time) < 4e9),
            f"names a PRN outside 1 to {PRNS}": (self.prn < 1) | (self.prn > PRNS),
        }
        for problem, bad in problems.items():
            if bad.any():
                row = int(np.argmax(bad))
                when = f" ({calendar(self.time[row]):%Y-%m-%d %H:%M:%S})" if abs(self.time[row]) < 4e9 else ""
                raise InputError(f"{path}: observation {row + 1:,}{when} {problem}. Get the file again.")
        epochs = self.time + self.delay

        def refusal(row: int) -> InputError:
            subject = f"G{self.prn[row]:02d} at {calendar(self.time[row])}"
            return contradiction(f"{path}: observation {row + 1:,}", subject)

        rows, values = merge_repeats(np.column_stack([epochs, self.prn]), np.hstack([self.code, self.phase]), refusal)
        records = replace(self[rows], code=values[:, :2], phase=values[:, 2:])
        return records[np.argsort(epochs[rows], kind="stable")]
