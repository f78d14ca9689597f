"""The sizes of model errors that outlast an arc, and the correlation time of those that have knots.

No single arc shows these, so they come from the solution: from the estimates x̂ of the errors themselves. If the prior
covariance P of the errors is right, and Q is their posterior covariance, then for any weight matrix W

    E[x̂' W x̂] = tr(W P) − tr(W Q).

The ratio of the two sides is the factor on what the prior has for that quadratic form (Förstner 1979). For knots there
are several forms. Their square sum gives the variance, and that of their differences the correlation. The square sums
of the low and of the high degrees give the slope of the variance over the degree.
"""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from grace_l2.estimation.knots import StoredKnots
from grace_l2.estimation.store import PartialSum
from grace_l2.normals.arc_noise import median_sizes
from grace_l2.normals.setup import EstimationSetup
from grace_l2.normals.trial_solution import TrialSolution
from grace_l2.parameters.submonthly import SubmonthlyField
from grace_l2.solution.submonthly import Knots, ListedPiece
from grace_l2.stochastic import thresholds
from grace_l2.stochastic.estimates import NoiseEstimates
from neq import Constraint, NormalEquations
from neq.band import Piece
from neq.normals import weighted_sum
from neq.parameters import Block
from neq.solution import estimate_with_errors
from orbit.vectors import Array

Day = datetime.date


def with_lasting_errors(
    estimates: NoiseEstimates, total: PartialSum, knots: StoredKnots, solution_before: Callable[[], TrialSolution]
) -> NoiseEstimates:
    """The estimates with the factors and correlations of the setup's `lasting_errors`.

    The groups of the `total` still have their knots. To save time, high degrees are held at an earlier solution.
    """
    setup = knots.setup
    # They start from the size that the arcs have found for them as noise. But from a size that is too small, the data
    # would not determine the errors, and could not raise it.
    sizes = {name: max(size, 1.0) for name, size in median_sizes(total.arcs).items() if name in setup.lasting_errors}
    knot_factors = {field.name: sizes[field.name] for field in setup.knot_fields if field.name in sizes}
    constraint_factors = {name: sizes[name] for name in setup.unknowns.others if name in sizes}
    if not (knot_factors or constraint_factors):
        return estimates
    estimates = replace(
        estimates,
        knot_factors=knot_factors | estimates.knot_factors,
        constraint_factors=constraint_factors | estimates.constraint_factors,
    )
    small = setup.truncated(min(setup.unknowns.gravity.max_degree, setup.low_degree))
    normals, pieces, days = _low_degrees(total, knots, solution_before, small)
    for _ in range(thresholds.MOST_STEPS_OF_LASTING_ERRORS):
        current = small.under(estimates)
        solution, of_knots = _solved(normals, pieces, days, current, estimates.knot_factors)
        changes: list[float] = []
        for name in current.unknowns.others:
            if name in setup.lasting_errors:
                constraints = current.unknowns.constraints_of(name)
                changes.append(_change_of_size(constraints, normals, solution))
                factor = _bounded(estimates.constraint_factors.get(name, 1.0) * changes[-1])
                estimates = replace(estimates, constraint_factors=estimates.constraint_factors | {name: factor})
        for field in current.knot_fields:
            if field.name in setup.lasting_errors:
                estimates, changes_of_field = _with_markov_process(estimates, field, of_knots)
                changes += changes_of_field
        if np.all(np.abs(np.log(changes)) < thresholds.LAST_STEP_OF_LASTING_ERRORS):
            break
    return estimates


def _low_degrees(
    total: PartialSum, knots: StoredKnots, solution_before: Callable[[], TrialSolution], small: EstimationSetup
) -> tuple[NormalEquations, list[ListedPiece], list[Day]]:
    """The normal equations and the pieces of the `small` setup, with all other unknowns at their earlier values."""
    setup = knots.setup
    whole = weighted_sum(list(total.groups.values()), [setup.weights.get(name, 1.0) for name in total.groups])
    kept = whole.indices(small.unknowns.names)
    held = np.zeros(len(whole.parameters))
    if len(kept) < len(held):
        held = solution_before().of_unknowns(len(held))[:, 0]
        held[kept] = 0.0
    normals = replace(whole.selected(small.unknowns.names), rounding=None)
    normals.right_hand_side -= (whole.matrix @ held)[kept]
    if not setup.knot_fields:
        return normals, [], []

    def in_memory(listed: ListedPiece) -> ListedPiece:
        piece = listed.make()
        assert piece.border is not None
        smaller = Piece(piece.blocks, piece.matrix, piece.right_hand_side - piece.border @ held, piece.border[:, kept])
        return listed._replace(make=lambda: smaller)

    by_group, days = knots.pieces(sorted(total.stretches), whole.parameters, setup.weights)
    return normals, [in_memory(listed) for of_group in by_group.values() for listed in of_group], days


