"""The Stokes coefficients that a month solves for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from force_models.geopotential import Geopotential
from force_models.gravity_field import kaula_sigmas
from force_models.stokes import Stokes, layout, size
from grace_l2.config.parameters import ConstraintBlock
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import coefficient_names
from grace_l2.parameters.parametrization import Parametrization
from grace_l2.parameters.partials import HarmonicPartials
from neq import Constraint, Parameter
from orbit.response import ForcePartialOperator
from orbit.track import Force, Track
from orbit.vectors import Array


@dataclass(frozen=True)
class GravityParameters(Parametrization):
    """Constant corrections to the background field, under the config's constraint `blocks`."""

    min_degree: int
    max_degree: int
    blocks: Mapping[str, ConstraintBlock] = field(default_factory=dict)

    @property
    def names(self) -> tuple[Parameter, ...]:
        return coefficient_names(self.min_degree, self.max_degree)

    def partials(self, orbit: Track, nodes: ForcePartialOperator, exact: bool) -> HarmonicPartials:
        return HarmonicPartials(self.min_degree, self.max_degree)

    def constraints(self) -> list[Constraint]:
        estimated = slice(self.min_degree**2, size(self.max_degree))
        degrees = layout(self.max_degree)[0][estimated]
        constraints = []
        for name, block in self.blocks.items():
            if block.enabled:
                chosen = np.flatnonzero((degrees >= block.min_degree) & (degrees <= (block.max_degree or np.inf)))
                if not len(chosen):
                    raise InputError(f"constraints.{name} covers no degree of the solution. Change or disable it.")
                sigmas = kaula_sigmas(self.max_degree, block.sigma, block.power)[estimated][chosen]
                constraints.append(Constraint.from_sigmas(name, [self.names[i] for i in chosen], sigmas, block.weight))
        return constraints

    def truncated(self, max_degree: int) -> "GravityParameters":
        """The same to a lower degree, with the constraints that still act."""
        blocks = {name: block for name, block in self.blocks.items() if block.min_degree <= max_degree}
        return replace(self, max_degree=max_degree, blocks=blocks)

    def as_vector(self, values: Array) -> Array:
        """A coefficient vector from degree 0, with zeros for what is not estimated."""
        return np.concatenate([np.zeros(self.min_degree**2), values])

    def force(self, corrections: Array, constants: Stokes) -> Force:
        return Geopotential(replace(constants, coefficients=self.as_vector(corrections)))

    def product(self, corrections: Array, reference: Stokes) -> Stokes:
        reference = reference.truncated(0, self.max_degree)
        return replace(reference, coefficients=reference.coefficients + self.as_vector(corrections))
