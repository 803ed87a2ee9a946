"""How inner loops are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, event

F = TypeVar("F", bound=Callable[..., Any])


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that only kernels call. It is optimized and emitted in those alone.

    numba would do both again at each level of calls, which is a third of the time to compile.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:  # callers link a copy
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"  # for which LLVM emits nothing
        super()._finalize_specific()


class _PrivateCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, func: Any) -> Any:
        # If numba has moved these, it compiles as usual.
        if all(hasattr(codegen.JITCodeLibrary, name) for name in _INTERNALS):
            self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs that a kernel was not in the cache. The command line shows it."""

    def on_start(self, started: Any) -> None:
        kernel = started.data["dispatcher"]
        if (notice := getattr(kernel, "geopool_notice", None)) is not None:
            logging.getLogger("geopool.compiling").info(notice)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

_INTERNALS = ("_optimize_final_module", "_finalize_specific", "_get_module_for_linking")
_ONCE = "Compiling kernels for this machine, which takes some seconds. Later runs reuse them."
_EVERY_RUN = (
    "Compiling kernels for this machine, which takes some seconds. To keep them for later runs, "
    "set NUMBA_CACHE_DIR to a folder that you can write to."
)

# NaN and infinity carry meaning in the kernels, so fused multiply-add is the only liberty allowed.
# NumPy's error model drops the test for division by zero, which would stop vectorization.
OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
_PRIVATE = {
    **OPTIONS,
    "no_cpython_wrapper": True,
    "_nrt": False,
    "pipeline_class": _PrivateCompiler,
}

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
        kernel.geopool_notice = _ONCE
    except (RuntimeError, AttributeError):  # no folder is writable, or numba has moved its stamp
        kernel = numba.njit(**OPTIONS)(function)
        kernel.geopool_notice = _EVERY_RUN
    return cast(F, kernel)


def jit_inline(function: F) -> F:
    """Compile a function that only kernels call. It must allocate nothing."""
    return cast(F, numba.njit(forceinline=True, **_PRIVATE)(function))


def jit_loop(function: F) -> F:
    """As `jit_inline`, for a whole loop: it is not inlined, so has the registers to itself."""
    return cast(F, numba.njit(**_PRIVATE)(function))
