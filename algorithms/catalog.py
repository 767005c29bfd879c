"""The algorithms by name. A module is imported only when its algorithm is used."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from islands.algorithms.core.algorithm import Algorithm
from islands.algorithms.optimisers.multiobjective.presets import PRESETS
from islands.problems.errors import InputError, look_up
from islands.problems.sources import FileObject

ENTRY_POINTS = "islands.algorithms"
DESIGN = "design"  # it is found by this name, but is no optimiser to be listed


@dataclass(frozen=True)
class AlgorithmEntry:
    """One algorithm: where its class is, what it is for, and the options that make it a preset."""

    target: str | FileObject  # "module:Class"; a leading dot means `optimisers`
    summary: str
    preset: Mapping[str, Any] = field(default_factory=dict)
    islands: int | None = None  # how many islands it needs by default, if it has a view
    serial: bool = False  # does it mostly ask for a single point, whatever its population?
    modelled: bool = False  # does it learn from a model, so that one island is best?

    def load(self) -> type[Algorithm]:
        if isinstance(self.target, FileObject):
            found = self.target.load()
        else:
            module, _, name = self.target.partition(":")
            found = getattr(import_module(module, f"{__package__}.optimisers"), name)
        if not (isinstance(found, type) and issubclass(found, Algorithm)):
            raise InputError(f"{found!r} is no subclass of islands.algorithms.Algorithm")
        return found


BUILT_IN = {
    "de": AlgorithmEntry(".de:DE", "classic differential evolution: the fastest per evaluation"),
    "cma-es": AlgorithmEntry(
        ".cmaes:CMAES", "smooth problems with correlated or badly scaled variables"
    ),
    "noisy-cma-es": AlgorithmEntry(".cmaes.noisy:NoisyCMAES", "for problems with `noisy = true`"),
    "l-shade": AlgorithmEntry(
        ".lshade:LSHADE", "self-tuning differential evolution for rugged problems"
    ),
    "local-search": AlgorithmEntry(
        ".local_search:LocalSearch", "polishes the elites of other islands", serial=True
    ),
    "gauss-newton": AlgorithmEntry(
        ".gauss_newton:GaussNewton", "fits, with `residuals = true`", serial=True
    ),
    "mts-ls1": AlgorithmEntry(
        ".mts:MTS", "one variable at a time, for large, nearly separable problems"
    ),
    "annealing": AlgorithmEntry(
        ".annealing:Annealing", "permutations, categories and other choices"
    ),
    "ensemble": AlgorithmEntry(".ensemble:Ensemble", "competing moves, for kinks and penalties"),
    "portfolio": AlgorithmEntry(
        "..portfolio:Portfolio", "several algorithms in turn, on one island"
    ),
    "surrogate-cma-es": AlgorithmEntry(
        ".surrogate.cmaes:SurrogateCMAES", "slow objectives, in few rounds", modelled=True
    ),
    "surrogate-de": AlgorithmEntry(
        ".surrogate.evolution:SurrogateDE", "several slow objectives, in few rounds", modelled=True
    ),
    "descents": AlgorithmEntry(
        ".cooperative.descents:Descents", "smooth problems on many CPUs", modelled=True
    ),
    "fitting-descents": AlgorithmEntry(
        ".cooperative.descents:FittingDescents", "fits on many CPUs", modelled=True
    ),
    "screened-moves": AlgorithmEntry(
        ".cooperative.moves:ScreenedMoves", "rugged problems on many CPUs", modelled=True
    ),
    "sharing-cma-es": AlgorithmEntry(
        ".cooperative.cmaes:SharingCMAES", "`surrogate-cma-es` beside others", modelled=True
    ),
    "moves-and-cma-es": AlgorithmEntry(
        ".cooperative.team:MovesAndCMAES", "those two on one island", modelled=True
    ),
    "hsoga": AlgorithmEntry(".hsoga:HSOGA", "orthogonal genetic algorithm for multimodal problems"),
    "eacsc": AlgorithmEntry(".eacsc:EACSC", "ten points with momentum, for hundreds of variables"),
    "coea-oed": AlgorithmEntry(
        ".coea_oed:COEAOED", "small problems with hard or equality constraints"
    ),
    "binary-ga": AlgorithmEntry(
        ".binary_ga:BinaryGA", "bit-string GA with control of crossover scale"
    ),
} | {
    name: AlgorithmEntry(preset.target, preset.summary, preset.options, preset.islands)
    for name, preset in PRESETS.items()
}


def registry() -> dict[str, AlgorithmEntry]:
    """The built-in algorithms, and those that installed packages register."""
    plugged_in = {
        point.name: AlgorithmEntry(point.value, f"from {point.module}")
        for point in entry_points(group=ENTRY_POINTS)
    }
    return BUILT_IN | {name: found for name, found in plugged_in.items() if name not in BUILT_IN}


def find(name: str) -> AlgorithmEntry:
    """The algorithm called `name`, or the class that `file.py:Class` names."""
    if ":" in name:
        return AlgorithmEntry(FileObject(name), "a user's own")
    if name == DESIGN:
        return AlgorithmEntry("..design:Design", "given points, or a sample", islands=1)
    return BUILT_IN.get(name) or look_up("algorithm", name, registry())
