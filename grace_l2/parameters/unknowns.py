"""What the normal equations of a month hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from force_models.stokes import Stokes
from grace_l2.config.schema import Config
from grace_l2.errors import InputError
from grace_l2.parameters.gravity import GravityParameters
from grace_l2.parameters.tides import TideCorrections, wave_label
from neq import Parameter


@dataclass(frozen=True)
class Unknowns:
    """The field's coefficients, and then the tides'."""

    gravity: GravityParameters
    tides: TideCorrections | None = None

    @classmethod
    def of(cls, config: Config, reference: Stokes) -> Self:
        solution, settings = config.solution, config.tide_parameters
        gravity = GravityParameters(solution.min_degree, solution.max_degree, reference.gm, reference.radius)
        waves = tuple(map(wave_label, settings.waves))
        if len(set(waves)) < len(waves):
            raise InputError("tide_parameters.waves names a wave twice. Remove one.")
        return cls(gravity, TideCorrections(waves, settings.max_degree) if settings.enabled else None)

    @property
    def tide_names(self) -> Sequence[Parameter]:
        return self.tides.names if self.tides else ()

    @property
    def names(self) -> tuple[Parameter, ...]:
        return (*self.gravity.names, *self.tide_names)
