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


def _compiled(function: _Function, fastmath: bool | set[str]) -> _Function:
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written to
        return njit(function, **options)
