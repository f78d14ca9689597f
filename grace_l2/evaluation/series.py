"""A time series of Level-2 fields, as rows of coefficients."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from grace_l2.evaluation.climatology import Climatology
from grace_l2.evaluation.level2_file import Level2File
from orbit.vectors import Array


@dataclass
class FieldSeries:
    """A time series of fields, with a row per file in `members`.

    `values` are whole fields, with the low degrees that `replaced` marks taken from Technical Notes.
    `anomalies` and `filtered` are the signal: the values less the common reference and GIA, plus GAD.
    `residuals` are the noise: the values less what `against` names, corrected for any fitted terms.
    A lone field has none.
    `region_sigmas` are the error bars in m, with a column per region, and NaN for a field without a covariance.
    """

    name: str
    members: list[Level2File]
    time: Array
    values: Array
    sigmas: Array
    replaced: NDArray[np.bool_]
    anomalies: Array = field(init=False)
    filtered: Array = field(init=False)
    residuals: Array | None = None
    against: str = ""
    climatology: Climatology | None = None
    region_sigmas: Array | None = None

    @property
    def is_dated(self) -> bool:
        return bool(self.members[0].days)

    @property
    def formal_errors(self) -> Array:
        """The RMS over the members."""
        return np.sqrt(np.mean(self.sigmas**2, axis=0))

    @property
    def empirical_errors(self) -> Array | None:
        """The RMS of the residuals over the members."""
        if self.residuals is None:
            return None
        return np.sqrt(np.mean(self.residuals**2, axis=0))
