"""The covariance matrix adaptation evolution strategy."""

from islands.algorithms.cmaes.strategy import CMAES

__all__ = ["CMAES"]
