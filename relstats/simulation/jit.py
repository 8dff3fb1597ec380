"""How the kernels are compiled. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function that runs free of the interpreter's lock."""
    return _compiled(function, fastmath=False)


def fused_kernel(function: _Function) -> _Function:
    """The same, where a product and a sum may be done in one instruction."""
    return _compiled(function, fastmath={"contract"})


def bare_kernel(function: _Function) -> _Function:
    """A kernel that makes no array. It counts no references, so passing arrays on is free."""
    return _compiled(function, fastmath=False, _nrt=False)


def step(function: _Function) -> _Function:
    """A part of a bare kernel, which is compiled into it."""
    only_inside = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return njit(function, error_model="numpy", _nrt=False, forceinline=True, **only_inside)


def _compiled(function: _Function, **own: object) -> _Function:
    options = {"nogil": True, "error_model": "numpy", **own}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written to
        return njit(function, **options)
