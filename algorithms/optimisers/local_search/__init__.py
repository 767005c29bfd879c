"""Quasi-Newton descent on finite differences, within bounds and constraints."""

from islands.algorithms.optimisers.local_search.search import LocalSearch

__all__ = ["LocalSearch"]
