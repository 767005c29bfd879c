"""The search distribution of CMA-ES, and how a ranked generation changes it.

Y. Akimoto and N. Hansen, "Diagonal Acceleration for Covariance Matrix Adaptation Evolution
Strategies". A point is mean + σ D √C z. The scales D learn quickly and the correlations C slowly,
both also from the worst points (the active update). Without C, time and memory are linear.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats

WORST_CONDITION = 1e14
STALE = 0.15  # the part of C that may be relearnt before it is decomposed again


class _Learning(NamedTuple):
    """The rates for C or for D."""

    rank_one: float
    path: float
    weights: Floats  # times the rank-μ rate; negative for the worse half


class _Rates(NamedTuple):
    parents: Floats  # the weights of the better half
    mass: float  # μ_eff
    path: float  # c_σ
    damping: float  # d_σ
    correlations: _Learning
    scales: _Learning
    period: int  # generations between decompositions of C


@lru_cache(maxsize=64)
def _rates(dim: int, size: int) -> _Rates:
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    good, bad = raw[: size // 2], raw[size // 2 :]
    good, bad = good / good.sum(), bad / -bad.sum()
    mass, bad_mass = 1 / float(good @ good), 1 / float(bad @ bad)

    def learning(freedom: float) -> _Learning:
        one = 1 / (2 * (freedom / dim + 1) * (dim + 1) ** 0.75 + mass / 2)
        many = min((mass + 1 / mass - 2 + size / (2 * size + 10)) * one, 1 - one)
        negative = min(1 + one / many, 1 + 2 * bad_mass / (mass + 2))
        weights = many * np.concatenate([good, negative * bad])
        return _Learning(one, math.sqrt(mass * one) / 2, weights)

    path = (mass + 2) / (dim + mass + 5)
    damping = 1 + path + 2 * max(0, math.sqrt((mass - 1) / (dim + 1)) - 1)
    full = learning(dim * (dim + 1) / 2)
    speed = full.rank_one + full.weights[: size // 2].sum()
    return _Rates(good, mass, path, damping, full, learning(dim), math.ceil(STALE / speed))


class Gaussian(Stateful):
    """The shape and size of the distribution. Its owner keeps the mean."""

    def __init__(self, dim: int, sigma: float, correlated: bool) -> None:
        side = dim if correlated else 0
        self.sigma = sigma
        self.scales = np.ones(dim)  # D; negative where the axis has been mirrored
        self.root = np.eye(side)  # √C
        self.inverse_root = np.eye(side)
        self.change = np.zeros((side, side))  # of C, not yet applied, relative to C
        self.condition = 1.0
        self.paths = np.zeros((3, dim))  # for σ, D and C
        self.variances = np.zeros(3)  # what those paths would have without selection
        self.generation = 0

    @property
    def deviations(self) -> Floats:
        return self.sigma * np.abs(self.scales)

    def steps(self, z: Floats) -> Floats:
        """The offsets from the mean that standard normal rows stand for."""
        return (z @ self.root if len(self.root) else z) * (self.sigma * self.scales)

    def normals(self, steps: Floats) -> Floats:
        """The inverse of `steps`."""
        return self._whiten(steps / self.sigma)

    def update(self, z: Floats) -> Floats:
        """Learn from a generation's normals, best first. Return the move of the mean."""
        size, dim = z.shape
        rates = _rates(dim, size)
        centre = rates.parents @ z[: size // 2]
        move = self.steps(centre)
        self.generation += 1

        self._accumulate(0, rates.path, rates.mass, centre)
        squared = float(self.paths[0] @ self.paths[0])
        # While σ is growing fast, the long steps say nothing about the shape.
        steady = squared < self.variances[0] * (2 + 4 / (dim + 1)) * dim
        direction = move / self.sigma if steady else None
        expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        excess = math.sqrt(squared) / expected - math.sqrt(self.variances[0])
        self.sigma *= math.exp(min(1.0, rates.path / rates.damping * excess))

        worse = z[size // 2 :]  # on one sphere, so that no single point removes much variance
        worse *= np.sqrt(dim / np.maximum(np.einsum("ij,ij->i", worse, worse), 1e-30))[:, None]
        if len(self.root):
            self._accumulate(2, rates.correlations.path, rates.mass, direction)
            self._learn_correlations(z, rates.correlations)
        self._accumulate(1, rates.scales.path, rates.mass, direction)
        self._learn_scales(z, rates.scales)
        if len(self.root) and self.generation % rates.period == 0:
            self._decompose()
        return move

    def mirror(self, signs: Floats) -> None:
        """Reflect the distribution along the axes whose sign is −1."""
        self.scales *= signs
        self.paths[1:] *= signs

    def confine(self, least: Floats, most: float) -> None:
        """Keep each variable's standard deviation within limits."""
        deviations = self.deviations
        self.scales *= np.minimum(np.maximum(deviations, least), most) / deviations

    def _whiten(self, y: Floats) -> Floats:
        return (y / self.scales) @ self.inverse_root if len(self.root) else y / self.scales

    def _accumulate(self, row: int, rate: float, mass: float, step: Floats | None) -> None:
        path = self.paths[row]
        path *= 1 - rate
        self.variances[row] *= (1 - rate) ** 2
        if step is not None:
            path += math.sqrt(rate * (2 - rate) * mass) * step
            self.variances[row] += rate * (2 - rate)

    def _learn_correlations(self, z: Floats, rates: _Learning) -> None:
        path = self._whiten(self.paths[2])
        self.change += (z.T * rates.weights) @ z + (rates.rank_one * path)[:, None] * path
        diagonal = self.change.reshape(-1)[:: len(path) + 1]
        diagonal -= rates.rank_one * self.variances[2] + rates.weights.sum()

    def _learn_scales(self, z: Floats, rates: _Learning) -> None:
        path = self._whiten(self.paths[1])
        change = rates.rank_one * (path * path - self.variances[1])
        change += rates.weights @ (z * z) - rates.weights.sum()
        # Rescaling an axis would turn a strongly correlated distribution out of its valley.
        damping = max(1.0, math.sqrt(self.condition) - 1)
        self.scales *= np.exp(np.minimum(change / (2 * damping), 1.0))

    def _decompose(self) -> None:
        change = self.change
        if np.vdot(change, change) > 0.75**2:  # else no eigenvalue can be that far below 0
            change *= 0.75 / max(0.75, -np.linalg.eigvalsh(change)[0])
        change.reshape(-1)[:: len(change) + 1] += 1
        covariance = self.root @ change @ self.root
        change.fill(0)
        spread = np.sqrt(covariance.diagonal())
        self.scales *= spread
        values, vectors = np.linalg.eigh(covariance / spread / spread[:, None])
        values = np.maximum(values, values[-1] / WORST_CONDITION / 2)
        self.condition = float(values[-1] / values[0])
        roots = np.sqrt(values)
        self.root = (vectors * roots) @ vectors.T
        self.inverse_root = (vectors / roots) @ vectors.T
