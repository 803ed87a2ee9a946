"""How inner loops are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# NaN and infinity carry meaning in the kernels, so fused multiply-add is the only liberty allowed.
# NumPy's error model drops the test for division by zero, which would stop vectorization.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_PRIVATE = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}

# A kernel holds the constants and functions that it takes from other modules, all of them in this
# package, but numba's cache watches only the kernel's own file.
_SOURCES = sorted(Path(__file__).parent.rglob("[!.]*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).digest()


def jit_kernel(function: F) -> F:
    """Compile a function that Python calls, and keep it on disk if any folder is writable."""
    try:
        kernel: Any = numba.njit(cache=True, **OPTIONS)(function)
        # numba discards an index whose stamp differs, and reuses its files, so none pile up.
        index = kernel._cache._cache_file
        index._source_stamp = index._source_stamp, _DIGEST
    except (RuntimeError, AttributeError):  # no folder is writable, or numba has moved its stamp
        kernel = numba.njit(**OPTIONS)(function)
    return cast(F, kernel)


def jit_inline(function: F) -> F:
    """Compile a function that only kernels call. It must allocate nothing."""
    return cast(F, numba.njit(forceinline=True, **_PRIVATE)(function))


def jit_loop(function: F) -> F:
    """As `jit_inline`, for a whole loop: it is not inlined, so has the registers to itself."""
    return cast(F, numba.njit(**_PRIVATE)(function))
