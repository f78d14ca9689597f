"""What the residuals have told of the noise so far."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from grace_l2.errors import InputError
from grace_l2.io.files import read_bytes, write_file
from grace_l2.stochastic.spectra import Density
from orbit.vectors import Array

_VERSION = 3
_LEAST_REDUNDANCY, _SETTLED = 10, 2.0
# A standard deviation over the median of the arcs, from which an arc gets a note.
_NOISY_ARC = 3.0
# The sources that are errors of the background models, and the most that their standard deviations can well be off.
MODEL_ERRORS, _MOST_MODEL_ERROR = ("aod", "tides"), 10.0
# The share of the redundancy from which the tides' errors weigh on the field's.
_TIDES_MATTER = 0.03
# Hz. An estimated spectrum is the assumed one times factors at these knots, linear in log f between them.
KNOTS = np.geomspace(2e-5, 0.05, 35)

# The first and the last moment, in GPS seconds.
Span = tuple[float, float]


def between_knots(frequency: Array, values: Array | list[float]) -> Array:
    """Values at the `KNOTS`, interpolated to any frequencies."""
    return np.interp(np.log(np.maximum(frequency, KNOTS[0])), np.log(KNOTS), values)


@dataclass(frozen=True)
class NoiseEstimates:
    """Factors on the assumed variances, by source: for the month, for arcs by their first epoch, and at the knots.

    Once they have `settled`, no further round is needed. `disturbances` are the spans of each arc that get no weight.
    Spectra come from the days of a `sample`, where the solution left each source one of the `shares` of its redundancy.
    """

    rounds: int = 0
    month: dict[str, float] = field(default_factory=dict)
    arcs: dict[str, dict[str, float]] = field(default_factory=dict)
    spectra: dict[str, list[float]] = field(default_factory=dict)
    redundancies: dict[str, float] = field(default_factory=dict)
    month_before: dict[str, float] = field(default_factory=dict)
    settled: bool = False
    disturbances: dict[str, list[Span]] = field(default_factory=dict)
    sample: list[str] = field(default_factory=list)
    shares: dict[str, float] = field(default_factory=dict)

    def warnings(self) -> Iterator[str]:
        if self.spectra:  # among overlapping spectra it is no fault that a source vanishes or changes
            for name in MODEL_ERRORS:
                if (ratio := self.month.get(name, 1.0) ** 0.5) > _MOST_MODEL_ERROR:
                    yield (
                        f"The errors of the model '{name}' came out at {ratio:.0f} times their assumed size, so they "
                        "stand in for something else. Check the background models and the accelerometers, or add days."
                    )
            if not self.settled:
                yield f"The noise had not settled after {self.rounds} round(s). Raise variance_components.rounds."
            return
        for name, factor in self.month.items():
            if self.redundancies[name] < _LEAST_REDUNDANCY:
                yield f"The data hardly tell the noise of {name}, so its estimate is not to be trusted. Fix the noise."
            elif not 1 / _SETTLED < (change := factor / self.month_before.get(name, 1.0)) < _SETTLED:
                yield (
                    f"The last round changed the variance of {name} by a factor of {change:.3g}. "
                    "Raise variance_components.rounds."
                )

    def notes(self) -> Iterator[str]:
        """The arcs and spans that have lost weight, and what the formal errors leave out."""
        if self.redundancies.get("tides", 0) > _TIDES_MATTER * sum(self.redundancies.values()):
            yield (
                "The residuals show errors of the ocean tide model. They count as new in each arc, but repeat, so the "
                "formal errors of the low degrees are too small. tide_parameters.enabled = true allows for that."
            )
        for start, own in self.arcs.items():
            for name, factor in own.items():
                usual = np.quantile([arc[name] for arc in self.arcs.values() if name in arc], 0.5, method="lower")
                if (ratio := np.sqrt(factor / usual)) > _NOISY_ARC:
                    when = start.replace("T", " ", 1)
                    yield f"The arc from {when} is weighted for {ratio:.1f} times the usual {name} noise."
        if spans := [span for own in self.disturbances.values() for span in own]:
            minutes = sum(end - start for start, end in spans) / 60
            yield f"{len(spans)} disturbed span(s) of {minutes:.0f} min in all get no weight, and count as left out."

    def factors(self, arc: str) -> dict[str, float]:
        return self.month | self.arcs.get(arc, {})

    def shape(self, name: str, frequency: Array) -> Array:
        """The factors on an assumed amplitude spectral density."""
        return np.sqrt(between_knots(frequency, self.spectra.get(name, np.ones(len(KNOTS)))))

    def shaped(self, name: str, density: Density) -> Density:
        if name not in self.spectra:
            return density
        return lambda frequency: density(frequency) * self.shape(name, frequency)

    def as_json(self) -> str:
        return json.dumps({"format_version": _VERSION, **asdict(self)})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        return cls(**{key: value for key, value in json.loads(text).items() if key != "format_version"})

    def write(self, path: Path) -> None:
        write_file(path, self.as_json())

    @classmethod
    def read(cls, path: Path) -> Self:
        """Before the first round there is no file, and every factor is one."""
        try:
            return cls.from_json(read_bytes(path)) if path.exists() else cls()
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged. Move it away, and run again.") from None
