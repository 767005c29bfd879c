"""What any process needs to build a run's islands and route their migrants."""

import copy

import numpy as np

from islands.algorithms.core.algorithm import Setup
from islands.algorithms.core.archive import Reused
from islands.algorithms.wrappers.cache import Cache
from islands.algorithms.wrappers.resampling import Resampling
from islands.engine.asynchronous import AsyncIsland
from islands.engine.failures import FailurePolicy
from islands.engine.island import Island
from islands.engine.messages import Stamp, Status
from islands.engine.shares import Shares
from islands.problems.kernels import Floats
from islands.spec.plan import Plan

NEAR = 0.1  # the standard deviation of a starting point's neighbours, as a part of each range


class IslandFactory:
    """Unlike a plan it holds no problem, and no topology that sees the search."""

    def __init__(self, plan: Plan, starting_points: Floats, reused: Reused | None) -> None:
        spec, target = plan.spec, plan.spec.stop.target
        self._first_trial = plan.earlier.first_trial(len(plan.configs))
        self.seed = plan.seed + (plan.earlier.ids << 32)  # a new stage draws other points
        self.configs, self.caching = plan.configs, plan.caching
        self.migration, self.record, self.parallel = spec.migration, spec.record, plan.parallel
        self.starting_points, self.reused = starting_points, reused
        self.topology = None if plan.topology.new_tables else plan.topology
        """None if it sees the search: the coordinator then routes the migrants."""
        self.lengths: list[int] = Shares.of(plan).allot().tolist()
        """Of each island's epochs, without adaptive shares."""
        self.target = None if target is None else target * plan.problem.signs[0]
        self._failures, self._rounds = FailurePolicy(plan), plan.epoch_rounds

    def failure_policy(self) -> FailurePolicy:
        return copy.deepcopy(self._failures)

    def island(self, index: int) -> Island:
        """Island `index` before its first evaluation. Starting points are dealt round."""
        points, kind = self.starting_points, AsyncIsland if self.asynchronous else Island
        guess = points[index % len(points)].copy() if len(points) else None
        algorithm = self.configs[index].build((self.seed, index), index, guess)
        own = points[index :: len(self.configs)]
        setup, reused = algorithm.setup, self.reused
        cache = self.caching[index] and not algorithm.needs_residuals  # none are kept
        if setup.space.noisy and algorithm.searches:
            algorithm = Resampling(setup, algorithm)
        elif reused or cache:
            algorithm = Cache(algorithm, reused, cache)
        own = own[reused.find(own) < 0] if reused else own
        rounds = self._rounds or max(1, round(self.lengths[index] / setup.size))
        slots = self.lengths[index] // rounds if self._rounds else setup.slots
        if len(own) % slots and not self.asynchronous:
            own = _whole_rounds(own, setup, slots)
            own = own[reused.find(own) < 0] if reused else own
        island = kind(
            algorithm, self.migration, self.record, own, self.target, self._first_trial, rounds
        )
        if reused:
            island.inherit(
                reused, bool(self._first_trial) and not self.configs[index].entry.modelled
            )
        return island

    @property
    def asynchronous(self) -> bool:
        return self.migration.mode == "async"

    def targets(self, epoch: int, source: int) -> tuple[int, ...]:
        return (
            self.topology.targets(epoch, source) if self.topology and self.migration.sends else ()
        )

    def due(self, island: Island) -> list[Stamp]:
        """The migrants with which the island's next epoch starts."""
        if self.asynchronous:
            return sorted(island.in_transit)
        sent = island.epoch - self.migration.lag
        if sent < 1 or not self.migration.sends:
            return []
        if self.topology is None:  # they came with the leave to begin the epoch
            return sorted(stamp for stamp in island.in_transit if stamp[0] == sent)
        return [(sent, source) for source in self.topology.sources(sent, island.index)]

    def status(self, island: Island) -> Status:
        due, table = [] if island.in_epoch else self.due(island), island.trials
        return Status(
            table.evals, table.valued, table.failures, table.rejected, table.retries,
            table.under_way, island.batch is not None, island.best(),
            [stamp for stamp in due if stamp not in island.in_transit], table.faults,
            island.estimate, island.used_up, island.change, island.added, bool(table.urgent),
        )  # fmt: skip


def _whole_rounds(points: Floats, setup: Setup, slots: int) -> Floats:
    """Starting points, and neighbours for the slots that they leave idle.

    Without these, the end of each epoch would split a batch, which costs a round.
    """
    space, missing = setup.space, -len(points) % slots
    rng, shape = np.random.default_rng((*setup.seed, 0, 2)), (2 * missing, space.dim)
    x = rng.normal(np.resize(points, shape), NEAR * (space.upper - space.lower))
    anywhere = rng.uniform(space.lower, space.upper, shape)
    x = np.where(space.discrete | (x < space.lower) | (x > space.upper), anywhere, x)
    levels = space.levels.canonical(np.concatenate([points, x]))
    firsts = np.sort(np.unique(levels, axis=0, return_index=True)[1]) - len(points)
    return np.concatenate([points, x[firsts[firsts >= 0][:missing]]])
