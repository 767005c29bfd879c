"""Ask/tell optimisers and their operators. They know nothing of Ray, files or topologies."""

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.solutions import Solutions
from islands.problems.options import Options

__all__ = ["Algorithm", "Options", "Setup", "Solutions"]
