"""What `auto` picks for a user who names no algorithm. docs/auto.md gives the rules as tables.

On a cluster the price is rounds, a round being one evaluation on every slot: there the islands
share all evaluations in every round. On one slot, or a few, a team of cheaper ones trades elites.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from islands.algorithms import catalog
from islands.algorithms.config import AlgorithmConfig
from islands.algorithms.optimisers.cmaes.strategy import CORRELATED_UP_TO
from islands.problems.errors import InputError
from islands.problems.kernels import Bools
from islands.problems.problem import Space
from islands.spec.model import IslandGroup, Spec
from islands.spec.parallel import descent_batch, modelled_islands, population_for

NARROW = 4  # slots that the team fills as it is, near enough
FEW_ROUNDS = 300  # for so many, a model is worth its milliseconds a point
FEW_FOR_A_FRONT = 150
FEW_NOISY_ROUNDS = 100  # with more, `noisy-cma-es` has time to average
# So it is, at any width, for a budget of so much a variable, within limits:
TINY_DEPTH, TINY_LEAST, TINY_MOST = 60, 300, 1000

DESCENDED_UP_TO = 500  # continuous variables
# The first of each pair holds up to so many variables, and the second from so many on:
FEW_VARIABLES = 12, 22
MODEL_NEEDS = 1400, 300  # evaluations, whatever the others want
MODEL, DESCENTS = (0.49, 0.18), (0.35, 0.55)  # their usual parts of the slots
MOST_FOR_MODEL, MOST_FOR_DESCENTS, LEAST_FOR_MOVES = 0.8, 0.66, 0.16
EXCHANGES = 1000  # in a run with more rounds than that, an epoch has several
LONGEST_EPOCH = 20  # rounds
MOST_LINKED = 32  # islands that all send to each other

TEAM = 4  # islands beyond so many repeat the others, and so thin out the budget
EPOCHS = 40  # in a run, where the budget allows
SHORTEST_EPOCH = 8  # rounds of a wide team; the end of one may split a batch, which costs a round
SURPLUS = 1.15  # points that a wide team has ready for each slot, where its batches vary
NUMBERS = 2**25  # coordinates in all populations together, unless they are at their smallest
FITTED_UP_TO = 1000  # variables, beyond which a dense Jacobian costs too much
RUGGED_UP_TO = 300  # variables; with more, a population is too slow beside `mts-ls1`
DEAF = ("l-shade",)  # to other kinds: a polished local minimum would end their exploration

# Budgets, in evaluations a variable, from which something pays:
GRADIENTS = 10
DISCRETE_EVOLUTION = 100
RUGGED = 300
EVOLUTION = 500
FIXED_SHARES = 5000
HOPPING = 20_000
SMALL_RESTARTS = 30_000


@dataclass(frozen=True)
class Task:
    """All that the choice depends on."""

    space: Space
    evals: int
    slots: int = 1
    count: int | None = None  # of islands, if the user has set it
    timed: bool = False  # is `evals` a guess, for a run that the clock stops?
    blind: bool = False  # would a model get no values, as with `constraints_first` and equalities?
    wired: bool = False  # do the user's `[migration]` settings count on the team's islands?

    @property
    def free(self) -> Bools:
        return self.space.upper > self.space.lower

    @property
    def continuous(self) -> int:
        return int(np.count_nonzero(self.free & ~self.space.discrete))

    @property
    def is_a_fit(self) -> bool:
        space = self.space
        return space.residuals and not space.noisy and 0 < self.continuous <= FITTED_UP_TO


class Choice(NamedTuple):
    islands: list[IslandGroup]  # each with its count
    migration: dict[str, Any]  # defaults; what the user set wins


def spell_out(spec: Spec, group: IslandGroup, space: Space, evals: int, slots: int) -> Choice:
    """The islands for one group of a spec, given the budget and slots of the whole run."""
    if group.options:
        raise InputError("auto takes no options; name the algorithm that they are for")
    alone, given = len(spec.islands) <= 1, spec.migration.model_fields_set
    total = sum(it.count or 1 for it in spec.islands) or 1
    task = Task(
        space,
        max(1, evals * (group.count or 1) // total),
        max(1, slots * (group.count or 1) // total),
        group.count or (None if alone else 1),
        timed=spec.stop.seconds is not None and "evals" not in spec.stop.model_fields_set,
        blind=spec.problem.constraints_first and space.equalities > 0,
        wired=bool(given & {"options", "edges", "size"}) and "share" not in given,
    )
    members, migration = choose(task)
    own = group.model_dump(include={"population", "start", "restart"}, exclude_unset=True)
    own = {key: value for key, value in own.items() if value is not None}
    weights = sum(it.weight * (it.count or 1) for it in members)
    scale = 1 if alone else group.weight * (group.count or 1) / weights
    choice = Choice([_with(it, **own, weight=it.weight * scale) for it in members], migration)
    if not space.noisy and (group.cache or "cache" not in group.model_fields_set):
        choice = _cached(choice, task)
    if spec.seed is None and slots > 1 and alone and not given & {"lag", "shares"}:
        choice.migration["mode"] = "async"  # nobody has asked for a repeat
    return choice


def choose(task: Task) -> Choice:
    """Exactly `count` islands, if that is given."""
    space = task.space
    if not (task.wired or task.blind or space.levels.permutations):
        few = _has_few_rounds(task)
        plain = space.objectives == 1 and not space.noisy and task.continuous <= DESCENDED_UP_TO
        wide = task.slots > NARROW and (task.count or _model_needs(task) < 2)
        if plain and wide and (few or not _is_combinatorial(task)):
            return _cooperating(task)
        if few and not task.is_a_fit:
            return _modelled(task)
    team = _for_a_front(task) if space.objectives > 1 else _team(task)
    return _widened(team, task) if task.slots > 1 else team


def _has_few_rounds(task: Task) -> bool:
    space, evals = task.space, task.evals
    if space.noisy and space.size <= evals:
        return False  # a model's search would rather not repeat a point
    few = FEW_FOR_A_FRONT if space.objectives > 1 else FEW_ROUNDS
    if task.slots > 1 and evals <= (FEW_NOISY_ROUNDS if space.noisy else few) * task.slots:
        return True
    tiny = min(max(TINY_DEPTH * space.dim, TINY_LEAST), TINY_MOST)
    return task.count in (None, 1) and space.dim <= CORRELATED_UP_TO and evals <= tiny


def _is_combinatorial(task: Task) -> bool:
    """Are all variables discrete, and most of them in orders, categories or switches?"""
    levels = task.space.levels
    unordered = (levels.keys | levels.unordered | (levels.count == 2))[task.free]
    return not task.continuous and 2 * unordered.sum() > len(unordered)


def _model_needs(task: Task) -> float:
    """As a part of the budget. In few variables, it gains the most from the first points."""
    return 0 if task.is_a_fit else _by_variables(task, MODEL_NEEDS) / task.evals


def _by_variables(task: Task, ends: tuple[float, float]) -> float:
    return float(np.interp(task.space.dim, FEW_VARIABLES, ends))


def _parts(task: Task) -> tuple[float, float, float]:
    """Of the slots: for the model, the descents and the moves."""
    central_differences = (2 * task.continuous + 4) / task.slots
    descents = min(max(central_differences, _by_variables(task, DESCENTS)), MOST_FOR_DESCENTS)
    usual = min(_by_variables(task, MODEL), 1 - descents - LEAST_FOR_MOVES)
    model = max(usual, min(_model_needs(task), MOST_FOR_MODEL))
    descents *= (1 - model) / (1 - usual)
    return model, descents, 1 - model - descents


def _cooperating(task: Task) -> Choice:
    """Descents for what is smooth, moves for what is not, and a model for few variables."""
    count, slots = task.count, task.slots
    descents = "fitting-descents" if task.is_a_fit else "descents"
    parts = dict(zip(("sharing-cma-es", descents, "screened-moves"), _parts(task), strict=True))
    if count == 1 or not (task.continuous or count):
        parts = {descents if task.is_a_fit else "moves-and-cma-es": 1}
    elif not task.continuous:
        parts = {"sharing-cma-es": 0.5, "screened-moves": 0.5}
    elif count == 2:
        parts = {"moves-and-cma-es": 1 - parts[descents], descents: parts[descents]}
    count = count or len(parts)
    # A descent's batch is large, so few islands should split those slots.
    copies = {descents: 1 + count // 16} if descents in parts else {}
    if others := [name for name in parts if name != descents]:
        copies |= _deal(others, count - sum(copies.values()))
    groups = []
    for name, part in parts.items():
        weight = part / copies[name]
        options = {} if name == descents else {"rounds": FEW_ROUNDS}
        size = max(1, round(weight * slots))
        own = {"count": copies[name], "population": size, "options": options, "weight": weight}
        groups.append(IslandGroup.parse({"algorithm": name} | own))
    rounds = 1 if task.timed else min(max(task.evals // slots // EXCHANGES, 1), LONGEST_EPOCH)
    shares = {"shares": "adaptive"} if count > 1 else {}
    return Choice(groups, _sharing(count, rounds * slots) | shares)


def _modelled(task: Task) -> Choice:
    """One kind alone: for a front, for noise, or for too few slots to deal out."""
    space, slots = task.space, task.slots
    name = "surrogate-cma-es" if space.objectives == 1 else "surrogate-de"
    count = task.count or (modelled_islands(space, slots) if task.continuous else 1)
    size = math.ceil(slots / count)
    rounds = max(1, min(task.evals // slots // EPOCHS, 1000 // size))
    settings = {"interval": size * rounds, "size": 0}
    if count > 1 and not space.noisy:
        settings = _sharing(count, size * count)
    return Choice([IslandGroup(algorithm=name, count=count, population=size)], settings)


def _sharing(count: int, epoch: int) -> dict[str, Any]:
    topology = "complete" if count <= MOST_LINKED else "hypercube"
    interval = math.ceil(epoch / count)
    return {"share": "evaluations", "topology": topology, "interval": interval, "size": 1, "lag": 0}


def _team(task: Task) -> Choice:
    space, evals = task.space, task.evals
    weights, shares = _weights(task, evals / space.dim / max(1, (task.count or 1) / TEAM))
    count = task.count or len(weights)
    copies = _deal(list(weights), count)
    total = sum(weights[name] for name in copies)
    groups = []
    for name, n in copies.items():
        own = max(1, int(evals * weights[name] / total / n))
        group = _member(name, space, own, NUMBERS // (count * space.dim))
        groups.append(_with(group, count=n, weight=weights[name] / n))
    # An epoch holds a few gradients, or the shares would judge local search before it has moved.
    wanted = min(max(evals // count // EPOCHS, 10 + 3 * space.dim), max(1000, 10 * space.dim))
    migration = _trading(copies, min(wanted, evals // count // 3), size=1)
    return Choice(groups, migration | {"shares": shares})


def _weights(task: Task, depth: float) -> tuple[dict[str, float], str]:
    """The members' weights, and `migration.shares`. Fewer islands get the first members."""
    weights: dict[str, float]
    space, shares = task.space, "adaptive"
    unordered = (space.levels.keys | space.levels.unordered)[task.free]
    if _is_combinatorial(task):
        return {"annealing": 1}, "equal"
    if space.noisy:
        return {"noisy-cma-es": 1} | ({"annealing": 1} if unordered.any() else {}), "equal"
    if unordered.any():
        weights = {"annealing": 5, "l-shade": 3, "cma-es": 1, "local-search": 1}
    elif space.discrete.any() and depth >= DISCRETE_EVOLUTION:
        weights = {"l-shade": 5, "mts-ls1": 1, "cma-es": 2.5, "local-search": 1.5}
    elif space.dim > CORRELATED_UP_TO:
        weights = {"mts-ls1": 3, "local-search": 3, "cma-es": 2}
    elif depth < EVOLUTION:
        weights = {"cma-es": 3, "local-search": 4, "mts-ls1": 1}
    elif space.constraints:
        weights = {"l-shade": 5, "local-search": 1.5, "cma-es": 2.5, "mts-ls1": 1}
    elif depth >= HOPPING:
        weights = {"cma-es": 4, "local-search": 3, "l-shade": 2, "mts-ls1": 1}
    else:
        weights = {"cma-es": 5.5, "local-search": 1.5, "l-shade": 2, "mts-ls1": 1}
        if depth >= FIXED_SHARES:  # polishing's small records would starve a large population
            shares = "equal"
    plain = not (space.constraints or space.discrete.any())
    if plain and RUGGED <= depth < FIXED_SHARES and space.dim <= RUGGED_UP_TO:
        weights["ensemble"] = 1
    if depth < GRADIENTS or space.discrete.all():
        weights["annealing" if unordered.any() else "mts-ls1"] += weights.pop("local-search")
    if task.is_a_fit:
        # The others are there for rugged fits. Only local search follows a constraint's edge.
        if not space.constraints:
            weights.pop("local-search", None)
        lead = sum(weights.values()) * (0.5 if space.constraints or space.discrete.any() else 4)
        return {"gauss-newton": lead} | weights, "adaptive"
    return weights, shares


