"""What the compiled loops are built from: SciPy's BLAS and LAPACK without the GIL, and an exp that vectorises.

SciPy's LAPACK must have 32-bit integers, as PyPI and conda-forge build it. Numba's cache watches only a function's own
file, so after editing this one, delete `__pycache__` beside it. The exp, and the Cholesky factorisation of small
matrices, are written here because they measured at least twice as fast as the libraries'.
"""

import ctypes
from typing import Any, NamedTuple

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address, intrinsic

from ..._runtime.types import Array
from .compiling import compiled

_PANEL = 16
_SMALL = 448
_L, _N, _T = ord("L"), ord("N"), ord("T")
# Unsigned indices spare the wrap-around test that would stop LLVM from vectorising.
index = np.uintp


def _address(library: str, name: str) -> int:
    return get_cython_function_address(f"scipy.linalg.cython_{library}", name)


def require_32_bit_integers(version_routine: int) -> None:
    """The loops pass 32-bit sizes, which a 64-bit LAPACK would misread and then write out of bounds.

    `version_routine` is the address of `ilaver`, which writes three integers and so shows their width.
    """
    slots = [(ctypes.c_int32 * 2)(-1, -1) for _ in range(3)]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(version_routine)(*slots)
    if slots[0][1] != -1:
        raise ImportError(
            "This SciPy was built on a LAPACK with 64-bit integers (ILP64), which bayes_lhd cannot call. "
            "Install a SciPy with the usual 32-bit ones, such as PyPI's or conda-forge's."
        )


def _routine(library: str, name: str, n_arguments: int) -> Any:
    # A named symbol, unlike a ctypes pointer, can be kept in Numba's cache.
    symbol = f"bayes_lhd_{name}"
    llvmlite.binding.add_symbol(symbol, _address(library, name))
    return types.ExternalFunction(symbol, types.void(*[types.uintp] * n_arguments))


require_32_bit_integers(_address("lapack", "ilaver"))
potrf = _routine("lapack", "dpotrf", 5)
potri = _routine("lapack", "dpotri", 5)
trsm = _routine("blas", "dtrsm", 11)
gemm = _routine("blas", "dgemm", 13)


class Form(NamedTuple):
    """A kernel for the loops: ψ = (1 + a1·t + a2·t² + a3·t³)·exp(−t).

    t is Σ|h| if `absolute`, and otherwise Σh², or its root if `rooted`. With G = inverse/t + b0 + b1·t + b2·t²,
    ∂ψ/∂log ℓₖ = G·exp(−t)·hₖ², or |hₖ| in place of hₖ² if `absolute`.
    """

    absolute: bool
    rooted: bool
    a1: float
    a2: float
    a3: float
    inverse: float
    b0: float
    b1: float
    b2: float


@compiled
def _factor_by_panels(matrix: Array) -> int:
    """A Cholesky factorisation that takes half of LAPACK's time on up to a few hundred rows.

    Each panel of rows is updated by one `gemm`, and finished here.
    """
    n = matrix.shape[0]
    ints, flags, scalars = np.empty(4, np.int32), np.empty(2, np.uint8), np.empty(2)
    ints[3], flags[0], flags[1], scalars[0], scalars[1] = n, _N, _T, -1.0, 1.0
    size, flag, scalar = (
        np.uintp(ints.ctypes.data),
        np.uintp(flags.ctypes.data),
        np.uintp(scalars.ctypes.data),
    )
    for top in range(0, n, _PANEL):
        bottom = min(top + _PANEL, n)
        if top > 0:
            ints[0], ints[1], ints[2] = n - top, bottom - top, top
            above, stride = np.uintp(matrix.ctypes.data) + np.uintp(8 * top), size + np.uintp(12)
            gemm(
                flag, flag + np.uintp(1), size, size + np.uintp(4), size + np.uintp(8), scalar, above, stride,
                above, stride, scalar + np.uintp(8), above + np.uintp(8 * top * n), stride,
            )  # fmt: skip
        first, width = np.uintp(top), np.uintp(n - top)
        for j in range(top, bottom):
            row, i = matrix[j], top
            while i + 4 <= j:
                r0, r1, r2, r3 = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
                a0, a1, a2, a3 = r0[j], r1[j], r2[j], r3[j]
                for c in range(width):
                    at = first + c
                    row[at] -= a0 * r0[at] + a1 * r1[at] + a2 * r2[at] + a3 * r3[at]
                i += 4
            while i < j:
                r0, a0 = matrix[i], matrix[i, j]
                for c in range(width):
                    row[first + c] -= a0 * r0[first + c]
                i += 1
            if not row[j] > 0:
                return j + 1
            scale = 1 / np.sqrt(row[j])
            for c in range(width):
                row[first + c] *= scale
            for i in range(top, j):
                row[i] = 0.0
    return int(scalars[0] + scalars[1]) * ints[0] * flags[0]  # 0, and keeps the three alive through the calls


