"""The numbers that a user's file makes as it runs. Each process runs it anew, and gets others if
they are drawn at random or read from a disk of its own."""

import math
import re
from collections.abc import Mapping
from itertools import islice
from types import CodeType
from typing import Any

import numpy as np

_SAMPLE = 10_000  # values of an array that go into its checksum
_ITEMS = 100  # and of any other container


def may_differ(source: bytes) -> bool:
    """Does it read a clock, or leave an array unset? Then other numbers may do no harm."""
    return bool(re.search(rb"\b(empty(_like)?|\w*time|perf_counter|monotonic|now)\(", source))


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that the code names, also in the functions inside it."""
    return set(code.co_names) | used_by_functions(code)


def used_by_functions(code: CodeType) -> set[str]:
    return {name for it in code.co_consts if isinstance(it, CodeType) for name in names_in(it)}


def checksums(namespace: Mapping[str, Any]) -> dict[str, float]:
    """One for each name that holds floats."""
    # Other libraries' objects keep timings and scratch space.
    makers = (namespace["__name__"], "pymoo")

    def checksum(value: Any, depth: int) -> float:
        if isinstance(value, np.ndarray | float):
            return _of_array(np.asarray(value))
        if str(type(value).__module__).partition(".")[0] in makers:
            value = getattr(value, "__dict__", None)
        if not depth or type(value) not in (list, tuple, dict):
            return 0.0
        items = islice(value.values() if isinstance(value, dict) else value, _ITEMS)
        return sum(checksum(item, depth - 1) for item in items)

    sums = {name: checksum(value, 2) for name, value in list(namespace.items())}
    return {name: total for name, total in sums.items() if total}


def differing(here: Mapping[str, float], there: Mapping[str, float]) -> list[str]:
    """Another kind of CPU may round differently, and that is no other problem."""
    both = sorted(here.keys() & there.keys())
    return [
        name
        for name in both
        if not math.isclose(here[name], there[name], rel_tol=1e-6, abs_tol=1e-9)
    ]


def _of_array(array: Any) -> float:
    if array.dtype.kind != "f":
        return 0.0
    sample = np.abs(array.flat[:: array.size // _SAMPLE + 1], dtype=np.float64)
    sample = sample[np.isfinite(sample)]
    return float(np.log1p(sample) @ np.sqrt(np.arange(1, len(sample) + 1)))
