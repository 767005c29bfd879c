"""How hot loops are compiled: one decorator with the project's flags and an on-disk cache.

Numba checks a cached kernel against its own file only. After editing a kernel that other files
call, run `make clean`.
"""

from collections.abc import Callable
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

F = TypeVar("F", bound=Callable[..., Any])

# A cache may be torn, or name a class that an upgrade has moved since.
_UNREADABLE = (OSError, EOFError, UnpicklingError, ImportError, AttributeError)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache imports all of the compiler before it looks, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except _UNREADABLE:
            with suppress(OSError):
                self.flush()  # or nothing could ever be saved in it again
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_UNREADABLE):  # a full disk must not end a run here
            super().save_overload(signature, compiled)


def _compile(function: F, fastmath: bool | set[str], lean: bool = False) -> F:
    flags = {"fastmath": fastmath, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
    flags |= {"_nrt": not lean, "forceinline": lean}
    dispatcher = numba.njit(**flags)(function)
    with suppress(RuntimeError):  # neither the installation nor the user's cache folder is writable
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile `function` on first use, with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def lean_kernel(function: F) -> F:
    """A `kernel` that makes and returns no array, so it needs no counts of references to them.

    At 30 variables those counts cost more than the arithmetic.
    """
    return _compile(function, fastmath=False, lean=True)


def summing_kernel(function: F) -> F:
    """Like `kernel`, but sums may be reordered and fused so that they vectorise.

    NaN and infinity keep their meaning.
    """
    return _compile(function, fastmath={"reassoc", "contract"})


def fusing_kernel(function: F) -> F:
    """Like `kernel`, but a product may be fused with a sum. The written order stays."""
    return _compile(function, fastmath={"contract"})


def inlined(function: F) -> F:
    """A template, pasted into each kernel that calls it. Unlike a kernel, it may take kernels as
    arguments without costing its callers their cache."""
    return cast(F, numba.njit(inline="always")(function))
