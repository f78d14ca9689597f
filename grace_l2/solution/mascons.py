"""Mascons: a normal system, transformed to water heights on cells and solved under their prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from force_models.constants import EARTH_GM, EARTH_RADIUS
from force_models.loading import FRESH_WATER_DENSITY, stokes_per_metre
from force_models.stokes import BELOW_DEGREE_2, Stokes, layout
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.solution.cells import Cells, Pixels, global_cells
from grace_l2.solution.load_fit import LoadFit, LoadPrior, PriorShape, refined_fit
from grace_l2.solution.system import NormalSystem, PlainUnknowns
from neq import Constraint, NormalEquations, Parameter
from neq.normals import Rows
from orbit.vectors import Array

_SHAPE = PriorShape(land_correlation_deg=1.5, sea_correlation_deg=1.0, land_averaging_deg=4.0, sea_averaging_deg=10.0)
_INITIAL_LAND_SIZE_M = 0.5
_REFINEMENTS = 2
# The cells are this wide from degree 60 on, and wider for lower degrees.
_LEAST_WIDTH_DEG = 2.5
_LARGEST_WIDTH_DEG = 30.0
# The field of the cells is written to this degree at the most.
_HIGHEST_DEGREE = 96
# A loose bound on the water height of a coefficient of degree n is this over n. It keeps weak equations solvable.
_LOOSE_BOUND_M = 1.0
# The standard deviation with which a known coefficient is imposed on the cells.
_KNOWN_SIGMA_M = 1e-4


@dataclass(frozen=True)
class MasconSolution:
    """The water `heights` of the cells and their `sigmas`, in metres. `sigma0` is that of the normal equations."""

    heights: Array
    sigmas: Array
    sigma0: float


@dataclass(frozen=True)
class MasconModel:
    """The cells that suit normal equations to the degree `data_degree`."""

    data_degree: int

    @cached_property
    def cells(self) -> Cells:
        width_deg = float(np.clip(150 / self.data_degree, _LEAST_WIDTH_DEG, _LARGEST_WIDTH_DEG))
        return global_cells(width_deg, Pixels(2))

    @property
    def max_degree(self) -> int:
        """The degree to which the field of the cells is given."""
        return min(self.data_degree, _HIGHEST_DEGREE)

    @property
    def resolved_degree(self) -> int:
        """Cells would turn shorter waves than those of this degree into longer ones."""
        return min(self.data_degree, round(180 / self.cells.width_deg))

    @cached_property
    def harmonics(self) -> Array:
        """For each cell, a row with the coefficients of one metre of water on it, in metres."""
        return self.cells.harmonics(self.max_degree)

    def solve(self, system: NormalSystem, known_m: Mapping[int, float]) -> MasconSolution:
        """The mascons of a system, as a change from its a priori field. `known_m` is as for `normals`."""
        normals, sigma0 = self.normals(system, known_m)
        with system.solvable("mascons"):
            fit = self.fit(normals, sigma0)
        heights = fit.solve(normals.right_hand_side[:, None])[:, 0]
        return MasconSolution(heights, fit.sigmas(), sigma0)

    def normals(self, system: NormalSystem, known_m: Mapping[int, float]) -> tuple[NormalEquations, float]:
        """The normal equations of the cells, and the standard deviation of unit weight of the system.

        `known_m` has coefficients of water height by their index, which replace what the system says of them.
        Degrees 0 and 1 are zero unless they are given there, so the cells conserve mass.
        """
        known_m = dict.fromkeys(range(BELOW_DEGREE_2), 0.0) | dict(known_m)
        per_metre = _stokes_per_metre(system.reference, self.data_degree)
        system = system.weighted()
        system = system.with_constraints([_loose_bound(system, per_metre, self.data_degree)])
        indices = stokes_indices(system.parameters, self.resolved_degree)
        is_kept = (indices >= 0) & ~np.isin(indices, list(known_m))
        system = system.eliminated([name for name, kept in zip(system.parameters, is_kept, strict=True) if not kept])
        sigma0 = system.solve().sigma0

        rows = indices[is_kept]
        names = tuple(Parameter("earth", "mascon", str(number)) for number in range(len(self.cells)))
        transformation = self.harmonics[:, rows].T
        transformation *= per_metre[rows, None]
        normals = system.transformed(transformation, PlainUnknowns(names)).normals()
        weight = sigma0 / _KNOWN_SIGMA_M
        design = weight * self.harmonics[:, list(known_m)].T
        normals.add_rows(Rows(design, weight * np.array(list(known_m.values())), len(known_m)))
        return normals, sigma0

    def fit(self, normals: NormalEquations, sigma0: float) -> LoadFit:
        """The equations of the cells, under the prior that their own data have refined."""
        land_size_m = _INITIAL_LAND_SIZE_M * _LEAST_WIDTH_DEG / self.cells.width_deg
        prior = LoadPrior.initial(self.cells, _SHAPE, land_size_m)
        return refined_fit(normals.matrix, normals.right_hand_side[:, None], prior, sigma0**2, _REFINEMENTS)


def _stokes_per_metre(constants: Stokes, max_degree: int) -> Array:
    """The Stokes coefficients of one metre of fresh water, in the GM and the radius of a field."""
    usual = Stokes(stokes_per_metre(max_degree, FRESH_WATER_DENSITY), EARTH_GM, EARTH_RADIUS)
    return usual.rescaled(constants.gm, constants.radius).coefficients


def _loose_bound(system: NormalSystem, per_metre: Array, max_degree: int) -> Constraint:
    """It acts on the coefficients that are eliminated, and on sigma0. The transformation to cells drops it."""
    indices = stokes_indices(system.parameters, max_degree)
    names = [name for name, index in zip(system.parameters, indices, strict=True) if index >= 0]
    indices = indices[indices >= 0]
    degrees = np.maximum(layout(max_degree)[0][indices], 1)
    return Constraint.from_sigmas("loose bound", names, _LOOSE_BOUND_M / degrees * per_metre[indices])
