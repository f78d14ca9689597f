"""Corrections to an ocean tide model: prograde and retrograde coefficients (Hauk et al. 2023, eq. 3)."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from force_models.stokes import Integers, cosine, layout, sine, size
from grace_l2.errors import InputError
from neq import Parameter
from orbit.tidal_arguments import doodson_multipliers, doodson_number
from orbit.vectors import Array

QUANTITY = "ocean_tide"
DARWIN_NAMES = {
    "Q1": "135.655",
    "O1": "145.555",
    "P1": "163.555",
    "K1": "165.555",
    "N2": "245.655",
    "M2": "255.555",
    "S2": "273.555",
    "K2": "275.555",
}
# What each coefficient adds to C and S of the set that goes with cos θ, then to those of sin θ (IERS eq. 6.15).
_PATTERNS = {"c+": (1, 0, 0, -1), "s+": (0, 1, 1, 0), "c-": (1, 0, 0, 1), "s-": (0, -1, 1, 0)}


def wave_label(wave: str) -> str:
    """Darwin's name for the eight major waves, and else the Doodson number."""
    try:
        number = DARWIN_NAMES.get(wave.upper()) or doodson_number(doodson_multipliers([wave])[0])
    except ValueError:
        names = ", ".join(DARWIN_NAMES)
        raise InputError(
            f'{wave!r} is not a tidal wave. Use one of {names}, or a Doodson number such as "255.555".'
        ) from None
    return next((name for name, other in DARWIN_NAMES.items() if other == number), number)


@cache
def _coefficients(max_degree: int) -> list[tuple[str, int, int]]:
    """Those of one wave. For order 0, the retrograde ones would repeat the prograde ones."""
    pairs = ((n, m) for n in range(2, max_degree + 1) for m in range(n + 1))
    return [(kind, n, m) for n, m in pairs for kind in list(_PATTERNS)[: 4 if m else 2]]


def wave_parameters(wave: str, max_degree: int) -> list[Parameter]:
    return [Parameter("earth", QUANTITY, f"{kind}_{n}_{m}", wave) for kind, n, m in _coefficients(max_degree)]


@cache
def to_sets(max_degree: int) -> sparse.csc_array:
    """The matrix that takes one wave's parameters to its cosine set, followed by its sine set."""
    rows, columns, values = [], [], []
    for column, (kind, n, m) in enumerate(_coefficients(max_degree)):
        for i, value in enumerate(_PATTERNS[kind]):
            if value and (m or i % 2 == 0):
                rows.append(i // 2 * size(max_degree) + (cosine, sine)[i % 2](n, m))
                columns.append(column)
                values.append(float(value))
    return sparse.csc_array((values, (rows, columns)), shape=(2 * size(max_degree), column + 1))


def from_sets(max_degree: int) -> sparse.csr_array:
    """The inverse of `to_sets`, whose columns are orthogonal."""
    forth = to_sets(max_degree)
    return sparse.csr_array(sparse.diags_array(1 / forth.power(2).sum(axis=0)) @ forth.T)


@dataclass(frozen=True)
class TideCorrections:
    """In Stokes units, coefficient by coefficient, and for each coefficient wave by wave."""

    waves: tuple[str, ...]
    max_degree: int

    @property
    def doodson_numbers(self) -> list[str]:
        return [DARWIN_NAMES.get(wave, wave) for wave in self.waves]

    @cached_property
    def names(self) -> tuple[Parameter, ...]:
        each = [wave_parameters(wave, self.max_degree) for wave in self.waves]
        return tuple(name for together in zip(*each, strict=True) for name in together)

    @cached_property
    def order(self) -> Integers:
        """The indices of a set from degree 2, with each S next to its C."""
        n, m, is_sine = layout(self.max_degree)
        return np.lexsort((is_sine, m, n))[4:]

    def as_sets(self, values: Array) -> Array:
        """All cosine sets, then all sine sets."""
        return np.vstack(np.hsplit((to_sets(self.max_degree) @ values.reshape(-1, len(self.waves))).T, 2))

    def expansion(self, weights: Array) -> sparse.csc_array:
        """The partials by these parameters from those by each coefficient in `order` times each of some shapes.

        `weights` has a row per shape, and combines the shapes into the waves' cosines and then their sines.
        """
        sides = zip(np.hsplit(weights, 2), (self.order, self.order + size(self.max_degree)), strict=True)
        by_cosine, by_sine = (sparse.kron(to_sets(self.max_degree)[rows], part, format="csc") for part, rows in sides)
        return sparse.csc_array(by_cosine + by_sine)
