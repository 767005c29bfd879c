"""A topology: the one-way edges along which migrants travel after each epoch."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator, SeedSequence

from islands.migration.graphs import TOPOLOGIES, TopologyEntry
from islands.problems.errors import InputError, RunError, unknown
from islands.problems.kernels import Ints
from islands.problems.sources import FileObject, users_traceback

if TYPE_CHECKING:
    from islands.migration.epoch_tables import EpochTables

__all__ = ["TOPOLOGIES", "Graph", "Topology", "build", "summaries"]

DEFAULT = "biring"  # docs/topologies.md says why
ENTRY_POINTS = "islands.topologies"
_STREAM = 0x746F706F  # keeps a topology's draws apart from the islands' own
_EPOCHS_KEPT = 64
_SMALL = 128  # islands
_TABLES = ("history", "migrations")

Draw = Callable[..., Any]
"""`draw(epoch, rng, **tables)`: pairs of islands, or a networkx graph."""


class Topology:
    """The edges of every epoch (counted from 1), as a pure function of the seed.

    One that has `new_tables` sees the search too. Beyond the first, its epochs can only be `drawn`.
    """

    def __init__(
        self,
        name: str,
        islands: int,
        seed: int,
        draw: Draw,
        static: bool = True,
        new_tables: "Callable[[], EpochTables] | None" = None,
    ) -> None:
        self.name = name
        self.islands = islands
        self.static = static
        self.new_tables = new_tables
        self._seed = seed
        self._draw = draw
        self._graphs = {1: self._drawn(1, new_tables().tables() if new_tables else {})}

    def edges(self, epoch: int) -> list[tuple[int, int]]:
        """Sorted `(source, target)` pairs, without loops or repeats. Do not change the list."""
        return self._graph(epoch).edges

    def pairs(self, epoch: int) -> Ints:
        """The same edges as an array of two columns."""
        return self._graph(epoch).pairs

    def sources(self, epoch: int, island: int) -> tuple[int, ...]:
        """The islands that send to `island` at the end of `epoch`."""
        return self._graph(epoch).sources[island]

    def targets(self, epoch: int, island: int) -> tuple[int, ...]:
        """The islands that `island` sends to at the end of `epoch`."""
        return self._graph(epoch).targets[island]

    def reseeded(self, seed: int) -> "Topology":
        """What `build` gives for another seed, without looking for a user's file again."""
        return Topology(self.name, self.islands, seed, self._draw, self.static, self.new_tables)

    def drawn(self, epoch: int, tables: Mapping[str, Any]) -> "Graph":
        """Raises `RunError`, since a run is under way."""
        try:
            return self._drawn(epoch, tables)
        except InputError as error:
            raise RunError(f"in epoch {epoch}, {error}") from None

    def _graph(self, epoch: int) -> "Graph":
        graph = self._graphs.get(1 if self.static else epoch)
        if graph is None:
            graph = self.drawn(epoch, {})
            if len(self._graphs) >= _EPOCHS_KEPT:
                self._graphs = {}
            self._graphs[epoch] = graph
        return graph

    def _drawn(self, epoch: int, tables: Mapping[str, Any]) -> "Graph":
        rng = np.random.default_rng(SeedSequence(self._seed, spawn_key=(_STREAM, epoch)))
        try:
            return Graph(_checked(self._draw(epoch, rng, **tables), self.islands), self.islands)
        except InputError as error:
            raise InputError(f"topology {self.name} on {self.islands} island(s): {error}") from None


def build(
    name: str,
    islands: int,
    seed: int,
    options: Mapping[str, Any],
    edges: Sequence[Sequence[int]] | None = None,
    objectives: int = 1,
) -> Topology:
    """The topology called `name`, or the given `edges`. Raises `InputError` if there is none."""
    if edges is not None:
        return _explicit(name, islands, seed, options, edges)
    if entry := TOPOLOGIES.get(name):
        parsed = entry.options.parse(options, f"options of {name}")
        if entry.recalls:
            new_tables = partial(_tables, ["history"], islands, objectives, entry.recalls)
            draw = partial(_built_in, entry, islands, parsed)
            return Topology(name, islands, seed, draw, False, new_tables)
        return (_remembered if islands <= _SMALL else _listed)(name, islands, seed, parsed)
    source: FileObject | EntryPoint
    if ":" in name:
        source = FileObject(name)
    elif name in (plugged_in := entry_points(group=ENTRY_POINTS)).names:
        source = plugged_in[name]
    else:
        raise InputError(unknown("topology", name, summaries()))
    own = _Own(name, source, islands, options)
    if tables := [key for key in _TABLES if key in own.wants]:
        return Topology(
            name, islands, seed, own, False, partial(_tables, tables, islands, objectives)
        )
    return Topology(name, islands, seed, own, static="epoch" not in own.wants)


def summaries() -> dict[str, str]:
    """A line on each built-in topology, and on those that installed packages register."""
    found = {name: entry.summary for name, entry in TOPOLOGIES.items()}
    for point in entry_points(group=ENTRY_POINTS):
        found.setdefault(point.name, f"from {point.module}")
    return found


