"""The built-in topologies. Each is a function of the number of islands, its options and a stream.

A function returns one-way pairs, or a networkx graph, whose undirected edges go both ways. The
simplest ones do without networkx, whose import would slow the start of a small run.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from islands.migration.adaptive import GATHERED, adaptive
from islands.problems.errors import InputError
from islands.problems.fields import Count
from islands.problems.options import Options

MOST_EDGES = 2_000_000


class TopologyEntry(NamedTuple):
    """One topology. Unless it is `static`, `draw(islands, options, rng)` is called each epoch.

    One that `recalls` some epochs also gets their rows, as `history`.
    """

    summary: str
    draw: Callable[..., Any]
    options: type[Options] = Options
    static: bool = True
    recalls: int = 0


class LatticeOptions(Options):
    rows: Count | None = Field(None, description="else as near to a square as the count allows")


class DegreeOptions(Options):
    degree: Count | None = Field(None, description="neighbours of an island")


class SmallWorldOptions(DegreeOptions):
    rewire: float = Field(0.2, ge=0, le=1, description="the chance that a link becomes a shortcut")


class ScaleFreeOptions(Options):
    links: Count | None = Field(None, description="links from each island to earlier ones")


class ErdosRenyiOptions(Options):
    probability: float | None = Field(
        None, ge=0, le=1, description="of each link; else 2 ln(n) / n, which mostly connects all"
    )


class AdaptiveOptions(Options):
    gathered: float = Field(
        GATHERED, ge=0, le=1, description="the median `distance` below which the graph is dense"
    )


def none(islands: int, options: Options, rng: Generator) -> Any:
    return []


def ring(islands: int, options: Options, rng: Generator) -> Any:
    return [(i, (i + 1) % islands) for i in range(islands)]


def biring(islands: int, options: Options, rng: Generator) -> Any:
    return [(i, (i + step) % islands) for i in range(islands) for step in (1, -1)]


def complete(islands: int, options: Options, rng: Generator) -> Any:
    _check_size(islands * (islands - 1))
    return np.argwhere(~np.eye(islands, dtype=np.bool_))


def chain(islands: int, options: Options, rng: Generator) -> Any:
    return _networkx().path_graph(islands)


def star(islands: int, options: Options, rng: Generator) -> Any:
    return _networkx().star_graph(range(islands))


def wheel(islands: int, options: Options, rng: Generator) -> Any:
    return _networkx().wheel_graph(islands)


def tree(islands: int, options: Options, rng: Generator) -> Any:
    return _networkx().full_rary_tree(2, islands)


def grid(islands: int, options: LatticeOptions, rng: Generator) -> Any:
    return _lattice(islands, options.rows, periodic=False)


def torus(islands: int, options: LatticeOptions, rng: Generator) -> Any:
    return _lattice(islands, options.rows, periodic=True)


def hypercube(islands: int, options: Options, rng: Generator) -> Any:
    """Islands whose numbers differ in one bit. The first n corners of a cube are connected."""
    bits = [1 << k for k in range((islands - 1).bit_length())]
    return [(i, i ^ bit) for i in range(islands) for bit in bits if i ^ bit < islands]


def small_world(islands: int, options: SmallWorldOptions, rng: Generator) -> Any:
    degree = _neighbours("degree", options.degree, 4, islands)
    if degree == islands - 1:
        return complete(islands, options, rng)
    if degree % 2:
        raise InputError(f"degree must be even (half on each side of the ring), got {degree}")
    return _networkx().connected_watts_strogatz_graph(
        islands, degree, options.rewire, tries=10_000, seed=_seed(rng)
    )


def scale_free(islands: int, options: ScaleFreeOptions, rng: Generator) -> Any:
    links = _neighbours("links", options.links, 2, islands)
    return _networkx().barabasi_albert_graph(islands, links, seed=_seed(rng)) if links else []


def random_regular(islands: int, options: DegreeOptions, rng: Generator) -> Any:
    degree = _neighbours("degree", options.degree, 4, islands)
    if degree * islands % 2:
        raise InputError(f"an odd number of islands needs an even degree, got {degree}")
    nx = _networkx()
    # Random pairing rarely succeeds for a dense graph, so the missing links are drawn instead.
    sparse = min(degree, islands - 1 - degree)
    graph = nx.random_regular_graph(sparse, islands, seed=_seed(rng))
    return graph if sparse == degree else nx.complement(graph)


def erdos_renyi(islands: int, options: ErdosRenyiOptions, rng: Generator) -> Any:
    chance = options.probability
    if chance is None:
        chance = min(1.0, 2 * math.log(islands) / islands)
    _check_size(int(chance * islands * (islands - 1)))
    return _networkx().fast_gnp_random_graph(islands, chance, seed=_seed(rng))


def random(islands: int, options: DegreeOptions, rng: Generator) -> Any:
    """A ring in a fresh order, so that every island sends and receives equally often."""
    degree = _neighbours("degree", options.degree, 1, islands)
    order = rng.permutation(islands)
    ahead = (np.arange(islands)[:, None] + np.arange(1, degree + 1)) % islands
    return np.column_stack([order.repeat(degree), order[ahead].ravel()])


def _adaptive(islands: int, options: AdaptiveOptions, rng: Generator, history: Any) -> Any:
    return adaptive(islands, history, options.gathered)


def explicit(islands: int, options: Options, rng: Generator) -> Any:
    raise InputError("it needs migration.edges, as in edges = [[0, 1], [1, 0]]")


TOPOLOGIES = {
    "none": TopologyEntry("no migration: independent runs", none),
    "ring": TopologyEntry("one way round a circle", ring),
    "biring": TopologyEntry("both ways round a circle", biring),
    "chain": TopologyEntry("both ways along a line", chain),
    "star": TopologyEntry("island 0 trades with every other", star),
    "wheel": TopologyEntry("a star whose outer islands also form a two-way ring", wheel),
    "tree": TopologyEntry("a binary tree with island 0 at the root", tree),
    "grid": TopologyEntry("a rectangle, up to four neighbours each", grid, LatticeOptions),
    "torus": TopologyEntry("a grid whose edges wrap round", torus, LatticeOptions),
    "hypercube": TopologyEntry("islands whose numbers differ in one bit", hypercube),
    "complete": TopologyEntry("every island sends to every other", complete),
    "small-world": TopologyEntry(
        "a ring lattice with random shortcuts (Watts–Strogatz)", small_world, SmallWorldOptions
    ),
    "scale-free": TopologyEntry(
        "a few hubs and many leaves (Barabási–Albert)", scale_free, ScaleFreeOptions
    ),
    "random-regular": TopologyEntry(
        "random links, equally many for each island", random_regular, DegreeOptions
    ),
    "erdos-renyi": TopologyEntry("each pair is linked by chance", erdos_renyi, ErdosRenyiOptions),
    "random": TopologyEntry("new partners in every epoch", random, DegreeOptions, static=False),
    "adaptive": TopologyEntry(
        "sparse while the islands are far apart, dense once they have gathered",
        _adaptive, AdaptiveOptions, static=False, recalls=1,
    ),
    "explicit": TopologyEntry("the one-way pairs in migration.edges", explicit),
}  # fmt: skip


def lattice_shape(islands: int, rows: int | None) -> tuple[int, int]:
    if rows is None:
        rows = max(k for k in range(1, math.isqrt(islands) + 1) if islands % k == 0)
    if islands % rows:
        raise InputError(f"rows must divide the number of islands, got {rows}")
    return rows, islands // rows


def _lattice(islands: int, rows: int | None, periodic: bool) -> Any:
    nx = _networkx()
    graph = nx.grid_2d_graph(*lattice_shape(islands, rows), periodic=periodic)
    return nx.convert_node_labels_to_integers(graph, ordering="sorted")


def _neighbours(key: str, given: int | None, usual: int, islands: int) -> int:
    """The usual number shrinks to fit a small archipelago; a number that was asked for does not."""
    if given is not None and given >= islands:
        raise InputError(f"{key} must be below the number of islands, got {given}")
    _check_size(islands * (given or usual))
    return given or min(usual, islands - 1)


def _check_size(edges: int) -> None:
    if edges > MOST_EDGES:
        raise InputError(f"{edges:,} edges are more than the limit of {MOST_EDGES:,}")


def _seed(rng: Generator) -> int:
    return int(rng.integers(2**32))


def _networkx() -> Any:
    import networkx

    return networkx