@compiled
def factor_in_place(matrix: Array, invert: bool) -> int:
    """Cholesky U (UᵀU = matrix) in a square, C-ordered upper triangle; with `invert`, U becomes matrix⁻¹.

    Returns LAPACK's status, which is 0 on success.
    """
    if not invert and matrix.shape[0] <= _SMALL:
        return _factor_by_panels(matrix)
    ints = np.empty(2, np.int32)
    flag = np.empty(1, np.uint8)
    ints[0], ints[1], flag[0] = matrix.shape[0], 0, _L
    size = np.uintp(ints.ctypes.data)
    if invert:
        potri(flag.ctypes.data, size, matrix.ctypes.data, size, size + np.uintp(4))
    else:
        potrf(flag.ctypes.data, size, matrix.ctypes.data, size, size + np.uintp(4))
    return ints[1] + flag[0] - _L  # reading `flag` keeps it alive through the call


@compiled
def solve_in_place(factor: Array, rows: Array, backward: bool) -> float:
    """Replace each row b by U⁻ᵀb, or by U⁻¹b if `backward`."""
    ints = np.empty(2, np.int32)
    flags = np.empty(3, np.uint8)
    one = np.empty(1)
    ints[0], ints[1], one[0] = factor.shape[0], rows.shape[0], 1.0
    flags[0], flags[1], flags[2] = _L, _T if backward else _N, _N
    size, left = np.uintp(ints.ctypes.data), np.uintp(flags.ctypes.data)
    trsm(
        left, left, left + np.uintp(1), left + np.uintp(2), size, size + np.uintp(4),
        one.ctypes.data, factor.ctypes.data, size, rows.ctypes.data, size,
    )  # fmt: skip
    return one[0] + ints[0] + flags[0]  # keeps the three alive through the call


@intrinsic
def _power_of_two(typing_context: Any, shifted: Any) -> Any:
    """2ⁿ from a float whose low mantissa bits hold n + 1023."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int64)
        bits = builder.shl(builder.bitcast(arguments[0], integer), integer(52))
        return builder.bitcast(bits, context.get_value_type(types.float64))

    return types.float64(types.float64), build


_ROUNDER = 1.5 * 2.0**52 + 1023.0


@compiled
def decay(t: float) -> float:
    """exp(-t) for t ≥ 0, to one rounding error. Unlike libm's, it vectorises."""
    x = -t if t < 80.0 else -80.0
    shifted = x * 1.4426950408889634 + _ROUNDER
    n = shifted - _ROUNDER
    r = (x - n * 6.93147180369123816490e-01) - n * 1.90821492927058770002e-10
    s = r * r
    even = ((((s * (1 / 479001600) + 1 / 3628800) * s + 1 / 40320) * s + 1 / 720) * s + 1 / 24) * s + 1 / 2
    odd = ((((s * (1 / 6227020800) + 1 / 39916800) * s + 1 / 362880) * s + 1 / 5040) * s + 1 / 120) * s + 1 / 6
    value = (1.0 + (r + s * (even + r * odd))) * _power_of_two(shifted)
    return value if t < 80.0 else 0.0  # tinier values would slow LAPACK with subnormal products
