"""What the residuals have told of the noise so far."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from grace_l2.errors import InputError
from grace_l2.formats.files import read_bytes, write_file
from grace_l2.stochastic.spectra import Density
from orbit.vectors import Array

_VERSION = 1
# Hz. An estimated spectrum is the assumed one times factors at these knots, linear in log f between them.
KNOTS = np.geomspace(2e-5, 0.05, 35)


def between_knots(frequency: Array, values: Array | list[float]) -> Array:
    return np.interp(np.log(np.maximum(frequency, KNOTS[0])), np.log(KNOTS), values)


@dataclass(frozen=True)
class NoiseEstimates:
    """Factors on the assumed variances, by source: for the month, for arcs by their first epoch, and at the knots."""

    rounds: int = 0
    month: dict[str, float] = field(default_factory=dict)
    arcs: dict[str, dict[str, float]] = field(default_factory=dict)
    spectra: dict[str, list[float]] = field(default_factory=dict)
    redundancies: dict[str, float] = field(default_factory=dict)

    def factors(self, arc: str) -> dict[str, float]:
        return self.month | self.arcs.get(arc, {})

    def shaped(self, name: str, density: Density) -> Density:
        if name not in self.spectra:
            return density
        return lambda frequency: density(frequency) * np.sqrt(between_knots(frequency, self.spectra[name]))

    def write(self, path: Path) -> None:
        write_file(path, json.dumps({"format_version": _VERSION, **asdict(self)}))

    @classmethod
    def read(cls, path: Path) -> Self:
        """Before the first round there is no file, and every factor is one."""
        try:
            stored = json.loads(read_bytes(path)) if path.exists() else {}
            return cls(**{key: value for key, value in stored.items() if key != "format_version"})
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged. Delete its folder, and run again.") from None
