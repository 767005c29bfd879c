"""From a name and options to a ready algorithm, checked against the problem."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from islands.algorithms import catalog
from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.problems.errors import InputError
from islands.problems.kernels import Floats
from islands.problems.problem import Space


@dataclass(frozen=True, eq=False)
class AlgorithmConfig:
    """How to build the algorithm of an island, on any worker."""

    name: str
    entry: catalog.AlgorithmEntry
    space: Space
    options: Mapping[str, Any]  # complete, as plain data
    size: int
    budget: int
    start: str | None = None
    restart: bool = False
    slots: int = 1

    @classmethod
    def of(
        cls,
        name: str,
        space: Space,
        budget: int,
        size: int | None = None,
        options: Mapping[str, Any] | None = None,
        start: str | None = None,
        restart: bool = False,
    ) -> "AlgorithmConfig":
        """Fill in the defaults; raise `InputError` if the algorithm cannot run so."""
        entry = catalog.find(name)
        kind = entry.load()
        if kind.needs_residuals and not space.residuals:
            raise InputError(f"{name} needs a problem with residuals = true")
        if not serves(kind, space):
            able = [name for name, it in catalog.BUILT_IN.items() if serves(it.load(), space)]
            wanted = "one objective" if space.objectives == 1 else f"{space.objectives} objectives"
            raise InputError(f"{name} cannot optimise {wanted}; these can: auto, {', '.join(able)}")
        parsed = kind.Options.parse({**entry.preset, **(options or {})}, f"options of {name}")
        least = kind.minimum_size(space, parsed)
        if size is None:
            size = max(least, kind.default_size(space, parsed, budget))
        if size < least:
            raise InputError(
                f"{name} needs a population of at least {least} with these options, got {size}"
            )
        return cls(name, entry, space, parsed.model_dump(), size, budget, start, restart)

    def required_migration(self) -> dict[str, Any]:
        kind = self.entry.load()
        return kind.required_migration(kind.Options.parse(self.options), self.size)

    def memory(self) -> int:
        """The bytes that an island holds besides its points."""
        kind = self.entry.load()
        return kind.bytes_held(self.space, kind.Options.parse(self.options))

    def build(
        self, seed: tuple[int, ...], index: int = 0, guess: Floats | None = None
    ) -> Algorithm:
        kind = self.entry.load()
        options = kind.Options.parse(self.options)
        setup = Setup(self.space, options, self.size, self.budget, seed, index, guess, self.slots)

        def started(setup: Setup) -> Algorithm:
            if self.start is None:
                return kind(setup)
            from islands.algorithms.wrappers.starts import with_start

            return with_start(self.start, kind(setup))

        if not self.restart:
            return started(setup)
        from islands.algorithms.wrappers.restarts import Restarting

        return Restarting(setup, started)


def serves(kind: type[Algorithm], space: Space) -> bool:
    if kind.needs_residuals and not space.residuals:
        return False
    return kind.objectives in ("any", "one" if space.objectives == 1 else "several")