def _member(name: str, space: Space, evals: int, largest: int) -> IslandGroup:
    """One island that may expect `evals` evaluations."""
    size, depth = AlgorithmConfig.of(name, space, evals).size, evals / space.dim
    options: dict[str, Any] = {}
    if name == "noisy-cma-es":
        options = {"restarts": "ipop"}
    if name == "cma-es":
        # Local search takes the easy problems, so this starts at a size for the rugged ones.
        size = int(size * min(max(math.sqrt(depth / 150), 1), 4))
        if depth < SMALL_RESTARTS:
            options = {"restarts": "ipop", "growth": 3}
    # The others restart by themselves; with many variables, no run ends soon enough.
    restart = name in ("l-shade", "mts-ls1", "ensemble") and space.dim <= CORRELATED_UP_TO
    size = min(size, max(6 if space.noisy else 4, largest))
    return IslandGroup(algorithm=name, population=size, options=options, restart=restart)


def _for_a_front(task: Task) -> Choice:
    """The first member changes few variables at a time; NSDE changes all, for coupled ones."""
    space, evals, count = task.space, task.evals, task.count or 2
    options: dict[str, dict[str, Any]] = {"gde3": {}, "nsde": {"crossover": 1}}
    parts, weights = [0.6, 0.4], [1.0, 1.0]
    if space.objectives > 2:
        # Nearly all points share the first rank, so the cut must favour those that are ahead.
        options = {
            "de-moea": {"truncation": "spread", "genetic": 0.4, "crossover": 0.15},
            "nsde": {"truncation": "spread", "crossover": 1},
        }
        parts, weights = [0.65, 0.35], [1, 0.25]
    copies = _deal(list(options), count)
    members = min(max(evals // 250, 20), 400, NUMBERS // space.dim) / sum(parts[: len(copies)])
    groups = [
        IslandGroup(
            algorithm=name,
            count=n,
            population=max(8, round(members * part / n)),
            options=options[name],
            weight=weight,
        )
        for (name, n), part, weight in zip(copies.items(), parts, weights, strict=False)
    ]
    wanted = min(max(evals // count // 25, 20), 2000)
    return Choice(groups, _trading(copies, min(wanted, evals // count // 3), size=4))


def _widened(team: Choice, task: Task) -> Choice:
    """Each member gets the part of the slots that it had of the budget, as far as it can fill it.

    The shares are fixed then, since no member could fill the slots alone.
    """
    (groups, settings), space, slots = team, task.space, task.slots
    if slots <= NARROW or (slots <= space.dim // 3 and space.objectives == 1):
        groups = [_with(it, population=max(it.population or 1, slots)) for it in groups]
        return Choice(groups, settings)
    counts = np.array([group.count or 1 for group in groups])
    serial = np.array([catalog.find(group.algorithm).serial for group in groups])
    total, weights = int(counts.sum()), np.array([group.weight for group in groups])
    ready = slots * (SURPLUS if total > 1 and space.objectives == 1 else 1)
    weights *= ready / (weights @ counts)
    weights[serial] = np.minimum(weights[serial], descent_batch(space))
    if not serial.all():
        weights[~serial] *= (ready - (weights * serial) @ counts) / ((weights * ~serial) @ counts)
    groups = [
        _with(group, weight=weight) if alone else _filling(group, space, weight)
        for group, weight, alone in zip(groups, weights.tolist(), serial, strict=True)
    ]
    rounds = max(settings["interval"] * total // slots, SHORTEST_EPOCH)
    rounds = max(1, min(rounds, task.evals // slots // EPOCHS * 2 + 3))
    whole = (groups[0].population or 1) if total == 1 else slots  # so that no batch is split
    interval = math.ceil(max(1, rounds * slots // whole) * whole / total)
    return Choice(groups, settings | {"interval": interval, "shares": "equal"})


def _filling(group: IslandGroup, space: Space, slots: float) -> IslandGroup:
    size, usual = math.ceil(slots - 1e-9), group.population or 1
    if space.objectives == 1 or 2 * size < usual:  # else a batch that spills would double its time
        size = max(usual, population_for(group.algorithm, size))
    return _with(group, population=size, weight=min(slots, 1e6))


def _cached(choice: Choice, task: Task) -> Choice:
    """Islands do not know what the others are asking for, so a finite space gets just one."""
    (groups, settings), space = choice, task.space
    finite = space.levels.grids.keys() >= set(np.flatnonzero(task.free & ~space.discrete).tolist())
    if finite and len(groups) > 1 and not (task.count or task.wired or "share" in settings):
        members = [
            group.model_dump(exclude={"count", "cache"}) | {"listens": group.algorithm not in DEAF}
            for group in groups
        ]
        rounds = max(1, settings["interval"] * len(groups) // task.slots)
        settings = {"interval": rounds * task.slots, "size": 0}
        own = {"count": 1, "population": task.slots, "options": {"members": members}}
        groups = [IslandGroup.parse({"algorithm": "portfolio"} | own)]
    return Choice([_with(group, cache=True) for group in groups], settings)


def _deal(names: list[str], count: int) -> dict[str, int]:
    """How many of `count` islands each name gets, when they are dealt round."""
    whole, extra = divmod(count, len(names))
    return {name: whole + (place < extra) for place, name in enumerate(names[:count])}


def _trading(copies: dict[str, int], interval: int, size: int) -> dict[str, Any]:
    """Each island hears one of every other kind, and two of its own (a de Bruijn graph)."""
    first: dict[str, int] = {}
    for name in copies:
        first[name] = sum(copies[earlier] for earlier in first)
    edges = set()
    for name, count in copies.items():
        for j in range(count):
            sources = [first[name] + (2 * j + k) % count for k in (0, 1)]
            if name not in DEAF:
                sources += [first[other] + j % n for other, n in copies.items()]
            edges |= {(source, first[name] + j) for source in sources if source != first[name] + j}
    settings = {"interval": max(1, interval), "size": size}
    return settings | {"topology": "explicit", "edges": sorted(edges)}


def _with(group: IslandGroup, **changes: Any) -> IslandGroup:
    return group.model_copy(update=changes)
