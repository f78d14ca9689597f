"""A solved gravity field, with what it was solved from."""

from collections.abc import Callable
from dataclasses import dataclass

from force_models.stokes import Stokes
from neq import NormalEquations, TiledMatrix
from orbit.vectors import Array


@dataclass(frozen=True)
class Solved:
    """`field` is `reference` plus the corrections. `sigmas` has its layout, with zeros for what was not estimated.

    `normals` and `covariance` compute, when called, the unconstrained normal equations of the corrections and their
    covariance, scaled by `sigma0`. Both hold the field's parameters alone, degree by degree.
    """

    field: Stokes
    sigmas: Array
    reference: Stokes
    sigma0: float
    normals: Callable[[], NormalEquations]
    covariance: Callable[[], TiledMatrix]
