"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# NaN and infinity carry meaning in the kernels, so fused multiply-add is the only liberty allowed.
# NumPy's error model drops the test for division by zero, which would stop vectorization.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_PRIVATE = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def jit_kernel(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk if any folder is writable."""
    try:
        return cast(F, numba.njit(cache=True, **OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**OPTIONS)(function))


def jit_inline(function: F) -> F:
    """Compile a function that only kernels call. It must allocate nothing."""
    return cast(F, numba.njit(forceinline=True, **_PRIVATE)(function))


def jit_loop(function: F) -> F:
    """As `inner`, for a whole loop: it is not inlined, and so has the registers to itself."""
    return cast(F, numba.njit(**_PRIVATE)(function))
