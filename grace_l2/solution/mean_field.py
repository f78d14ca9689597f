"""A mean field with trend and periodic terms, from the normal systems of many months.

Month i sees the field Σ_k f_ik a_k + d_i. The f_ik are the means of the time functions over its days, the a_k are
the unknown coefficient vectors, and d_i is its departure from the model: signal that no trend or cycle describes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from force_models.gravity_field import GravityField
from force_models.stokes import BELOW_DEGREE_2, Stokes, layout, resize, size
from grace_l2.errors import InputError
from grace_l2.formats.normals.names import stokes_indices
from grace_l2.formats.normals.stored import ALL_GROUPS
from grace_l2.io.messages import once_each
from grace_l2.parameters.unknowns import Unknowns
from grace_l2.runtime.progress import Progress
from grace_l2.solution.addition import add_systems, inherited_warnings, mean_reference, require_addable
from grace_l2.solution.system import NormalSystem, PlainUnknowns, expressed_like
from grace_l2.solution.time_model import TimeModel
from neq import NormalEquations, Parameter, Solution
from neq.cholesky import Cholesky
from orbit.vectors import Array


@dataclass(frozen=True)
class MeanField:
    """The estimated `field`, with the formal errors of its time terms.

    `departures` has the standard deviation of the d_i per degree, and `month_sigma0` the sigma0 of each month's own
    solution. A plain sum has neither.
    """

    field: GravityField
    term_sigmas: Array
    sigma0: float
    departures: Array | None
    month_sigma0: list[float]


def field_coefficients(month: NormalSystem) -> tuple[Parameter, ...]:
    """The parameters of a month that are Stokes coefficients from degree 2."""
    indices = stokes_indices(month.parameters, month.reference.max_degree)
    return tuple(name for name, index in zip(month.parameters, indices, strict=True) if index >= BELOW_DEGREE_2)


def usable_months(given: Sequence[NormalSystem], are_independent: bool) -> list[NormalSystem]:
    """The months that were not judged bad, by date. Raises `InputError` unless they can be added."""
    for month in given:
        if not month.days:
            raise InputError(f"{month.name} has no dates. Put the start and end of its data into its first line.")
    months = sorted((month for month in given if not month.origin.is_bad), key=lambda month: month.days)
    if len(months) < 2:
        bad = ", ".join(month.name for month in given if month.origin.is_bad)
        raise InputError(f"A mean field needs two months or more that are not bad. The verdict is bad for {bad}.")
    of_spheres = [month for month in months if not month.origin.has_others]
    if 0 < len(of_spheres) < len(months):
        raise InputError(
            f"{of_spheres[0].name} is of the spheres alone, and other files would outweigh it in C20 and C30. "
            "Combine each month with grace-l2 solve first."
        )
    require_addable(months, are_independent)
    return months


@dataclass(frozen=True)
class MeanFieldAdjustment:
    """The adjustment of a time `model` to the `months`. With `are_independent`, the months may share days."""

    months: Sequence[NormalSystem]
    model: TimeModel
    are_independent: bool = False

    @cached_property
    def reference(self) -> Stokes:
        """The mean of the a priori fields, in the constants and the tide system of the first that states one."""
        fields = [month.reference for month in self.months]
        first = next((field for field in fields if field.tide_system != "unknown"), fields[0])
        return mean_reference(self.months, first, [1.0] * len(fields)).truncated(0, self.model.max_degree)

    def solve(self, is_plain: bool, progress: Progress) -> MeanField:
        """Estimate the model. If `is_plain`, the months are added as they are, and their departures are ignored."""
        departures, month_sigma0 = (None, []) if is_plain else self._estimate_departures(progress)
        unknowns = PlainUnknowns(self.model.names)

        def in_terms_of_model(month: NormalSystem) -> NormalSystem:
            if departures is None:
                system = self._field_system(month, "Leave this month out").shifted(self.reference)
            else:
                normals = _with_departures(self._own_solution(month), departures)
                system = NormalSystem({ALL_GROUPS: normals}, PlainUnknowns(normals.parameters), self.reference)
            system = system.transformed(self.model.transformation(system.parameters, month.days), unknowns)
            progress.step(f"{month.name}: added")
            return system

        progress.begin("Adding the months", len(self.months))
        total = add_systems(
            self.months,
            unknowns,
            reference=self.reference,
            prepare=in_terms_of_model,
            are_independent=self.are_independent,
        )
        progress.say(f"Solving for {len(unknowns.names):,} unknowns.")
        solution = replace(total, advice="Add months, or lower --time-degree or --max-degree").solve()
        field, term_sigmas = self.model.field(solution, self.reference)
        return MeanField(field, term_sigmas, solution.sigma0, departures, month_sigma0)

    def notes(self) -> Iterator[str]:
        """What the mean field does not take over from the months."""
        model = self.model
        is_fixed = model.as_vectors(np.ones(len(model.names)))[0] == 0
        fields = [expressed_like(month.reference, self.reference).coefficients for month in self.months]
        fixed_values = np.array([resize(field, model.max_degree)[is_fixed] for field in fields])
        varying = int(np.sum(np.ptp(fixed_values, axis=0) > 1e-14))
        if varying:
            yield (
                f"{varying} coefficient(s) that no month estimates differ between the a priori fields. "
                "They get the mean."
            )
        unknowns = [month.unknowns for month in self.months if isinstance(month.unknowns, Unknowns)]
        constrained = sum(bool(of_month.gravity.constraints()) for of_month in unknowns)
        if constrained:
            yield f"The runs of {constrained} month(s) constrained their fields. The mean field has no such constraint."

    def warnings(self) -> Iterator[str]:
        """The warnings of the months' runs, and warnings about months that do not match the model."""
        months = self.months
        yield from once_each(text for month in months for text in inherited_warnings(month, with_field_doubts=True))
        wanted = set(self.model.coefficients)
        affected = {
            "have higher degrees, which are held at their a priori values": [
                month for month in months if not wanted.issuperset(field_coefficients(month))
            ],
            "lack some coefficients, whose signal in their data biases the others": [
                month for month in months if not wanted.issubset(field_coefficients(month))
            ],
            "have an a priori field of unknown tide system, so their C20 is taken as it is": [
                month for month in months if month.reference.tide_system == "unknown"
            ],
        }
        for text, found in affected.items():
            if found:
                yield f"{len(found)} file(s) {text}. The first is {found[0].name}."

    def _field_system(self, month: NormalSystem, advice: str) -> NormalSystem:
        """A month's equations of the model's coefficients, as corrections to its own a priori field.

        Tides and other parameters are pre-eliminated. Of the field's constraints, only a Technical Note's values stay.
        """
        coefficients = set(field_coefficients(month))
        if coefficients.isdisjoint(self.model.coefficients):
            raise InputError(f"{month.name} has no coefficient up to degree {self.model.max_degree}. Leave it out.")
        system = replace(month, advice=advice).rescaled(self.reference.gm, self.reference.radius).weighted()
        system = system.eliminated([name for name in system.parameters if name not in coefficients])
        return system.without_regularisation().selected(self.model.coefficients)

    def _own_solution(self, month: NormalSystem) -> Solution:
        """A month's own solution, as corrections to the common a priori field."""
        system = self._field_system(month, "Lower --max-degree, leave this month out, or pass --plain")
        solution = system.solve()
        return replace(solution, values=solution.values - system.offsets_to(self.reference))

    def _estimate_departures(self, progress: Progress) -> tuple[Array, list[float]]:
        """Per degree, the standard deviation of a coefficient's departure from the model; and each month's sigma0."""
        model = self.model
        values = np.zeros((len(self.months), size(model.max_degree)))
        sigmas = np.full_like(values, np.inf)  # infinite for what a month lacks
        month_sigma0 = []
        progress.begin("Solving the months", len(self.months))
        for row, month in enumerate(self.months):
            solution = self._own_solution(month)
            indices = stokes_indices(solution.parameters, model.max_degree)
            values[row, indices] = solution.values
            sigmas[row, indices] = solution.sigmas
            month_sigma0.append(solution.sigma0)
            progress.step(f"{month.name}: sigma0 {solution.sigma0:.3f}")

        functions = np.array([model.functions(month.days) for month in self.months])
        degrees = layout(model.max_degree)[0]
        is_estimated = np.isfinite(sigmas).any(axis=0)
        departures = np.zeros(model.max_degree + 1)
        for degree in np.unique(degrees[is_estimated]):
            columns = is_estimated & (degrees == degree)
            design = functions if degree <= model.time_degree else functions[:, :1]
            departures[degree] = _excess_scatter(design, values[:, columns].T, sigmas[:, columns].T)
        return departures, month_sigma0


