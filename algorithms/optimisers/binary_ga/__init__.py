"""A genetic algorithm on bit strings, with control of the number of cut points."""

from islands.algorithms.optimisers.binary_ga.search import BinaryGA

__all__ = ["BinaryGA"]
