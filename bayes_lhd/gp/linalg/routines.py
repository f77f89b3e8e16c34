"""SciPy's BLAS and LAPACK routines, callable from compiled code without the GIL."""

import ctypes
from typing import Any

import llvmlite.binding
from numba import types
from numba.extending import get_cython_function_address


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
