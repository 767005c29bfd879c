"""What every algorithm is: it asks for points, is told their values, and trades migrants."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from islands.algorithms.core.policies import Replacement, Selection
from islands.algorithms.core.solutions import Solutions
from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Bools, Floats, Ints
from islands.problems.options import Options
from islands.problems.problem import Space


@dataclass(frozen=True, eq=False)
class Setup:
    """All that an algorithm is built from."""

    space: Space
    options: Any  # an instance of the algorithm's `Options`
    size: int  # of the population
    budget: int  # evaluations planned for this island; a run may stop sooner, or be extended
    seed: tuple[int, ...]  # different for each island
    index: int = 0  # of this island
    guess: Floats | None = None  # a user's starting point, for searches that start from one point
    slots: int = 1  # its share of `parallel`: a smaller batch leaves workers idle


class CompiledSteps(NamedTuple):
    """A generation as two kernels, which a compiled loop can run without returning to Python.

    `ask(state, x)` fills `x`, of `rows` rows; `tell(state, x, values)` takes the results. Each
    must change the algorithm exactly as the method of its name does.
    """

    ask: Callable[..., None]
    tell: Callable[..., None]
    state: tuple[Any, ...]
    rows: int


class Algorithm(Stateful, ABC):
    """An optimiser that never calls the objective. `Stateful` says how its state is saved.

    `ask` and `tell` alternate, and a generation may take several such rounds. The state may be
    saved, and emigrants chosen, at any moment, also between an `ask` and its `tell`. `population`
    is empty until the first generation is told. `__init__` is cheap, and raises `InputError` for
    settings that it cannot work with.
    """

    Options: ClassVar[type[Options]] = Options
    objectives: ClassVar[Literal["one", "several", "any"]] = "one"
    searches: ClassVar[bool] = True  # if not, exactly its points are evaluated, noisy or not
    needs_residuals = False  # then it is told `Fitted` batches
    steady_state: ClassVar[bool] = False
    """If so, `async` mode calls `propose` in place of `ask`, and tells any points in any order."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.rng = np.random.default_rng(setup.seed)  # for NumPy code
        self.stream = self.rng.integers(2**64, size=1, dtype=np.uint64)  # for kernels
        self.population = Solutions.empty(setup.space)

    @property
    def setup(self) -> Setup:
        return self._setup

    @classmethod
    def default_size(cls, space: Space, options: Any, budget: int) -> int:
        """The population when the user names none."""
        return 32

    @classmethod
    def minimum_size(cls, space: Space, options: Any) -> int:
        return 1

    @classmethod
    def bytes_held(cls, space: Space, options: Any) -> int:
        """The bytes that it holds besides its points, where those may be many."""
        return 0

    @classmethod
    def required_migration(cls, options: Any, size: int) -> dict[str, Any]:
        """`[migration]` settings that the method relies on. Overriding one draws a warning."""
        return {}

    @abstractmethod
    def ask(self) -> Floats:
        """At least one point to evaluate, inside the box, as a C-ordered (n, dim) array.

        The caller only reads it, and only until `tell`.
        """

    @abstractmethod
    def tell(self, batch: Solutions) -> None:
        """Take the points of the last `ask`, in order, with their values. It may keep `batch`."""

    def propose(self, count: int) -> Floats:
        """With `steady_state`: `count` further points, whatever is still under way.

        One may never be told, and after a resume `tell` may get points that were not proposed.
        """
        raise NotImplementedError

    def resize(self, size: int) -> None:
        """Its part of a round is so large now. It need not save that, and may ignore it."""

    def observe(self, points: Solutions) -> None:
        """Between batches: what other islands have evaluated, failures too, where that is shared.

        The best of them are also offered to `immigrate`.
        """

    @property
    def between_generations(self) -> bool:
        """After a `tell`: may immigrants enter now?"""
        return len(self.population) > 0

    @property
    def waits_for_all(self) -> bool:
        """In `async` mode: must the batch be whole? Else its slowest points are told as failed."""
        return self.needs_residuals or self.steady_state

    def parts(self) -> "list[Algorithm]":
        """The algorithms inside it that do the searching."""
        return [self]

    def begin(self, population: Solutions) -> None:
        """Start from `setup.size` evaluated points instead of asking for a first population."""
        self.population = population

    def emigrants(self, count: int, select: Selection) -> Solutions:
        """Copies of at most `count` members. Failed points never leave."""
        return self.population.take(select(self.population, count, self.rng))

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        """Take in migrants between generations, leaving `migrants` as it is. Say which stayed."""
        slots = replace(self.population, migrants, self.rng)
        accepted = slots >= 0
        self.replaced(slots[accepted])
        return accepted

    def replaced(self, slots: Ints) -> None:
        """Immigrants now hold these rows of `population`: reset what belonged to the old ones."""

    def recommendation(self) -> Floats | None:
        """For a noisy objective: a point that is likely better than the best one evaluated."""
        return None

    def compiled_steps(self) -> CompiledSteps | None:
        """The next generations as kernels, if each takes one round. Valid until any other call."""
        return None

    def sample(self, count: int) -> Floats:
        """`count` points, uniform in the box."""
        space = self._setup.space
        x = space.lower + self.rng.random((count, space.dim)) * (space.upper - space.lower)
        return np.minimum(x, space.upper, out=x)