def _excess_scatter(design: Array, values: Array, sigmas: Array) -> float:
    """The scatter beyond the `sigmas` that makes χ² equal to the redundancy (Paule and Mandel 1982).

    `values` and `sigmas` have a row per coefficient, each of which is fitted on its own.
    """
    redundancy = np.isfinite(sigmas).sum() - len(values) * design.shape[1]

    def surplus(scatter: float) -> float:
        weights = 1 / np.hypot(sigmas, scatter)
        basis = np.linalg.qr(weights[..., None] * design)[0]
        whitened = (weights * values)[..., None]
        residuals = whitened - basis @ (basis.mT @ whitened)
        return float(np.sum(residuals**2) - redundancy)

    if redundancy < 1 or surplus(0.0) <= 0:
        return 0.0
    largest = 2 * float(np.linalg.norm(values)) / redundancy**0.5
    return float(brentq(surplus, 0.0, largest, xtol=1e-9 * largest))


def _with_departures(month: Solution, departures: Array) -> NormalEquations:
    """A solved month's normal equations with its departures pre-eliminated: the matrix is (σ0² N⁻¹ + D)⁻¹.

    `departures` are standard deviations per degree. The month's coefficients count as the observations, so the
    variance factor of a sum of such equations shows how well the months fit the model.
    """
    covariance = month.inverse.covariance()
    for tile in covariance.tiles.values():
        tile *= month.sigma0**2
    max_degree = len(departures) - 1
    degrees = layout(max_degree)[0][stokes_indices(month.parameters, max_degree)]
    count = len(month.parameters)
    covariance.add_block(np.arange(count), departures[degrees] ** 2)
    matrix = Cholesky(covariance).invert().covariance()
    right_hand_side = matrix @ month.values
    return NormalEquations(month.parameters, matrix, right_hand_side, float(month.values @ right_hand_side), count)
