"""What a type of observation says of itself. A new type is a subclass, with at least `equations`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from grace_l2.config.data import GroupSettings
from grace_l2.errors import InputError
from grace_l2.io.left_out import LeftOut, spans_of
from grace_l2.observations.equations import ObservationEquations
from grace_l2.parameters.arc import ObservationParameter
from orbit.track import Track
from orbit.vectors import Array, Mask

Orbits = Mapping[str, Track]
Equations = Sequence[ObservationEquations]
# Columns by name, of which one is `time`.
ResidualTable = dict[str, Any]

# An outlier drags the fit with it, so a round of editing removes only what is this near to the worst residual.
_NEAR_THE_WORST = 0.2
# Keeps the weights of a simulation without noise in bounds.
_LEAST_SHARE_OF_SIGMA = 1e-3


@dataclass(frozen=True)
class Edit:
    """A round of editing: what remains, if anything, and what was removed. Unless `settled`, a new fit follows."""

    remaining: "Observation | None"
    settled: bool
    left_out: Sequence[LeftOut] = ()


@dataclass(frozen=True)
class Findings:
    """What a fit shows of an observation: residual tables by name, `figures` for the arc's summary, and warnings.

    Each warning or note completes the sentence "The arc ...". A kinematic orbit is epochs, positions and covariances.
    """

    tables: dict[str, ResidualTable]
    figures: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    kinematic_orbits: dict[str, tuple[Array, Array, Array]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Observation(ABC):
    """One series of observations in an arc, at the epochs `time` and with the standard deviation `sigma`.

    Subclasses are frozen dataclasses. Editing selects rows of each of their arrays that is as long as `time`.
    The other fields are the config's rules for editing and weighting, and the parameters that a user has added.
    """

    name: str
    time: Array
    sigma: float
    edit_threshold: float | None = None
    edit_sigmas: float | None = None
    sigma_from_residuals: bool = False
    sigma_factor: float = 1.0
    added_parameters: tuple[ObservationParameter, ...] = ()

    # Observations are judged only once those of lower rank hold no more outliers.
    editing_rank: ClassVar[int] = 0

    @abstractmethod
    def equations(self, orbits: Orbits) -> Equations:
        """Its observation equations along these orbits, without its own parameters."""

    def parameters(self) -> Sequence[ObservationParameter]:
        """Its own arc parameters."""
        return ()

    @property
    def all_parameters(self) -> list[ObservationParameter]:
        return [*self.parameters(), *self.added_parameters]

    @property
    def group(self) -> str:
        """The observations of one group share their noise model and their weight."""
        return self.name

    @property
    def owner(self) -> str:
        """The first part of its parameters' names."""
        return self.name

    @property
    def edited_alone(self) -> str | None:
        """The satellite in whose orbit fit it is first edited, without any other observation."""
        return None

    @property
    def track_tolerance_m(self) -> float:
        """How far an orbit fitted to it may lie from where the forces were evaluated, if further than usual."""
        return 0.0

    def position_rms(self, orbits: Orbits) -> float:
        """The 3-D RMS, in metres, by which the orbit misses the positions that it gives, if any."""
        return 0.0

    def __getitem__(self, rows: Any) -> Self:
        def has_rows(values: object) -> bool:
            return isinstance(values, np.ndarray) and values.shape[:1] == self.time.shape

        selected = {name: values[rows] for name, values in vars(self).items() if has_rows(values)}
        added = tuple(
            replace(parameter, partials=np.asarray(parameter.partials)[rows])
            if has_rows(parameter.partials)
            else parameter
            for parameter in self.added_parameters
        )
        return replace(self, **selected, added_parameters=added)

    def edited(self, orbits: Orbits, equations: Equations) -> Edit:
        """A round of editing, by the residuals that a fit leaves in its `equations`."""
        if not (self.edit_threshold or self.edit_sigmas):
            return Edit(self, settled=True)
        whitened = np.linalg.norm(self._residuals(equations), axis=1)
        excess = self._misfit(orbits, whitened) / (self.edit_threshold or np.inf)
        if self.edit_sigmas and whitened.any():
            limit = max(self.edit_sigmas * rms(whitened), self._least_outlier)
            excess = np.maximum(excess, whitened / limit)
        bad = worst(excess, _NEAR_THE_WORST)
        removed = spans_of(self.time, bad, self._outlier_reason, self.group)
        return Edit(None if bad.all() else self[~bad], not removed, removed)

    @property
    def _least_outlier(self) -> float:
        """The size below which `edit_sigmas` removes no residual."""
        return 0.0

    @property
    def _outlier_reason(self) -> str:
        return "residual too large"

    def _residuals(self, equations: Equations) -> Array:
        """A row per epoch, and a column for each of its components."""
        if not all(np.array_equal(one.time, self.time.repeat(len(one.time) // len(self.time))) for one in equations):
            raise InputError(f"To be edited, {self.name} needs each equation at all of its epochs. Split it in two.")
        return np.hstack([one.residual.reshape(len(self.time), -1) for one in equations])

    def _misfit(self, orbits: Orbits, whitened: Array) -> Array:
        """The size of each epoch's residual, in the unit of `edit_threshold`."""
        return whitened

    def reweighted(self, orbits: Orbits, equations: Equations) -> Self:
        """The observation with its final standard deviation."""
        found = max(rms(np.concatenate([one.residual for one in equations])), _LEAST_SHARE_OF_SIGMA * self.sigma)
        return replace(self, sigma=self.sigma_factor * (found if self.sigma_from_residuals else self.sigma))

    def without_weight_in(self, spans: Sequence[tuple[float, float]]) -> Self:
        """The observation, told of the disturbed spans of its arc. Only range-rates lose their weight there."""
        return self

    def findings(self, orbits: Orbits, equations: Equations, best_orbits: Orbits) -> Findings:
        """What a fit shows of it. `best_orbits` are those under which it was edited alone, if it was."""
        time, residual = np.hstack([(one.time, one.residual) for one in equations])
        return Findings({self.name: {"time": time, "residual": residual}})

    def stored(self) -> dict[str, Any]:
        """What editing and weighting have made of it, as arrays and text."""
        return {"time": self.time, "sigma": self.sigma}

    def restored(self, stored: Mapping[str, Any]) -> "Observation":
        """The inverse of `stored`, for the observation as it was read."""
        return replace(self[np.isin(self.time, stored["time"])], sigma=stored["sigma"])


def rules(settings: GroupSettings, threshold: float | None) -> dict[str, Any]:
    """A config's rules for editing and weighting, as the fields of an `Observation`."""
    return {"edit_threshold": threshold, **settings.model_dump(include=set(GroupSettings.model_fields))}


def worst(excess: Array, near: float) -> Mask:
    """The outliers to remove in one round: `excess` is above 1, and above this share of the largest."""
    return excess > max(1, near * excess.max())


def rms(values: Array) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
