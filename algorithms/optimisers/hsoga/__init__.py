"""HSOGA: a genetic algorithm whose start and crossover sample a box by an orthogonal array.

Jiang Zhongyang, Cai Zixing and Wang Yong, "Hybrid Self-Adaptive Orthogonal Genetic Algorithm for
Solving Global Optimization Problems", Journal of Software 21(6), 2010. Readings:

- the start has the least prime number of levels that is at least N − 1, since only a prime gives an
  orthogonal array, and it is cut down to a random sample of its points;
- the simplex grows by the factor 7 of the authors' COEA/OED, and what leaves the box is redrawn;
- parents that are similar in every variable have no children;
- mutation works on copies of the mating pool.
"""

from islands.algorithms.optimisers.hsoga.search import HSOGA

__all__ = ["HSOGA"]
