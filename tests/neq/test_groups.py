"""Several groups of observations, against dense least squares."""

import numpy as np
import pytest
from scipy import sparse

from neq import Constraint, NormalEquations, Parameter, TiledMatrix, solve, variance
from neq.elimination import LocalSystem, eliminate_in_turn
from neq.lasso import graphical_lasso
from neq.noise import Source, Whitening
from neq.normals import Rows
from neq.solution import eliminate


def names(count, owner="x"):
    return tuple(Parameter(owner, "q", str(i)) for i in range(count))


def normals_of(design, residual, parameters=None, tile_size=7):
    normals = NormalEquations.zeros(parameters or names(design.shape[1]))
    normals.matrix = TiledMatrix(design.shape[1], tile_size)
    normals.add_rows(Rows(design, residual, len(residual)))
    return normals


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.mark.parametrize("counts", [(40, 30, 25), (3, 4, 50)], ids=["long groups", "fewer rows than parameters"])
def test_groups_eliminated_in_turn_add_up_to_the_joint_solution(random, counts):
    local, design, residual = (random.normal(size=(sum(counts), n)) for n in (9, 12, 1))
    local[: counts[0], 4] = 0  # the first group alone does not determine the local parameters
    parts = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
    groups = {str(i): (local[rows], Rows(design[rows], residual[rows, 0], len(rows))) for i, rows in enumerate(parts)}
    reduced, recovery = eliminate_in_turn(names(9, "local"), groups)
    normals = NormalEquations.zeros(names(12))
    for rows in reduced.values():
        assert rows.observations - rows.eliminated == len(rows.residual)
        normals.add_rows(rows)
    solution, (expected, square_sum, *_) = solve(normals), np.linalg.lstsq(np.hstack([local, design]), residual[:, 0])
    np.testing.assert_allclose(np.append(recovery.given(solution)[0], solution.values), expected, atol=1e-12)
    assert solution.sigma0 == pytest.approx(np.sqrt(square_sum[0] / (sum(counts) - 21)))


def test_removing_a_fit_leaves_the_residuals(random):
    local, columns = random.normal(size=(30, 4)), random.normal(size=(30, 3))
    expected = columns - local @ np.linalg.lstsq(local, columns)[0]
    LocalSystem(names(4), local).remove_fit(columns)
    np.testing.assert_allclose(columns, expected, atol=1e-13)


def test_expanded_rows_give_the_normals_of_their_product(random):
    expansion = sparse.block_diag(
        [sparse.eye_array(5), sparse.kron(sparse.eye_array(6), random.normal(size=(2, 4)))], "csc"
    )
    design, residual = random.normal(size=(20, 17)), random.normal(size=20)
    normals = NormalEquations(names(29), TiledMatrix(29, 7), np.zeros(29))
    normals.add_rows(Rows(design, residual, 20, expansion=expansion))
    expected = normals_of(design @ expansion, residual)
    for key, tile in normals.matrix.tiles.items():
        np.testing.assert_allclose(tile, expected.matrix.tiles[key], atol=1e-12)
    np.testing.assert_allclose(normals.right_hand_side, expected.right_hand_side, atol=1e-12)


@pytest.mark.parametrize("columns", [range(3, 14), [17, 2, 9, 8]], ids=["a run", "scattered"])
def test_equations_on_some_parameters_add_into_their_places(random, columns):
    design, residual = random.normal(size=(60, 20)), random.normal(size=60)
    design[40:, np.setdiff1d(range(20), columns)] = 0
    total = normals_of(design[:40], residual[:40])
    total.add(normals_of(design[40:, columns] / 2, residual[40:] / 2, tuple(names(20)[i] for i in columns), 3), 4)
    np.testing.assert_allclose(total.matrix.dense(), design.T @ design, atol=1e-12)
    np.testing.assert_allclose(total.right_hand_side, residual @ design, atol=1e-12)
    assert (total.square_sum, total.observations) == (pytest.approx(residual @ residual), 60)


def test_other_unknowns_give_the_same_solution(random):
    normals, factors, offsets = (
        normals_of(random.normal(size=(60, 20)), random.normal(size=60)),
        *random.uniform(1, 2, (2, 20)),
    )
    before = solve(normals)
    normals.substitute(factors, offsets)
    after = solve(normals)
    np.testing.assert_allclose(factors * after.values + offsets, before.values, atol=1e-12)
    assert after.sigma0 == pytest.approx(before.sigma0)


