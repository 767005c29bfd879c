"""Resolving a spec: every default is filled in and every name checked, before any work starts."""

import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from islands.algorithms import catalog
from islands.algorithms.config import AlgorithmConfig
from islands.migration import topology
from islands.migration.topology import Topology
from islands.problems.errors import InputError
from islands.problems.options import Options
from islands.problems.problem import Problem, Space
from islands.problems.sources import FileObject
from islands.spec import auto, limits, parallel
from islands.spec.files.edges import read_edges
from islands.spec.files.paths import absolute_paths
from islands.spec.model import IslandGroup, Migration, Spec, Stop
from islands.spec.problem.building import build
from islands.spec.stages import NO_STAGES, EarlierStages

DEFAULT_ISLANDS = 4
ENDLESS = 10**15  # the budget of a run that is stopped by the clock alone
PLANNED_PER_VARIABLE = 10_000  # what such a run's algorithms plan for


@dataclass(frozen=True, eq=False)
class Plan:
    """A run, ready to start. Resolving its `spec` again gives the same plan."""

    spec: Spec
    problem: Problem
    configs: list[AlgorithmConfig]  # one for each island
    topology: Topology
    planned: int  # the budget that the algorithms pace themselves by; extending a run keeps it
    warnings: list[str]
    given: Spec  # before its defaults were filled in
    earlier: EarlierStages = NO_STAGES

    @property
    def seed(self) -> int:
        assert self.spec.seed is not None
        return self.spec.seed

    @property
    def parallel(self) -> int:
        assert isinstance(self.spec.parallel, int)
        return self.spec.parallel

    @property
    def weights(self) -> list[float]:
        return [group.weight for group in self.spec.islands for _ in range(group.count or 1)]

    @property
    def epoch_rounds(self) -> int:
        """Islands with a slot each share their evaluations after whole rounds. Else 0."""
        count, migration = len(self.configs), self.spec.migration
        if not (migration.sends_evaluations and self.parallel >= max(count, 2)):
            return 0
        return count * migration.interval // self.parallel

    @property
    def epoch_evals(self) -> int:
        """Of all islands together."""
        return self.epoch_rounds * self.parallel or len(self.configs) * self.spec.migration.interval

    @property
    def caching(self) -> list[bool]:
        return [group.cache for group in self.spec.islands for _ in range(group.count or 1)]

    def plug_in_digests(self) -> dict[str, str]:
        """Of the files of a user's own algorithms and topology."""
        names = [group.algorithm for group in self.spec.islands] + [self.spec.migration.topology]
        found = [FileObject(name).sources.digests() for name in dict.fromkeys(names) if ":" in name]
        return {name: digest for digests in found for name, digest in digests.items()}


def resolve(
    spec: Spec,
    planned: int | None = None,
    problem: Problem | None = None,
    slots: int | None = None,
) -> Plan:
    """Check `spec` and fill in its defaults, without an evaluation. Raises `InputError`.

    `problem` is the spec's, if it has been built already. `slots` counts the evaluations that
    can run at once, for a `parallel` that is "all" or left out.
    """
    seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
    spec = given = _with_absolute_paths(spec)  # before a model can change directory
    problem = build(spec.problem) if problem is None else problem
    space = problem.space
    if space.noisy and space.objectives > 1:
        raise InputError(f"problem.noisy needs one objective, and there are {space.objectives}")
    stop = _stop(spec.stop, space)
    slots = spec.parallel if isinstance(spec.parallel, int) else slots or 1
    timed = max(PLANNED_PER_VARIABLE * space.dim, 2 * auto.FEW_ROUNDS * slots)
    planned = planned or (timed if stop.evals == ENDLESS else stop.evals)

    groups, suggested = _groups(spec, space, planned, slots)
    counts = [group.count or 1 for group in groups]
    kinds = _configs(groups, space, planned, slots)
    configs = [kind for kind, count in zip(kinds, counts, strict=True) for _ in range(count)]
    sizes = [kind.size for kind in configs]
    more = sum(kind.memory() * count for kind, count in zip(kinds, counts, strict=True))
    limits.check(dim=space.dim, populations=sizes, width=space.width, more=more)
    if slots > 1:
        suggested = parallel.migration(configs, planned) | suggested
    migration, warnings = _migration(spec.migration, suggested, kinds)
    warnings += [*problem.warnings, *_doubts(configs, migration, stop, space)]
    if spec.migration.mode == "async":
        warnings.append('mode = "async" never waits, so the same seed will not repeat this run')
    if spec.migration.model_fields_set:
        warnings += _late_migrants(len(configs), migration, stop)

    groups = [
        group.model_copy(update={"count": count, "population": kind.size, "options": kind.options})
        for group, count, kind in zip(groups, counts, kinds, strict=True)
    ]
    resolved = {"seed": seed, "islands": groups, "migration": migration, "stop": stop}
    spec = spec.model_copy(update=resolved | {"parallel": slots})
    assert not isinstance(migration.edges, str)
    graph = topology.build(
        migration.topology,
        len(configs),
        seed,
        migration.options,
        migration.edges,
        space.objectives,
    )
    return Plan(spec, problem, configs, graph, planned, warnings, given)


