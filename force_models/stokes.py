"""Vectors of fully normalised Stokes coefficients.

A coefficient vector runs degree by degree: C(n,0) ... C(n,n), S(n,1) ... S(n,n). Degree n starts at n², so
truncating is slicing. Arrays of several vectors have this layout on their last axis.
"""

from dataclasses import dataclass, replace
from functools import cache
from math import isqrt
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from force_models.constants import PERMANENT_TIDE_C20
from orbit.vectors import Array

TideSystem = Literal["zero_tide", "tide_free", "mean_tide", "unknown"]
Integers = NDArray[np.intp]

# Beyond this the scaled Legendre functions come near the largest double.
HIGHEST_DEGREE = 720
# What each system's C20 holds beyond the tide-free one: the Earth's permanent deformation, and the tide itself.
_C20_OFFSET = {"tide_free": 0.0, "zero_tide": 0.30190 * PERMANENT_TIDE_C20, "mean_tide": 1.30190 * PERMANENT_TIDE_C20}


# In a coefficient vector, this many come before degree 2.
BELOW_DEGREE_2 = 4
FROM_DEGREE_2 = slice(BELOW_DEGREE_2, None)


def size(max_degree: int) -> int:
    """The length of a coefficient vector up to this degree."""
    return (max_degree + 1) ** 2


def degree_of(coefficients: NDArray[np.floating]) -> int:
    """The highest degree of a coefficient vector."""
    return isqrt(coefficients.shape[-1]) - 1


def cosine(n: Any, m: Any) -> Any:
    """The index of C(n, m); takes integers or arrays of them."""
    return n * n + m


def sine(n: Any, m: Any) -> Any:
    """The index of S(n, m), m >= 1."""
    return n * n + n + m


@cache
def layout(max_degree: int) -> tuple[Integers, Integers, NDArray[np.bool_]]:
    """For each index: its degree, its order, and whether it is a sine coefficient."""
    degrees = np.repeat(np.arange(max_degree + 1), 2 * np.arange(max_degree + 1) + 1)
    place = np.arange(size(max_degree)) - degrees**2
    is_sine = place > degrees
    return degrees, place - is_sine * degrees, is_sine


def pack(n: Integers, m: Integers, c: Array, s: Array, max_degree: int) -> Array:
    """A coefficient vector from listed coefficients. S(n, 0) multiplies sin 0, so it has no index."""
    packed = np.zeros(size(max_degree))
    packed[cosine(n, m)] = c
    packed[sine(n, m)[m > 0]] = s[m > 0]
    return packed


def unpack(coefficients: Array) -> tuple[Integers, Integers, Array, Array]:
    """Degree, order, C and S, listed degree by degree."""
    n, m = np.tril_indices(degree_of(coefficients) + 1)
    return n, m, coefficients[..., cosine(n, m)], np.where(m > 0, coefficients[..., sine(n, m)], 0.0)


def resize(coefficients: Array, max_degree: int) -> Array:
    """A copy of a coefficient vector, cut or filled with zeros."""
    resized = np.zeros((*coefficients.shape[:-1], size(max_degree)))
    kept = min(coefficients.shape[-1], size(max_degree))
    resized[..., :kept] = coefficients[..., :kept]
    return resized


@dataclass(frozen=True, repr=False)
class Stokes:
    """Stokes coefficients with the constants that they refer to: one coefficient vector, or one per row."""

    coefficients: Array
    gm: float
    radius: float
    tide_system: TideSystem = "unknown"

    def __repr__(self) -> str:
        rows = f"{len(self.coefficients)} sets of " if self.coefficients.ndim > 1 else ""
        return f"<{rows}Stokes coefficients to degree {self.max_degree}, tide system {self.tide_system}>"

    @property
    def max_degree(self) -> int:
        return degree_of(self.coefficients)

    def truncated(self, min_degree: int, max_degree: int | None) -> Self:
        """Zero below `min_degree`, and cut at `max_degree` if it reaches that far."""
        top = self.max_degree if max_degree is None else min(max_degree, self.max_degree)
        coefficients = resize(self.coefficients, top)
        coefficients[..., : min_degree**2] = 0.0
        return replace(self, coefficients=coefficients)

    def rescaled(self, gm: float, radius: float) -> Self:
        """The same potential in terms of other constants."""
        if (gm, radius) == (self.gm, self.radius):
            return self
        factors = self.gm / gm * (self.radius / radius) ** layout(self.max_degree)[0]
        return replace(self, coefficients=self.coefficients * factors, gm=gm, radius=radius)

    def in_tide_system(self, tide_system: TideSystem) -> Self:
        """IERS Conventions 2010, section 6.2.2."""
        if tide_system == self.tide_system:
            return self
        if "unknown" in (tide_system, self.tide_system):
            raise ValueError("cannot convert to or from an unknown tide system")
        coefficients = self.coefficients.copy()
        coefficients[..., cosine(2, 0)] += _C20_OFFSET[tide_system] - _C20_OFFSET[self.tide_system]
        return replace(self, coefficients=coefficients, tide_system=tide_system)
