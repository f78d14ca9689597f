"""Numbers held as a double and its rounding error, for use inside kernels that do not allow fast maths."""

from numba import njit


@njit(inline="always")
def exact_sum(a: float, b: float) -> tuple[float, float]:
    """Knuth's two-sum."""
    total = a + b
    carried = total - a
    return total, (a - (total - carried)) + (b - carried)


@njit(inline="always")
def _halves(x: float) -> tuple[float, float]:
    scaled = 134217729.0 * x
    high = scaled - (scaled - x)
    return high, x - high


@njit(inline="always")
def product(a: float, a_error: float, b: float, b_error: float) -> tuple[float, float]:
    """Dekker's product of two such numbers."""
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    value = a * b
    error = ((a_high * b_high - value) + a_high * b_low + a_low * b_high) + a_low * b_low
    return value, error + (a * b_error + a_error * b)