def _with_absolute_paths(spec: Spec) -> Spec:
    """Flags and dictionaries name files from here, and a resume may start anywhere."""

    def anchored(section: Options, key: str) -> Options:
        given = section.model_dump(exclude_unset=True)
        found = absolute_paths(given, Path(), key)
        return section if found == given else section.parse(found, key)

    islands = [anchored(group, "islands") for group in spec.islands]
    migration = anchored(spec.migration, "migration")
    return spec.model_copy(update={"islands": islands, "migration": migration})


def _stop(stop: Stop, space: Space) -> Stop:
    if stop.target is not None and space.objectives > 1:
        raise InputError(f"stop.target needs one objective, and there are {space.objectives}")
    if stop.seconds is not None and "evals" not in stop.model_fields_set:
        return stop.model_copy(update={"evals": ENDLESS})
    return stop


def _groups(
    spec: Spec, space: Space, planned: int, slots: int
) -> tuple[list[IslandGroup], dict[str, Any]]:
    """The groups with `auto` spelt out, and the migration settings that `auto` suggests."""
    given = spec.islands or [IslandGroup()]
    limits.check(islands=sum(group.count or 1 for group in given))
    groups, suggested = [], {}
    for group in given:
        if group.algorithm != "auto":
            usual = catalog.find(group.algorithm).islands
            alone = max(usual, space.objectives) if usual else DEFAULT_ISLANDS
            alone = parallel.islands(group, alone, space, slots)
            copies = group.count or (alone if len(given) == 1 else 1)
            groups.append(group.model_copy(update={"count": copies}))
            continue
        choice = auto.spell_out(spec, group, space, planned, slots)
        groups += choice.islands
        suggested = choice.migration
    if len(given) > 1:  # edges that auto drew fit its own islands only
        suggested = _without_graph(suggested)
    return groups, suggested


def _configs(
    groups: list[IslandGroup], space: Space, planned: int, slots: int
) -> list[AlgorithmConfig]:
    weights = sum(group.weight * (group.count or 1) for group in groups)
    made: dict[str, AlgorithmConfig] = {}
    for group in groups:
        if repr(group) not in made:
            budget = max(1, int(planned * group.weight / weights))
            config = AlgorithmConfig.of(
                group.algorithm, space, budget, group.population,
                group.options, group.start, group.restart,
            )  # fmt: skip
            if slots > 1:
                share = slots * group.weight / weights
                config = parallel.widened(config, share, resize=group.population is None)
            made[repr(group)] = config
    return [made[repr(group)] for group in groups]


def _migration(
    given: Migration, suggested: dict[str, Any], kinds: list[AlgorithmConfig]
) -> tuple[Migration, list[str]]:
    """The user's settings win over what an algorithm requires, and that over `auto`'s."""
    required = {kind.name: kind.required_migration() for kind in dict.fromkeys(kinds)}
    settings: dict[str, Any] = {"size": given.size} | suggested
    for needs in required.values():
        settings |= needs
    settings["size"] = min(settings["size"], max(kind.size for kind in kinds))
    own = given.model_dump(exclude_unset=True)
    if given.edges is not None or "topology" in own:
        settings = _without_graph(settings)
    if given.edges is not None:
        settings["topology"] = "explicit"
    if isinstance(given.edges, str):
        own["edges"] = read_edges(Path(given.edges))
    migration = Migration.parse(settings | own, "migration")
    if migration.mode == "async" and not migration.sends_evaluations:
        if given.shares == "adaptive":
            raise InputError(
                'migration.shares = "adaptive" needs epochs in step, not mode = "async", '
                'unless share = "evaluations"'
            )
        migration = Migration.parse(settings | own | {"shares": "equal"}, "migration")
    warnings = [
        f"{name} relies on migration.{key} = {value!r}; {getattr(migration, key)!r} may defeat it"
        for name, needs in required.items()
        for key, value in needs.items()
        if getattr(migration, key) != value
    ]
    return migration, warnings


def _without_graph(settings: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in settings.items() if k not in ("topology", "options", "edges")}


def _doubts(
    configs: list[AlgorithmConfig], migration: Migration, stop: Stop, space: Space
) -> list[str]:
    """Refuse what cannot work, and describe what will run but is unlikely to be meant."""
    largest = max(config.size for config in configs)
    if migration.size > largest:
        raise InputError(
            f"migration.size is {migration.size}, but the largest island holds {largest}"
        )
    doubts = []
    for name in dict.fromkeys(config.name for config in configs if config.entry.islands):
        served = {i % space.objectives for i, config in enumerate(configs) if config.name == name}
        if len(served) < space.objectives:
            doubts.append(
                f"{name} needs an island for each of the {space.objectives} objectives, and serves "
                f"{len(served)}: island i has objective i mod {space.objectives}"
            )
    return doubts


def _late_migrants(count: int, migration: Migration, stop: Stop) -> list[str]:
    connected = count > 1 and migration.topology != "none" and migration.sends
    if not connected or stop.evals > count * migration.interval * (migration.lag + 1):
        return []
    return [
        f"the budget ends before any migrant arrives; lower the interval ({migration.interval})"
    ]
