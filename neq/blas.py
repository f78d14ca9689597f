"""In-place matrix products on strided views.

SciPy's wrappers copy a view that is not contiguous and NumPy's cannot add to their output. Either would
double the memory of a design matrix, so these call the same BLAS through its Cython table.
"""

import ctypes
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas

Array = NDArray[np.float64]


def require_32_bit_integers(signature: str) -> None:
    """Raise `ImportError` unless a routine of this C signature takes its sizes as `int`, as they are passed here."""
    if ", int *" not in signature:
        raise ImportError("This SciPy's BLAS does not take 32-bit integers. Install the standard build of SciPy.")


def _routine(name: str, arguments: int) -> Callable[..., None]:
    capsule = cython_blas.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    signature = get_name(capsule)
    require_32_bit_integers(signature.decode())
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(get_pointer(capsule, signature))


_DGEMM = _routine("dgemm", 13)
_DSYRK = _routine("dsyrk", 10)
_DTRSM = _routine("dtrsm", 11)


def _by_reference(*values: int | float) -> list[object]:
    return [ctypes.byref(ctypes.c_double(v) if isinstance(v, float) else ctypes.c_int(v)) for v in values]


def _layout(matrix: Array) -> tuple[bytes, int]:
    """The transposition flag and leading dimension under which Fortran sees this view."""
    if matrix.dtype != np.float64:
        raise TypeError(f"expected float64, got {matrix.dtype}")
    rows, columns = matrix.shape
    row_step, column_step = (stride // matrix.itemsize for stride in matrix.strides)
    if (row_step == 1 or rows == 1) and (column_step >= rows or columns == 1):
        return b"N", max(column_step, rows)
    if (column_step == 1 or columns == 1) and (row_step >= columns or rows == 1):
        return b"T", max(row_step, columns)
    raise ValueError("the matrix must be contiguous along one axis")


def add_product(target: Array, left: Array, right: Array, factor: float = 1.0) -> None:
    """target += factor * left @ right."""
    if target.shape != (left.shape[0], right.shape[1]) or left.shape[1] != right.shape[0]:
        raise ValueError(f"cannot add {left.shape} @ {right.shape} to {target.shape}")
    if target.size == 0 or left.size == 0:
        return
    if _layout(target)[0] == b"T":
        target, left, right = target.T, right.T, left.T
    (flag_a, lead_a), (flag_b, lead_b) = _layout(left), _layout(right)
    m, n, k, alpha, beta, lda, ldb, ldc = _by_reference(
        *target.shape, left.shape[1], float(factor), 1.0, lead_a, lead_b, _layout(target)[1]
    )
    a, b, c = left.ctypes.data, right.ctypes.data, target.ctypes.data
    _DGEMM(flag_a, flag_b, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)


def add_square(target: Array, left: Array, factor: float = 1.0) -> None:
    """target += factor * left @ left.T, in the lower triangle of a column-major target."""
    if target.shape != (len(left), len(left)) or _layout(target)[0] != b"N":
        raise ValueError("the target must be square, column-major and as high as the factor")
    if left.size == 0:
        return
    flag, lead = _layout(left)
    n, k, alpha, beta, lda, ldc = _by_reference(*left.shape, float(factor), 1.0, lead, _layout(target)[1])
    _DSYRK(b"L", flag, n, k, alpha, left.ctypes.data, lda, beta, target.ctypes.data, ldc)


def solve_lower(lower: Array, target: Array, transposed: bool = False) -> None:
    """target = lower⁻¹ @ target, or the same with the transpose of a column-major `lower`."""
    if lower.shape != (len(target), len(target)) or (lower.size and _layout(lower)[0] != b"N"):
        raise ValueError("the triangle must be square, column-major and as high as the target")
    if target.size == 0:
        return
    side = b"L"
    if _layout(target)[0] == b"T":
        target, side, transposed = target.T, b"R", not transposed
    m, n, alpha, lda, ldb = _by_reference(*target.shape, 1.0, _layout(lower)[1], _layout(target)[1])
    _DTRSM(side, b"L", b"T" if transposed else b"N", b"N", m, n, alpha, lower.ctypes.data, lda, target.ctypes.data, ldb)
