"""Settings of the interpreter and of libraries, which change what a script's function does."""

import decimal
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

_JAX = {
    "jax_enable_x64": False,
    "jax_default_matmul_precision": None,
    "jax_default_prng_impl": "threefry2x32",
    "jax_threefry_partitionable": True,
    "jax_debug_nans": False,
}


def _read_torch(torch: Any) -> dict[str, Any]:
    return {
        "set_default_dtype": str(torch.get_default_dtype()).removeprefix("torch."),
        "set_grad_enabled": torch.is_grad_enabled(),
        "use_deterministic_algorithms": torch.are_deterministic_algorithms_enabled(),
    }


def _write_torch(torch: Any, setter: str, value: Any) -> None:
    getattr(torch, setter)(getattr(torch, value) if isinstance(value, str) else value)


# For each library: how to read its settings, how to write one, and their defaults.
_LIBRARIES: dict[str, Any] = {
    "jax": (
        lambda jax: {key: getattr(jax.config, key, usual) for key, usual in _JAX.items()},
        lambda jax, key, value: jax.config.update(key, value),
        _JAX,
    ),
    "torch": (
        _read_torch,
        _write_torch,
        {
            "set_default_dtype": "float32",
            "set_grad_enabled": True,
            "use_deterministic_algorithms": False,
        },
    ),
    "mpmath": (
        lambda mpmath: {"prec": mpmath.mp.prec},
        lambda mpmath, key, value: setattr(mpmath.mp, key, value),
        {"prec": 53},
    ),
}


class InterpreterState(NamedTuple):
    argv: list[str]
    recursion_limit: int
    float_errors: dict[str, Any]
    decimals: decimal.Context
    numerical_warnings_raise: bool  # other kinds might be Ray's own
    libraries: dict[str, dict[str, Any]]  # of those that are loaded

    @classmethod
    def current(cls) -> "InterpreterState":
        actions = (
            action
            for action, message, kind, module, _ in warnings.filters
            if issubclass(RuntimeWarning, kind) and not (message or module)
        )
        errors = {key: it for key, it in np.geterr().items() if it not in ("call", "log")}
        raising = next(actions, None) == "error"
        libraries = {
            name: read(sys.modules[name])
            for name, (read, _, _) in _LIBRARIES.items()
            if sys.modules.get(name)
        }
        return cls(
            sys.argv[:], sys.getrecursionlimit(), errors, decimal.getcontext(), raising, libraries
        )

    def adopt(self) -> None:
        sys.argv = self.argv
        sys.setrecursionlimit(max(self.recursion_limit, sys.getrecursionlimit()))
        np.seterr(**self.float_errors)
        decimal.setcontext(self.decimals)
        if self.numerical_warnings_raise:
            warnings.simplefilter("error", RuntimeWarning)
        for name, settings in self.libraries.items():
            read, write, usual = _LIBRARIES[name]
            if name in sys.modules or settings != usual:  # an import takes seconds
                with suppress(ImportError):  # then the function does without it
                    for key, present in read(library := import_module(name)).items():
                        if settings[key] != present:
                            write(library, key, settings[key])
