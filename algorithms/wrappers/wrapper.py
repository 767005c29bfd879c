"""The base of algorithms that add one behaviour to any other algorithm."""

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.policies import Replacement, Selection
from islands.algorithms.core.solutions import Solutions
from islands.problems.kernels import Bools, Floats


class Wrapper(Algorithm):
    """Passes every call to `inner`. A subclass overrides those that it changes."""

    def __init__(self, setup: Setup, inner: Algorithm) -> None:
        self._setup = setup
        self.inner = inner

    @property
    def population(self) -> Solutions:  # type: ignore[override]
        return self.inner.population

    @property
    def needs_residuals(self) -> bool:  # type: ignore[override]
        return self.inner.needs_residuals

    @property
    def steady_state(self) -> bool:  # type: ignore[override]
        return self.inner.steady_state

    @property
    def waits_for_all(self) -> bool:
        return self.inner.waits_for_all

    @property
    def between_generations(self) -> bool:
        return self.inner.between_generations

    def ask(self) -> Floats:
        return self.inner.ask()

    def propose(self, count: int) -> Floats:
        return self.inner.propose(count)

    def tell(self, batch: Solutions) -> None:
        self.inner.tell(batch)

    def resize(self, size: int) -> None:
        self.inner.resize(size)

    def observe(self, points: Solutions) -> None:
        self.inner.observe(points)

    def begin(self, population: Solutions) -> None:
        self.inner.begin(population)

    def emigrants(self, count: int, select: Selection) -> Solutions:
        return self.inner.emigrants(count, select)

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        return self.inner.immigrate(migrants, replace)

    def recommendation(self) -> Floats | None:
        return self.inner.recommendation()

    def parts(self) -> list[Algorithm]:
        return self.inner.parts()