class Graph:
    """One epoch's edges, with look-up tables that are built when first used."""

    def __init__(self, pairs: Ints, islands: int) -> None:
        self.pairs = pairs
        self.islands = islands

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.pairs, self.islands)

    @cached_property
    def edges(self) -> list[tuple[int, int]]:
        return list(zip(*self.pairs.T.tolist(), strict=True))

    @cached_property
    def targets(self) -> list[tuple[int, ...]]:
        return self._grouped(self.pairs)

    @cached_property
    def sources(self) -> list[tuple[int, ...]]:
        return self._grouped(self.pairs[np.argsort(self.pairs[:, 1], kind="stable"), ::-1])

    def _grouped(self, pairs: Ints) -> list[tuple[int, ...]]:
        starts = np.searchsorted(pairs[:, 0], np.arange(self.islands + 1)).tolist()
        others = pairs[:, 1].tolist()
        return [tuple(others[starts[i] : starts[i + 1]]) for i in range(self.islands)]


class _Own:
    """A user's `function(islands, **options)`. It gets `rng`, `epoch` and tables that it names."""

    def __init__(
        self, name: str, source: FileObject | EntryPoint, islands: int, options: Mapping[str, Any]
    ) -> None:
        self._source = source
        self._islands = islands
        self._options = dict(options)
        function = source.load()
        if not callable(function):
            raise InputError(f"topology {name} should be a function, got {function!r:.80}")
        signature = inspect.signature(function)
        self.wants = [key for key in ("rng", "epoch") if key in signature.parameters]
        # An option of a table's name, or a parameter with a default of its own, stays the user's.
        for key in _TABLES:
            named = None if key in options else signature.parameters.get(key)
            if named and (named.default is None or named.default is named.empty):
                self.wants.append(key)
        try:
            signature.bind(islands, **dict.fromkeys(self.wants), **options)
        except TypeError as error:
            raise InputError(f"topology {name} is called with the island count: {error}") from None

    def __call__(self, epoch: int, rng: Generator, **tables: Any) -> Any:
        offered = {"rng": rng, "epoch": epoch, **tables}
        extra = {key: offered[key] for key in self.wants}
        try:
            drawn = self._source.load()(self._islands, **extra, **self._options)
            return list(drawn) if inspect.isgenerator(drawn) else drawn
        except Exception as error:
            assert error.__traceback__ is not None
            below = users_traceback(error.with_traceback(error.__traceback__.tb_next))
            empty = tables and not any(map(len, tables.values()))
            when = f" on an empty {' and '.join(tables)}, as a run begins with" if empty else ""
            raise InputError(f"it failed{when}:\n{below}") from None


def _tables(
    names: list[str], islands: int, objectives: int, epochs: int | None = None
) -> "EpochTables":
    from islands.migration.epoch_tables import EpochTables

    return EpochTables(names, islands, objectives, epochs)


def _listed(name: str, islands: int, seed: int, options: Any) -> Topology:
    entry = TOPOLOGIES[name]
    draw = partial(_built_in, entry, islands, options)
    return Topology(name, islands, seed, draw, entry.static)


_remembered = lru_cache(maxsize=128)(_listed)  # a study asks for the same few, thousands of times


def _built_in(
    entry: TopologyEntry, islands: int, options: Any, epoch: int, rng: Generator, **tables: Any
) -> Any:
    return entry.draw(islands, options, rng, **tables)


def _explicit(
    name: str, islands: int, seed: int, options: Mapping[str, Any], edges: Sequence[Sequence[int]]
) -> Topology:
    if name != "explicit":
        raise InputError(f"migration has both edges and topology = {name!r}; keep one of them")
    TOPOLOGIES["explicit"].options.parse(options, "options of explicit edges")
    for source, target in edges:
        if source == target:
            raise InputError(f"migration.edges: [{source}, {target}] joins an island to itself")
    return Topology("explicit", islands, seed, lambda epoch, rng: edges)


def _checked(drawn: Any, islands: int) -> Ints:
    """Sorted, distinct pairs. Loops are dropped: wrapping round a small circle makes them."""
    if hasattr(drawn, "to_directed"):
        drawn = drawn.to_directed().edges()
    try:
        pairs = np.asarray(drawn if isinstance(drawn, np.ndarray) else list(drawn))
    except (TypeError, ValueError):
        pairs = np.array(None)
    if pairs.size == 0:
        return np.empty((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise InputError(f"expected pairs of island numbers or a networkx graph, got {drawn!r:.80}")
    outside = ((pairs < 0) | (pairs >= islands)).any(axis=1)
    if outside.any():
        edge = pairs[outside][0].tolist()
        raise InputError(f"the edge {edge} leaves the islands, which are 0 to {islands - 1}")
    pairs = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64)
    codes = np.sort(pairs[:, 0] * islands + pairs[:, 1])
    return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], islands))
