import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neq import TiledMatrix
from neq.blas import add_product, require_32_bit_integers
from neq.cholesky import Cholesky

sizes = st.integers(1, 30)


@given(order=sizes, tile_size=sizes, layout=st.sampled_from("CF"))
def test_tiled_algebra_matches_dense_algebra(order, tile_size, layout):
    random = np.random.default_rng(order)
    rows, vector = np.asarray(random.normal(size=(3 * order + 5, order)), order=layout), random.normal(size=order)
    dense, tiled = rows.T @ rows, TiledMatrix(order, tile_size)
    tiled.add_rows(rows[:2])
    tiled.add_rows(rows[2:])
    np.testing.assert_allclose(tiled.dense(), dense, atol=1e-12)
    np.testing.assert_allclose(tiled @ vector, dense @ vector, atol=1e-11)

    factor, covariance = Cholesky(tiled), np.linalg.inv(dense)
    np.testing.assert_allclose(factor.solve(vector), covariance @ vector, atol=1e-12)
    inverse = factor.invert()
    np.testing.assert_allclose(inverse.variances(), covariance.diagonal(), atol=1e-12)
    np.testing.assert_allclose(inverse.covariance().dense(), covariance, atol=1e-12)
    np.testing.assert_allclose(inverse.propagate(rows[:3]), np.diag(rows[:3] @ covariance @ rows[:3].T), atol=1e-12)


@pytest.mark.parametrize("layout", ["C", "F"])
@pytest.mark.parametrize("zero_rows", range(11))
def test_rows_of_zeros_are_skipped_within_and_across_tiles(zero_rows, layout):
    random = np.random.default_rng(0)
    rows = random.normal(size=(30, 10))
    columns = np.asarray(random.normal(size=(10, 3)), order=layout)
    columns[:zero_rows] = 0
    expected = np.linalg.solve(np.linalg.cholesky(rows.T @ rows), columns)
    Cholesky(TiledMatrix.from_dense(rows.T @ rows, tile_size=4)).forward(columns)
    np.testing.assert_allclose(columns, expected, atol=1e-14)


def test_a_block_lands_on_its_indices_in_any_order():
    tiled, indices = TiledMatrix(7, 3), np.array([5, 0, 3])
    block = np.array([[1.0, 2, 3], [2, 4, 5], [3, 5, 6]])
    tiled.add_block(indices, block)
    tiled.add_block(indices, np.array([10.0, 20, 30]))
    expected = np.zeros((7, 7))
    expected[np.ix_(indices, indices)] = block + np.diag([10, 20, 30])
    np.testing.assert_array_equal(tiled.dense(), expected)


@given(m=st.integers(1, 4), n=st.integers(1, 4), k=st.integers(1, 4), layouts=st.text("CF", min_size=3, max_size=3))
def test_products_of_views_touch_only_the_view(m, n, k, layouts):
    random = np.random.default_rng(0)
    c, a, b = (np.asarray(random.normal(size=(6, 7)), order=layout) for layout in layouts)
    expected = c.copy()
    expected[1 : m + 1, 2 : n + 2] -= 2 * a[:m, :k] @ b[:k, :n]
    add_product(c[1 : m + 1, 2 : n + 2], a[:m, :k], b[:k, :n], -2)
    np.testing.assert_allclose(c, expected, atol=1e-13)


def test_a_view_that_blas_cannot_address_is_refused():
    with pytest.raises(ValueError, match="contiguous"):
        add_product(np.zeros((6, 6))[::2, ::2], np.eye(3), np.eye(3))


def test_a_blas_of_64_bit_integers_is_refused():
    with pytest.raises(ImportError, match="32-bit"):
        require_32_bit_integers("void (char *, char *, int64_t *, int64_t *, double *)")
