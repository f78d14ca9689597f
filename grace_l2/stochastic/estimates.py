"""What the residuals have shown of the noise so far."""

import json
from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Self

import numpy as np

from grace_l2.errors import InputError
from grace_l2.io.files import read_bytes, write_file
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.spectra import Density
from orbit.vectors import Array

# Versions up to 3 know no errors that outlast an arc, and have the factors of the round before, which are not needed.
_VERSION = 4
# An estimated spectrum is the assumed one times factors at these frequencies, linear in log f between them.
FREQUENCY_NODES_HZ = np.geomspace(2e-5, 0.05, 35)

# The first and the last moment, in GPS seconds.
Span = tuple[float, float]


def between_nodes(frequency: Array, values: Array | list[float]) -> Array:
    """Values at the frequency nodes, interpolated to any frequencies."""
    return np.interp(np.log(np.maximum(frequency, FREQUENCY_NODES_HZ[0])), np.log(FREQUENCY_NODES_HZ), values)


@dataclass(frozen=True)
class NoiseEstimates:
    """Factors on the assumed variances. Sources go by their names, and arcs by their labels."""

    rounds: int = 0
    """How many rounds have estimated the noise."""
    settled: bool = False
    """Whether a further round would change little."""
    month: dict[str, float] = field(default_factory=dict)
    """The factor of each source for the whole solution."""
    arcs: dict[str, dict[str, float]] = field(default_factory=dict)
    """The factors that arcs have found for themselves. They replace those of the month."""
    spectra: dict[str, list[float]] = field(default_factory=dict)
    """For each estimated spectrum, further factors at the frequency nodes."""
    knot_factors: dict[str, float] = field(default_factory=dict)
    """The factor on the covariance of each field with knots."""
    knot_correlations: dict[str, float] = field(default_factory=dict)
    """The estimated correlation of two knots that follow each other."""
    knot_slopes: dict[str, float] = field(default_factory=dict)
    """The estimated power of the degree by which the variances of a field's knots differ from the assumed ones."""
    constraint_factors: dict[str, float] = field(default_factory=dict)
    """The factor on the covariance of each model error that has unknowns in the solution."""
    disturbances: dict[str, list[Span]] = field(default_factory=dict)
    """The spans of each arc that get no weight."""
    redundancies: dict[str, float] = field(default_factory=dict)
    """The degrees of freedom on which each factor of the month rests."""
    sample: list[str] = field(default_factory=list)
    """The days from which the spectra were estimated."""
    shares: dict[str, float] = field(default_factory=dict)
    """The share of each source's redundancy that the solution left in that sample."""

    def factors(self, arc: str) -> dict[str, float]:
        """The factor of each source in the arc with this label."""
        return self.month | self.arcs.get(arc, {})

    def shape(self, name: str, frequency: Array) -> Array:
        """The factors on an assumed amplitude spectral density."""
        return np.sqrt(between_nodes(frequency, self.spectra.get(name, np.ones(len(FREQUENCY_NODES_HZ)))))

    def shaped(self, name: str, density: Density) -> Density:
        """An assumed amplitude spectral density with its estimated shape."""
        if name not in self.spectra:
            return density
        return lambda frequency: density(frequency) * self.shape(name, frequency)

    def warnings(self, model_errors: Collection[str]) -> Iterator[str]:
        """Reasons to doubt the estimates. `model_errors` names the sources that are errors of background models."""
        if self.rounds and not self.settled:
            yield f"The noise had not settled after {self.rounds} round(s). Raise variance_components.rounds."
        for name in model_errors:
            factors = (by_name.get(name, 0.0) for by_name in (self.month, self.knot_factors, self.constraint_factors))
            ratio = max(factors) ** 0.5
            if self.spectra and ratio > thresholds.MOST_MODEL_ERROR:
                yield (
                    f"The errors of the model '{name}' came out at {ratio:.0f} times their assumed size, so they "
                    "absorb other errors. Check the background models and the accelerometers, or add days."
                )
        for name, redundancy in self.redundancies.items():
            # Among overlapping spectra, it is no fault that one source vanishes.
            if not self.spectra and redundancy < thresholds.LEAST_REDUNDANCY:
                yield f"The data hardly determine the noise of {name}, so its estimate is unreliable. Fix the noise."

    def notes(self) -> Iterator[str]:
        """The arcs and spans that have lost weight."""
        for label, factors in self.arcs.items():
            for name, factor in factors.items():
                usual = np.quantile([arc[name] for arc in self.arcs.values() if name in arc], 0.5, method="lower")
                ratio = np.sqrt(factor / usual)
                if ratio > thresholds.NOISY_ARC:
                    start = label.replace("T", " ", 1)
                    yield f"The arc from {start} is weighted for {ratio:.1f} times the usual {name} noise."
        spans = [span for of_arc in self.disturbances.values() for span in of_arc]
        if spans:
            minutes = sum(end - start for start, end in spans) / 60
            yield f"{len(spans)} disturbed span(s) of {minutes:.0f} min in all get no weight, and count as left out."

    def as_json(self) -> str:
        return json.dumps({"format_version": _VERSION, **asdict(self)})

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Estimates of any version so far."""
        stored = json.loads(text)
        return cls(**{known.name: stored[known.name] for known in fields(cls) if known.name in stored})

    def write(self, path: Path) -> None:
        write_file(path, self.as_json())

    @classmethod
    def read(cls, path: Path) -> Self:
        """Without a file, every factor is one."""
        try:
            return cls.from_json(read_bytes(path)) if path.exists() else cls()
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged. Pass --overwrite to do the work again.") from None
