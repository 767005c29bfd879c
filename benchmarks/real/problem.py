"""A real problem, and the score of a value on it."""

import json
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from islands.problems.kernels import Floats

KNOWN = Path(__file__).with_name("known.json")  # `calibrate.py` writes it
GAPS = np.logspace(0, -4, 41)


class Value(NamedTuple):
    merit: float  # with the constraints as a penalty: what is scored, and what peers are told
    told: Any  # what a user's function returns


@dataclass(frozen=True)
class Problem:
    """It is minimised, and a failure is NaN. With constraints, `function` returns them too."""

    name: str
    function: Callable[[Floats], Any]
    lower: Floats
    upper: Floats
    published: float | None
    source: str
    _: KW_ONLY
    constraints: int = 0
    penalty: float = 0.0  # for a unit of violation; so high that none pays
    integers: bool = False

    @property
    def dim(self) -> int:
        return len(self.lower)

    @property
    def keywords(self) -> dict[str, Any]:
        """Of `islands.Search`."""
        return (
            {"bounds": np.column_stack([self.lower, self.upper]).tolist()}
            | ({"constraints": self.constraints} if self.constraints else {})
            | ({"integrality": [True] * self.dim} if self.integers else {})
        )

    def __call__(self, x: ArrayLike) -> Value:
        returned = self.function(np.array(x, np.float64))
        if self.constraints:
            f, g = returned
            merit = float(f + self.penalty * np.maximum(g, 0).sum())
            return Value(merit, {"f": f, "constraints": g})
        f = float(returned) if math.isfinite(returned) else math.nan
        return Value(f, f)

    def from_unit(self, u: ArrayLike) -> Floats:
        """Points of the unit box, in this one. Each integer has an equal part."""
        x = self.lower + np.clip(u, 0, 1) * (self.upper - self.lower + self.integers)
        return np.minimum(np.floor(x) if self.integers else x, self.upper)

    @property
    def best_known(self) -> float:
        values = self.published, known()[self.name].get("found")
        return min(it for it in values if it is not None)

    def score(self, best: float) -> float:
        """The share of `GAPS` that `best` has reached. The best of 64 random points has gap 1."""
        gap = (best - self.best_known) / (known()[self.name]["typical"] - self.best_known)
        return float(np.mean(gap <= GAPS))


PROBLEMS: dict[str, Problem] = {}


def problem(name: str, lower: ArrayLike, upper: ArrayLike, *facts: Any, **more: Any) -> Any:
    def register(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
        box = np.array(lower, np.float64), np.array(upper, np.float64)
        PROBLEMS[name] = Problem(name, function, *box, *facts, **more)
        return function

    return register


@cache
def known() -> dict[str, dict[str, float]]:
    return json.loads(KNOWN.read_text())


def seeded(seed: int) -> np.random.RandomState:
    return np.random.RandomState(seed)  # the legacy stream never changes
