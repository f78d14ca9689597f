"""The arc: some satellites over a span of any length, with one list of observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from force_models.accelerometer import Accelerometer, Transplant
from grace_l2.background.custom_forces import CheckedForce
from grace_l2.background.models import Background
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.io.left_out import LeftOut
from grace_l2.observations.observation import Observation
from grace_l2.parameters.arc import ForceParameter, ObservationParameter
from orbit.time import calendar
from orbit.track import Force, Track
from orbit.vectors import Array

# The sources of noise that are no observations, and their spectra. An observation or a group with one of these names
# would share the noise model and the variance factor of that source.
NOISE_SOURCES = (
    *("accelerometer", "accelerometer_xz", "accelerometer_y"),
    *("transplant", "transplant_xz", "transplant_y"),
    *("aod", "tides", "disturbances"),
)


@dataclass(frozen=True)
class SatelliteArc:
    """One satellite in an arc: a priori orbit and attitude, `forces` beside the geopotential, and parameters."""

    track: Track
    forces: Mapping[str, Force]
    parameters: Sequence[ForceParameter]
    accelerometer: Accelerometer | None = None
    attitude_from: str = "nominal"


@dataclass(frozen=True, repr=False)
class Arc:
    """Satellites and observations by name, with the `background` models and the `config` that they were read with.

    `left_out` is what editing has removed. Each of the `warnings` completes the sentence "The arc ...".
    A mission of several formations has arcs for each, side by side in time, and those name their `formation`.
    """

    satellites: Mapping[str, SatelliteArc]
    observations: Mapping[str, Observation]
    background: Background
    config: Config
    left_out: Sequence[LeftOut] = ()
    warnings: Sequence[str] = ()
    formation: str | None = None

    def __repr__(self) -> str:
        return f"<{self.title}, with {', '.join(self.observations)}>"

    @property
    def title(self) -> str:
        """What messages call it."""
        return f"{self.short_title} to {calendar(self.time[-1])}"

    @property
    def short_title(self) -> str:
        return f"The arc{f' of {self.formation}' if self.formation else ''} from {calendar(self.time[0])}"

    @property
    def label(self) -> str:
        """What tells it from the other arcs of a run."""
        return arc_label(calendar(self.time[0]).isoformat(), self.formation)

    @property
    def tracks(self) -> dict[str, Track]:
        """Each satellite's a priori orbit."""
        return {name: satellite.track for name, satellite in self.satellites.items()}

    @property
    def transplants(self) -> dict[str, Transplant]:
        """The transplant of each satellite that has one."""
        return {
            name: satellite.accelerometer.transplant
            for name, satellite in self.satellites.items()
            if satellite.accelerometer and satellite.accelerometer.transplant
        }

    @property
    def time(self) -> Array:
        """The integrator's epochs, in GPS seconds."""
        return next(iter(self.satellites.values())).track.time

    def with_observation(self, observation: Observation) -> Self:
        """The same arc with one more observation."""
        groups = {present.group for present in self.observations.values()}
        _require_new(observation.name, sorted({*self.observations, *groups, *NOISE_SOURCES}), "an observation")
        _require_new(observation.group, NOISE_SOURCES, "a group of observations")
        return replace(self, observations={**self.observations, observation.name: observation})

    def without_observation(self, name: str) -> Self:
        """The same arc without an observation and its parameters."""
        _require_among(name, list(self.observations), "observation")
        return replace(self, observations={key: one for key, one in self.observations.items() if key != name})

    def with_force(self, name: str, force: Force, satellite: str | None = None) -> Self:
        """The same arc with one more force, on one satellite or on all."""
        satellites = dict(self.satellites)
        for key, one in self._chosen(satellite).items():
            _require_new(name, list(one.forces), "a force")
            satellites[key] = replace(one, forces={**one.forces, name: CheckedForce(f"The force {name}", force)})
        return replace(self, satellites=satellites)

    def with_parameter(self, parameter: ForceParameter | ObservationParameter, satellite: str | None = None) -> Self:
        """The same arc with one more parameter.

        A force parameter is for one satellite or for each. For an observation parameter, name the observation instead.
        """
        if isinstance(parameter, ObservationParameter):
            _require_among(satellite or "", list(self.observations), "observation")
            observation = self.observations[satellite or ""]
            observation = replace(observation, added_parameters=(*observation.added_parameters, parameter))
            return replace(self, observations={**self.observations, observation.name: observation})
        chosen = self._chosen(satellite).items()
        added = {key: replace(one, parameters=[*one.parameters, parameter]) for key, one in chosen}
        return replace(self, satellites={**self.satellites, **added})

    def after_editing(self, remaining: Mapping[str, Observation | None], left_out: Sequence[LeftOut]) -> Self:
        """The same arc with what remains of some observations. Of those that are None, nothing does."""
        kept = {name: one for name, one in {**self.observations, **remaining}.items() if one is not None}
        lost = [f"lost all of {name} in editing" for name in remaining if name not in kept]
        return replace(self, observations=kept, left_out=[*self.left_out, *left_out], warnings=[*self.warnings, *lost])

    def _chosen(self, satellite: str | None) -> Mapping[str, SatelliteArc]:
        if satellite is None:
            return self.satellites
        _require_among(satellite, list(self.satellites), "satellite")
        return {satellite: self.satellites[satellite]}


def arc_label(start: str, formation: str | None) -> str:
    """An arc's first epoch, and its formation if the mission has several."""
    return f"{start} ({formation})" if formation else start


def _require_new(name: str, names: Sequence[str], what: str) -> None:
    if name in names or not name.replace("-", "_").isidentifier():
        raise InputError(f"{name!r} cannot name {what}. Use letters, digits and underscores, and none of {names}.")


def _require_among(name: str, names: Sequence[str], what: str) -> None:
    if name not in names:
        raise InputError(f"The arc has no {what} {name!r}. Name one of {', '.join(names)}.")
