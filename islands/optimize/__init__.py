"""`minimize`: the front door for a Python function."""

from islands.optimize.keywords import minimize

__all__ = ["minimize"]
