"""EACSC: ten points take differential steps with momentum around the best, and mutate digits.

Hao Haiqing, Ma Hang and Zhuang Jian, "The Study of a New Complex System Evolutionary Algorithm for
Global Optimal Problems", Acta Electronica Sinica 41(4), 2013. As printed it does not converge, so
two formulas are read otherwise:

- eq. 4 adds its step to the male, not to the slot's previous child;
- eq. 9 has its two cases swapped, since the prose wants rare bursts of mutation.

Where the paper is silent: crossover is decided gene by gene, r1, r3, r4 and the sign are drawn once
a child, d is a slot's last successful step, and children are clipped to the box. Crossover does not
depend on scale, so only the mutation maps a variable to the paper's unit interval.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from islands.algorithms.core.algorithm import Algorithm, CompiledSteps, Setup
from islands.algorithms.core.ordering import best_row, better
from islands.algorithms.core.solutions import Solutions, copy_row
from islands.algorithms.core.stream import Stream, below, bits_at, reserve, uniform
from islands.problems.kernels import Floats, Ints, lean_kernel
from islands.problems.options import Options
from islands.problems.problem import VIOLATION, Space

RANK_DECAY = 2.45  # eq. 1: each rank is 10^2.45 times less likely than the one before
FORWARD = 0.618  # eq. 2: the chance of a step from the female towards the male
DIGITS = 20  # eq. 5
_TENS = np.array([float(10**place) for place in range(DIGITS + 1)])
_BELOW_ONE = 1 - 2.0**-53
_NEGLIGIBLE = 1e-100  # momentum decays towards subnormal numbers, which are very slow


class EACSCOptions(Options):
    crossover: float = Field(0.7, ge=0, le=1, description="pc, the chance that a gene takes a step")
    accept_worse: float = Field(0.01, ge=0, le=1, description="pg, the chance that a loser stays")
    burst: float = Field(0.01, ge=0, le=1, description="the chance of five times the mutation rate")
    prediction: bool = Field(True, description="add d, the slot's last successful step")
    memory: int = Field(10, ge=1, le=100, description="the memory's size, in populations")
    remember: Literal["parents", "best"] = Field("parents", description="who enters the memory")
    uncrossed: Literal["either", "male"] = Field(
        "either", description="the parent that gives a gene which takes no step"
    )


class _Rules(NamedTuple):
    lower: Floats
    upper: Floats
    words: NDArray[np.uint64]  # scratch: random bits
    dice: NDArray[np.uint16]  # the same memory, as one die a gene
    step_below: int  # a die under this takes a step,
    male_below: int  # else under this copies the male, else the female
    accept_worse: float
    burst: float
    prediction: bool
    remember_all: bool


class _State(NamedTuple):
    x: Floats
    values: Floats
    momentum: Floats
    success: Floats
    memory: Floats
    remembered: Ints
    stream: Stream
    rules: _Rules


class EACSC(Algorithm):
    Options = EACSCOptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        options: EACSCOptions = setup.options
        space = setup.space
        self.momentum = np.zeros((setup.size, space.dim))  # e
        self.success = np.zeros((setup.size, space.dim))  # d
        self.memory = np.zeros((options.memory * setup.size, space.dim))  # a ring
        self.remembered = np.zeros(1, np.int64)  # points that ever entered it
        words = np.zeros((space.dim + 3) // 4, np.uint64)
        step_below = round(options.crossover * 2**16)
        self._rules = _Rules(
            space.lower,
            space.upper,
            words,
            words.view(np.uint16),
            step_below,
            2**16 if options.uncrossed == "male" else (step_below + 2**16) // 2,
            options.accept_worse,
            options.burst,
            options.prediction,
            options.remember == "parents",
        )

    @classmethod
    def default_size(cls, space: Space, options: EACSCOptions, budget: int) -> int:
        return 10

    @classmethod
    def minimum_size(cls, space: Space, options: EACSCOptions) -> int:
        return 2

    def ask(self) -> Floats:
        if not len(self.population):
            return self.sample(self.setup.size)
        children = np.empty_like(self.population.x)
        _breed(self._state(), children)
        return children

    def tell(self, batch: Solutions) -> None:
        if len(self.population):
            _update(self._state(), batch.x, batch.values)
        else:
            self.begin(batch)

    def replaced(self, slots: Ints) -> None:
        self.momentum[slots] = self.success[slots] = 0

    def compiled_steps(self) -> CompiledSteps | None:
        size = len(self.population)
        return CompiledSteps(_breed, _update, self._state(), size) if size else None

    def _state(self) -> _State:
        return _State(
            self.population.x,
            self.population.values,
            self.momentum,
            self.success,
            self.memory,
            self.remembered,
            self.stream,
            self._rules,
        )


@lean_kernel
def _breed(state: _State, children: Floats) -> None:
    x, values, momentum, success, memory, remembered, stream, rules = state
    best = best_row(values)
    for i in range(len(x)):
        if rules.remember_all or i == best:
            copy_row(x, i, memory, remembered[0] % len(memory))
            remembered[0] += 1
    females = len(x) + min(remembered[0], len(memory))
    rate = min((5.0 if uniform(stream) < rules.burst else 1.0) / x.shape[1], 1.0)  # eq. 9
    for i in range(len(x)):
        male = x[_select_male(stream, values, best)]
        k = below(stream, females)
        female = x[k] if k < len(x) else memory[k - len(x)]
        child = children[i]
        _cross(stream, rules, male, female, momentum[i], success[i], child)
        _mutate(stream, rate, rules.lower, rules.upper, child)


@lean_kernel
def _select_male(stream: Stream, values: Floats, best: int) -> int:
    """Eq. 1. A geometric draw, taken modulo the size, is one cut off at the size."""
    rank = int(-math.log10(1.0 - uniform(stream)) / RANK_DECAY) % len(values)
    for i in range(len(values) if rank else 0):
        ahead = 0
        for k in range(len(values)):
            ahead += not better(values, i, values, k) if k < i else better(values, k, values, i)
        if ahead == rank:
            return i
    return best


@lean_kernel
def _cross(
    stream: Stream,
    rules: _Rules,
    male: Floats,
    female: Floats,
    momentum: Floats,
    success: Floats,
    child: Floats,
) -> None:
    """Eqs. 2 and 4."""
    lower, upper, words, dice = rules.lower, rules.upper, rules.words, rules.dice
    block = reserve(stream, len(words))
    for j in range(len(words)):
        words[j] = bits_at(block, j)
    r1 = 0.2 + 0.6 * uniform(stream)
    half_r3, half_r4 = 0.7 * uniform(stream), 0.7 * uniform(stream)
    sign = 1.0 if uniform(stream) < FORWARD else -1.0
    for j in range(len(child)):
        a, b, old = male[j], female[j], momentum[j]
        new = r1 * old + sign * (a - b)
        new = new if abs(new) > _NEGLIGIBLE else 0.0
        stepped = min(max(a + (half_r3 * new + half_r4 * success[j]), lower[j]), upper[j])
        copied = a if dice[j] < rules.male_below else b
        steps = dice[j] < rules.step_below
        momentum[j] = new if steps else old
        child[j] = stepped if steps else copied


@lean_kernel
def _mutate(stream: Stream, rate: float, lower: Floats, upper: Floats, child: Floats) -> None:
    """Eq. 8. The gaps between mutated genes are geometric, so most genes cost no draw."""
    j = -1
    while True:
        j += 1 + int(math.log(1.0 - uniform(stream)) / math.log1p(-rate))
        if j >= len(child):
            return
        width = upper[j] - lower[j]
        if width > 0:
            change = digit_change(stream, min((child[j] - lower[j]) / width, _BELOW_ONE))
            child[j] = min(max(child[j] + change * width, lower[j]), upper[j])


@lean_kernel
def digit_change(stream: Stream, gene: float) -> float:
    """What to add to a gene in [0, 1) to redraw one decimal digit (eq. 6) or swap two (eq. 7)."""
    m = 1 + below(stream, DIGITS)
    digit = np.floor(gene * _TENS[m]) % 10.0
    if uniform(stream) < 0.5:
        return (below(stream, 10) - digit) / _TENS[m]
    n = 1 + (m + below(stream, DIGITS - 1)) % DIGITS
    return (np.floor(gene * _TENS[n]) % 10.0 - digit) * (1.0 / _TENS[m] - 1.0 / _TENS[n])


@lean_kernel
def _update(state: _State, children: Floats, child_values: Floats) -> None:
    """Eqs. 3 and 10. Even the best may give way to a worse child; the island remembers it."""
    x, values, _, success, _, _, stream, rules = state
    for i in range(len(x)):
        wins = better(child_values, i, values, i)
        if wins and rules.prediction:
            for j in range(x.shape[1]):
                success[i, j] = children[i, j] - x[i, j]
        lucky = uniform(stream) < rules.accept_worse and child_values[i, VIOLATION] < math.inf
        if wins or lucky:
            copy_row(children, i, x, i)
            copy_row(child_values, i, values, i)