def test_eliminating_constrained_parameters_changes_nothing_for_the_others(random):
    normals, gone = normals_of(random.normal(size=(60, 20)), random.normal(size=60)), names(20)[11:]
    constraints = [Constraint.from_covariance("prior", gone, np.cov(random.normal(size=(9, 30))), 3.0)]
    whole, part = solve(normals, constraints), solve(eliminate(normals, gone, constraints))
    np.testing.assert_allclose([part.values, part.sigmas], [whole.values[:11], whole.sigmas[:11]], atol=1e-12)
    np.testing.assert_allclose(whole.inverse.covariance(11).dense(), part.inverse.covariance().dense(), atol=1e-13)


def test_whitening_takes_the_sum_of_the_sources_to_the_identity(random):
    shared = np.cov(random.normal(size=(8, 20)))
    sources = [
        Source("a", slice(0, 4)),
        Source("b", slice(2, 10), TiledMatrix.from_dense(shared, 3)),
        Source("a", slice(10, 13)),
    ]
    covariance = np.diag([4.0] * 4 + [0] * 6 + [4] * 3 + [1] * 2)
    covariance[2:10, 2:10] += 9 * shared
    whitening = Whitening(sources, {"a": 4.0, "b": 9.0}, 15)
    whitening.apply(covariance)
    whitening.apply_transposed(covariance)
    np.testing.assert_allclose(covariance, np.eye(15), atol=1e-12)


@pytest.mark.parametrize("exact_up_to", [2000, 0], ids=["exact traces", "probes"])
def test_variance_components_come_back_from_a_factor_of_ten(random, monkeypatch, exact_up_to):
    monkeypatch.setattr(variance, "_EXACT_UP_TO", exact_up_to)
    truth, groups, drawn = 10 * random.normal(size=300), [], []
    for sigma in (10, 0.1):
        design, noise = random.normal(size=(2000, 300)) * sigma / 50, sigma * random.normal(size=2000)
        groups.append(normals_of(design, design @ truth + noise, tile_size=128))
        drawn.append(np.mean(noise**2))
    arguments = groups, [1, 1], [Constraint.from_sigmas("prior", names(300), np.ones(300))], True
    of_groups, (prior,) = variance.estimate_components(*arguments)
    assert [1 / one.weight for one in (*of_groups, prior)] == pytest.approx([*drawn, np.mean(truth**2)], rel=0.05)
    assert sum(one.redundancy for one in (*of_groups, prior)) == pytest.approx(4000)
    assert variance.estimate_components(*arguments) == (of_groups, [prior])


def test_the_graphical_lasso_meets_its_conditions_of_optimality(random):
    """Friedman et al. 2008, eq. 2.2: W − S is the penalty times the sign of the inverse, where that is not zero."""
    samples = random.normal(size=(5, 60)) * np.geomspace(1e-12, 1, 60)
    covariance, sigmas = graphical_lasso(samples, 0.1, tolerance=1e-5), samples.std(axis=0, ddof=1)
    correlation = covariance / np.outer(sigmas, sigmas)
    change, precision = correlation - np.corrcoef(samples.T), np.linalg.inv(correlation)
    linked = (np.abs(precision) > 1e-3) & ~np.eye(60, dtype=bool)
    assert np.abs(change).max() < 0.1001
    np.testing.assert_allclose(change[linked], 0.1 * np.sign(precision[linked]), atol=1e-4)
    np.testing.assert_allclose(correlation.diagonal(), 1)
    assert 0.02 < linked.mean() < 0.5
    assert np.linalg.eigvalsh(correlation)[0] > 0.01


@pytest.mark.parametrize("offset", [0, 5, 9])
def test_rows_can_be_added_from_any_place_on_the_diagonal(random, offset):
    rows = random.normal(size=(4, 11))
    matrix = TiledMatrix(20, tile_size=7)
    matrix.add_rows(rows, offset=offset)
    np.testing.assert_allclose(matrix.dense(), np.pad(rows.T @ rows, (offset, 9 - offset)), atol=1e-14)
