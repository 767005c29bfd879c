"""Environment variables that hold for a while."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
OUR_VARIABLES = "ISLANDS_THREAD_VARIABLES"

_USERS_VARIABLES = "ISLANDS_USERS_VARIABLES"
_OF_RAY = ("RAY_", "SPT_NOENV", "PYTHONBREAKPOINT", "PYTHONUSERBASE")
_GUARDS = ("RAY_USAGE_STATS_ENABLED", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER")

# For each variable in use: its own value, and then each block's. Threads leave in any order.
_values: dict[str, dict[object, str | None]] = {}
_lock = threading.RLock()


@contextmanager
def environment(**variables: str) -> Iterator[None]:
    block = object()
    with _lock:
        for name, value in variables.items():
            _values.setdefault(name, {None: os.environ.get(name)})[block] = value
        os.environ.update(variables)
    try:
        yield
    finally:
        with _lock:
            for name in variables:
                _withdraw(name, block)


def _withdraw(name: str, block: object) -> None:
    values = _values[name]
    del values[block]
    if (latest := next(reversed(values.values()))) is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = latest
    if len(values) == 1:
        del _values[name]


def thread_variables(threads: int) -> dict[str, str]:
    """For libraries that load later, and child processes. Those that the user has set stay."""
    ours = os.environ.get(OUR_VARIABLES, "").split()
    names = [name for name in THREAD_VARIABLES if name in ours or name not in os.environ]
    return dict.fromkeys(names, str(threads)) | {OUR_VARIABLES: " ".join(names)}


def users_threads() -> int:
    """What the user's own variables ask for. As in BLAS, its own one beats OpenMP's."""
    ours = os.environ.get(OUR_VARIABLES, "").split()
    for name in reversed(THREAD_VARIABLES):
        outermost = os.environ.get(name, "").partition(",")[0].strip()
        if name not in ours and outermost.isdecimal():
            return max(1, int(outermost))
    return 1


def users_variables(inherited: Mapping[str, str]) -> dict[str, str]:
    """For a node of ours, so that its workers can tell these from what Ray and we have added."""
    names = [it for it in inherited if it.startswith(_OF_RAY) and not it.startswith("RAY_AUTH")]
    return {_USERS_VARIABLES: " ".join(names)}


def withdraw_rays_variables() -> None:
    """A worker has read them. What its objective starts must not get them, least of all a token."""
    if (users := os.environ.pop(_USERS_VARIABLES, None)) is not None:
        for name in os.environ.keys() - {*users.split(), *_GUARDS}:
            if name.startswith(_OF_RAY):
                del os.environ[name]