def _solved(
    normals: NormalEquations,
    pieces: Sequence[ListedPiece],
    days: Sequence[Day],
    setup: EstimationSetup,
    factors: Mapping[str, float],
) -> tuple[Array, dict[Block, Array]]:
    """The estimates and their random errors, as columns: of the unknowns, and of each knot."""
    constraints = setup.unknowns.constraints()
    if not pieces:
        return np.column_stack(estimate_with_errors(normals, constraints, thresholds.PROBES)), {}
    knots = Knots(setup.knot_fields, days)
    steps = list(knots.steps(pieces, len(normals.parameters), factors))
    reduced = normals.copy()
    for step in steps:
        step.reduce(reduced)
    solution = np.column_stack(estimate_with_errors(reduced, constraints, thresholds.PROBES))
    return solution, knots.values_and_errors(reversed(steps), solution)


def _ratio(square_sums: Array, prior: float, count: int) -> float:
    """x̂' W x̂ over its expectation, from the square sums of x̂ and of its random errors. tr(W P) is `count` × `prior`.

    The ratio is 1 if the data determine too few of the errors.
    """
    redundancy = count - square_sums[1:].sum() / prior
    return float(square_sums[0] / prior / redundancy) if redundancy > thresholds.LEAST_REDUNDANCY_OF_LASTING else 1.0


def _change_of_size(constraints: Sequence[Constraint], normals: NormalEquations, solution: Array) -> float:
    """The factor on the common variance of some constraints."""
    square_sums = np.zeros(solution.shape[1])
    for constraint in constraints:
        square_sums += constraint.weight * constraint.square_sums(solution[normals.indices(constraint.parameters)])
    return _ratio(square_sums, 1.0, sum(len(constraint.parameters) for constraint in constraints))


def _with_markov_process(
    estimates: NoiseEstimates, field: SubmonthlyField, of_knots: Mapping[Block, Array]
) -> tuple[NoiseEstimates, list[float]]:
    """The estimates after a step for the variance f, correlation φ and slope of a field's knots, and the changes.

    The difference of two knots that follow each other has the variance 2 f (1 − φ).
    """
    assert field.information is not None
    knots = np.array([of_knots[block] for block in sorted(of_knots) if block.owner == field.name])
    factor = estimates.knot_factors.get(field.name, 1.0)
    of_differences = 2 * factor * (1 - field.correlations[0])
    changes = []
    for values, prior in ((knots, factor), (np.diff(knots, axis=0), of_differences)):
        square_sums = np.sum(values * (field.information @ values), axis=(0, 1))
        changes.append(_ratio(square_sums, prior, len(values) * field.size))
    slope_step, ratio_of_bands = _step_of_slope(field, knots, factor)
    slope = estimates.knot_slopes.get(field.name, 0.0) + slope_step
    slope = float(np.clip(slope, -thresholds.STEEPEST_SLOPE, thresholds.STEEPEST_SLOPE))
    # If the correlation is at its limit, the differences decide the variance. They are what the data show.
    of_differences *= changes[1]
    most_correlation = max(_most_correlation(len(knots)), float(field.correlations[0]))
    new_factor = _bounded(float(min(factor * changes[0], of_differences / (2 * (1 - most_correlation)))))
    changes[0] = new_factor / factor
    correlation = float(np.clip(1 - of_differences / (2 * new_factor), 0, most_correlation))
    stepped = replace(
        estimates,
        knot_factors=estimates.knot_factors | {field.name: new_factor},
        knot_correlations=estimates.knot_correlations | {field.name: correlation},
        knot_slopes=estimates.knot_slopes | {field.name: slope},
    )
    return stepped, [*changes, ratio_of_bands]


def _most_correlation(knot_count: int) -> float:
    """The most correlation between two knots that so many knots can show.

    The field absorbs their mean. So a slow drift would be taken for a huge variance with a long correlation time.
    """
    longest_time = thresholds.LONGEST_CORRELATION_SHARE * (knot_count - 1)  # in intervals between knots
    return min(float(np.exp(-1 / longest_time)), thresholds.MOST_CORRELATION)


def _step_of_slope(field: SubmonthlyField, knots: Array, factor: float) -> tuple[float, float]:
    """The change of the slope that the `knots` ask for, and the factor of their high degrees over that of the low."""
    assert field.information is not None
    log_degrees = field.log_degrees
    is_high = log_degrees > thresholds.LOG_DEGREE_BETWEEN_BANDS
    if is_high.all():
        return 0.0, 1.0
    # With a lower triangular root of the covariance, each decorrelated value depends on no higher degree than its own.
    root = np.linalg.cholesky(np.linalg.inv(field.information))
    squares = np.sum([linalg.solve_triangular(root, knot, lower=True) ** 2 for knot in knots], axis=0)
    low, high = (_ratio(squares[band].sum(axis=0), factor, len(knots) * band.sum()) for band in (~is_high, is_high))
    if 1.0 in (low, high):  # the data do not determine that band
        return 0.0, 1.0
    distance = log_degrees[is_high].mean() - log_degrees[~is_high].mean()
    return float(np.log(high / low) / distance), high / low


def _bounded(factor: float) -> float:
    return max(factor, thresholds.SMALLEST_FACTOR)
