"""The Stokes coefficients that a month solves for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from force_models.gravity_field import kaula_sigmas
from force_models.stokes import layout, size
from grace_l2.config.parameters import ConstraintBlock
from neq import Constraint, Parameter
from orbit.vectors import Array


def coefficient_names(min_degree: int, max_degree: int) -> tuple[Parameter, ...]:
    coefficients = zip(*(array[min_degree**2 :] for array in layout(max_degree)), strict=True)
    return tuple(Parameter("earth", "potential", f"{'cs'[int(sine)]}_{n}_{m}") for n, m, sine in coefficients)


@dataclass(frozen=True)
class GravityParameters:
    """Corrections to a field with these constants, in the layout of `force_models.stokes`."""

    min_degree: int
    max_degree: int
    gm: float
    radius: float

    @property
    def columns(self) -> slice:
        """Their place in a whole set."""
        return slice(self.min_degree**2, size(self.max_degree))

    @cached_property
    def names(self) -> tuple[Parameter, ...]:
        return coefficient_names(self.min_degree, self.max_degree)

    def as_set(self, values: Array) -> Array:
        return np.concatenate([np.zeros(self.columns.start), values])

    def constraints(self, blocks: Mapping[str, ConstraintBlock]) -> list[Constraint]:
        degrees, constraints = layout(self.max_degree)[0][self.columns], []
        for name, block in blocks.items():
            if block.enabled:
                chosen = np.flatnonzero((degrees >= block.min_degree) & (degrees <= (block.max_degree or np.inf)))
                sigmas = kaula_sigmas(self.max_degree, block.sigma, block.power)[self.columns][chosen]
                constraints.append(Constraint.from_sigmas(name, [self.names[i] for i in chosen], sigmas, block.weight))
        return constraints
