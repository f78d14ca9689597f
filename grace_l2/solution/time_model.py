"""The unknowns of a mean field: a constant, a trend and periodic terms for the Stokes coefficients."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from force_models.gravity_field import GravityField, TimeTerm, TimeTerms
from force_models.stokes import Stokes, size
from grace_l2.formats.normals.names import stokes_indices
from neq import Parameter, Solution
from orbit.time import DAY, YEAR, gps_seconds
from orbit.vectors import Array


@dataclass(frozen=True)
class TimeModel:
    """The unknowns: a constant for each of the `coefficients`, and the `terms` for those up to `time_degree`.

    The coefficients run degree by degree up to `max_degree`, so those with time terms come first.
    """

    coefficients: tuple[Parameter, ...]
    max_degree: int
    terms: tuple[TimeTerm, ...]
    time_degree: int

    @cached_property
    def _varying(self) -> int:
        return int(np.sum(stokes_indices(self.coefficients, self.time_degree) >= 0))

    @property
    def varying_coefficients(self) -> tuple[Parameter, ...]:
        """The coefficients that have time terms."""
        return self.coefficients[: self._varying]

    @cached_property
    def names(self) -> tuple[Parameter, ...]:
        bases = [term.kind if term.kind == "trend" else f"{term.kind}_{term.period_years:.9g}y" for term in self.terms]
        return (
            *self.coefficients,
            *(name._replace(basis=basis) for basis in bases for name in self.varying_coefficients),
        )

    def functions(self, days: Sequence[datetime.date]) -> Array:
        """The means over whole days of the constant and of each term."""
        noons = np.array([gps_seconds(day) for day in days]) + DAY / 2
        damping = [1.0 if term.kind == "trend" else np.sinc(DAY / YEAR / term.period_years) for term in self.terms]
        return np.array([1.0, *(term(noons).mean() for term in self.terms)]) * [1.0, *damping]

    def transformation(self, parameters: Sequence[Parameter], days: Sequence[datetime.date]) -> sparse.csc_array:
        """The matrix that gives these coefficients, as means over the days, from the unknowns."""
        column_of = {name: column for column, name in enumerate(self.coefficients)}
        columns = [column_of[name] for name in parameters]
        selection = sparse.eye_array(len(self.coefficients), format="csr")[columns]
        term_means = self.functions(days)[1:]
        term_blocks = [mean * selection[:, : self._varying] for mean in term_means]
        return sparse.hstack([selection, *term_blocks], format="csc")

    def as_vectors(self, values: Array) -> Array:
        """Values of the unknowns as coefficient vectors: the constant's, and then each term's."""
        vectors = np.zeros((1 + len(self.terms), size(self.max_degree)))
        count = len(self.coefficients)
        indices = stokes_indices(self.coefficients, self.max_degree)
        vectors[0, indices] = values[:count]
        vectors[1:, indices[: self._varying]] = values[count:].reshape(len(self.terms), self._varying)
        return vectors

    def field(self, solution: Solution, reference: Stokes) -> tuple[GravityField, Array]:
        """The model, and the formal errors of its time terms. The solution corrects `reference`."""
        values = self.as_vectors(solution.values)
        sigmas = self.as_vectors(solution.sigmas)
        constant = replace(reference, coefficients=reference.coefficients + values[0])
        varying = np.s_[1:, : size(self.time_degree)]
        variations = TimeTerms(replace(reference, coefficients=values[varying]), self.terms) if self.terms else None
        return GravityField(constant, variations, sigmas[0]), sigmas[varying]
