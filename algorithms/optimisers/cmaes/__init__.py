"""The covariance matrix adaptation evolution strategy."""

from islands.algorithms.optimisers.cmaes.strategy import CMAES

__all__ = ["CMAES"]
