"""Least squares on named parameters. Knows nothing of satellites."""

from neq.constraints import Constraint
from neq.normals import NormalEquations
from neq.parameters import Parameter, SingularSystemError
from neq.solution import Solution, solve
from neq.tiles import TiledMatrix

__all__ = ["Constraint", "NormalEquations", "Parameter", "SingularSystemError", "Solution", "TiledMatrix", "solve"]
