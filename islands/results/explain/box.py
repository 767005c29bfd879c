"""A stored run's variables, each scaled to run from 0 to 1 as the search saw it."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import eval_legendre
from scipy.stats import qmc

from islands.problems import catalog
from islands.problems.errors import InputError
from islands.problems.kernels import Floats, Ints
from islands.problems.user.encoding import Encoding, Slot
from islands.problems.user.variables import Variable
from islands.results.explain.model import DEGREES

_FAR = 1e4  # widths of a window, beyond which a polynomial knows nothing anyway


class Factor(NamedTuple):
    """One coordinate, or all those of a permutation."""

    name: str
    slot: Slot
    columns: slice
    levels: int  # 0 if it is continuous
    logarithmic: bool

    @property
    def ordered(self) -> bool:
        if self.slot.type == "choice":
            return self.slot.numbers is not None and not self.slot.unordered
        return self.slot.type in ("real", "int")

    @property
    def degrees(self) -> Ints:
        if self.ordered:
            return np.arange(max(1, min(DEGREES, self.levels - 1)) if self.levels else DEGREES)
        return np.zeros(self.levels, np.int64)

    def basis(self, u: Floats, kink: Floats) -> Floats:
        """Legendre's polynomials and a kink, since optima often lie on one. A category has a
        switch for each level, and a permutation its items' places."""
        if self.slot.type == "permutation":
            return (u - 0.5) * np.sqrt(12 / self.levels)
        if not self.ordered:
            return (np.floor(u * self.levels) == np.arange(self.levels)) - 1 / self.levels
        u, orders = np.maximum(np.minimum(u, _FAR), -_FAR), self.degrees[: DEGREES - 1] + 1
        powers = eval_legendre(orders, 2 * u - 1) * np.sqrt(2 * orders + 1)
        if len(self.degrees) < DEGREES:  # the polynomials can take any values at so few levels
            return powers
        return np.hstack([powers, 4 * np.abs(u - kink) - 1.3])


class Box:
    def __init__(self, info: dict[str, Any], x: Floats) -> None:
        self.encoding = encoding = _encoding(info, x)
        self._span = np.where(encoding.upper > encoding.lower, encoding.upper - encoding.lower, 1)
        self.factors: list[Factor] = []
        for slot in encoding.slots or [Slot("x", "real", 0, x.shape[1], False, None)]:
            whole, logs = slot.type == "permutation", encoding.logarithmic
            for j in range(slot.start, slot.start + 1 if whole else slot.stop):
                name = slot.name if whole or slot.scalar else f"{slot.name}[{j - slot.start}]"
                columns = slice(j, slot.stop if whole else j + 1)
                levels = int(encoding.levels.count[j])
                name = name if encoding.named else f"x[{j}]"
                self.factors.append(Factor(name, slot, columns, levels, j in logs))
        self.ordered = np.concatenate(
            [[it.ordered] * (it.columns.stop - it.columns.start) for it in self.factors]
        )

    def unit(self, x: Floats) -> Floats:
        u = self.encoding.encode(x)
        u -= self.encoding.lower
        u /= self._span
        return u

    def numbers(self, u: Floats) -> Floats:
        encoding = self.encoding
        return encoding.decode(np.minimum(encoding.lower + u * self._span, encoding.upper))

    def snapped(self, u: Floats) -> Floats:
        """The nearest points that can be evaluated."""
        return self.unit(self.numbers(u))

    def sample(self, count: int) -> Floats:
        return self.snapped(qmc.Sobol(len(self._span), rng=0).random(count))

    def value(self, factor: Factor, number: float) -> Any:
        """One of `numbers`, as the objective gets it."""
        slot = factor.slot
        if slot.choices:
            numeric = slot.numbers is not None
            return slot.choices[slot.choices.index(number) if numeric else int(number)]
        return {"int": int, "bool": bool}.get(slot.type, float)(number)


def _encoding(info: dict[str, Any], x: Floats) -> Encoding:
    """Before format 3 only the spec tells. Where that has no bounds, those of `x` serve."""
    if "encoding" in info["problem"]:
        return Encoding.from_description(info["problem"]["encoding"])
    problem = info["spec"]["problem"]
    if isinstance(declared := problem.get("variables"), dict):
        return Encoding.of({name: Variable.parse(it) for name, it in declared.items()})
    if declared:
        return Encoding.of([Variable.parse(it) for it in declared])
    low, high = x.min(axis=0), x.max(axis=0)
    if isinstance(problem.get("bounds"), list):
        low, high = np.broadcast_to(problem["bounds"], (x.shape[1], 2)).T
    elif isinstance(name := problem.get("name"), str):
        with suppress(InputError):  # its data may be on another machine
            space = catalog.build(name, x.shape[1], problem.get("options", {})).space
            low, high = space.lower, space.upper
    whole = np.broadcast_to(problem.get("integrality") or False, low.shape)
    low, high = np.where(whole, np.ceil(low), low), np.where(whole, np.floor(high), high)
    return Encoding(low, high, whole.astype(np.float64))
