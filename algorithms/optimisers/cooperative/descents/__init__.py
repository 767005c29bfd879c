"""Quasi-Newton descents that take one round for an iteration, many at once."""

from islands.algorithms.optimisers.cooperative.descents.fits import FittingDescents
from islands.algorithms.optimisers.cooperative.descents.search import Descents

__all__ = ["Descents", "FittingDescents"]
