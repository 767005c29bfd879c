"""What any process needs to build a run's islands and route their migrants."""

from dataclasses import dataclass

from islands.algorithms.core.ordering import merit
from islands.algorithms.recipe import Recipe
from islands.engine.island import Island
from islands.engine.messages import Stamp, Standing
from islands.migration.topology import Topology
from islands.problems.kernels import Floats
from islands.spec.model import Migration, Record


@dataclass(frozen=True, eq=False)
class Blueprint:
    seed: int
    recipes: list[Recipe]
    topology: Topology
    migration: Migration
    record: Record
    lengths: list[int]  # of each island's epochs, without adaptive shares
    starting_points: Floats

    def island(self, index: int) -> Island:
        """Island `index` before its first evaluation. Starting points are dealt round."""
        points = self.starting_points
        guess = points[index % len(points)].copy() if len(points) else None
        algorithm = self.recipes[index].build((self.seed, index), index, guess)
        return Island(algorithm, self.migration, self.record, points[index :: len(self.recipes)])

    def targets(self, epoch: int, source: int) -> tuple[int, ...]:
        return self.topology.targets(epoch, source) if self.migration.size else ()

    def due(self, island: Island) -> list[Stamp]:
        """The parcels with which the island's next epoch starts."""
        if self.migration.mode == "async":
            return sorted(island.post)
        sent = island.epoch - self.migration.lag
        if sent < 1 or not self.migration.size:
            return []
        return [(sent, source) for source in self.topology.sources(sent, island.index)]

    def standing(self, island: Island) -> Standing:
        due = [] if island.in_epoch else self.due(island)
        awaits = [stamp for stamp in due if stamp not in island.post]
        return Standing(
            island.evals, island.failures, island.retries, *merit(island.best()), awaits
        )
