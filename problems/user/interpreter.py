"""Settings of the interpreter that a script makes once, and that change what its function does."""

import decimal
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np


class InterpreterState(NamedTuple):
    argv: list[str]
    recursion_limit: int
    float_errors: dict[str, Any]
    decimals: decimal.Context
    numerical_warnings_raise: bool  # other kinds might be Ray's own

    @classmethod
    def current(cls) -> "InterpreterState":
        actions = (
            action
            for action, message, kind, module, _ in warnings.filters
            if issubclass(RuntimeWarning, kind) and not (message or module)
        )
        errors = {key: it for key, it in np.geterr().items() if it not in ("call", "log")}
        raising = next(actions, None) == "error"
        return cls(sys.argv[:], sys.getrecursionlimit(), errors, decimal.getcontext(), raising)

    def adopt(self) -> None:
        sys.argv = self.argv
        sys.setrecursionlimit(max(self.recursion_limit, sys.getrecursionlimit()))
        np.seterr(**self.float_errors)
        decimal.setcontext(self.decimals)
        if self.numerical_warnings_raise:
            warnings.simplefilter("error", RuntimeWarning)
