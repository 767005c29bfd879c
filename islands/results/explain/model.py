"""A Gaussian process that splits into the effects of its variables.

Each variable has a kernel k, a weighted sum of the products of its basis functions. The whole is
s·(∏(1 + k) − 1) + Σk′: the product is the ANOVA kernel of Durrande et al. ("ANOVA kernels and RKHS
of zero mean functions for model-based sensitivity analysis"), and the sum lets a variable be
strong without interacting. It is linear in any one variable's basis, so a slice along that
variable, or the mean over it, costs one product of matrices.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular
from scipy.optimize import minimize

from islands.problems.kernels import Floats, Ints

DEGREES = 13  # kinds of basis function: twelve polynomials, and then a kink
_LEVEL = 10.0  # the prior variance of the mean, in variances of the values
_JITTER = 1e-12  # of the kernel's diagonal: what a Cholesky factor needs to exist
_RISE = np.log([*range(1, DEGREES), 4])


class Weights(NamedTuple):
    """Prior variances, for standardised values."""

    degrees: Floats  # product or sum × variable × degree
    product: float
    noise: float


class Model:
    """`bases` has, for each variable, its basis functions' values at the points, and `degrees`
    each function's degree, counted from 0. Results that share the weights are columns of `y`."""

    def __init__(
        self, bases: Sequence[Floats], degrees: Sequence[Ints], y: Floats, weights: Weights
    ) -> None:
        self.bases, self.degrees, self.weights = bases, degrees, weights
        self.centre, self.scale = y.mean(axis=0), np.where(y.std(axis=0), y.std(axis=0), 1)
        self._joint, self._own = (
            [part[j, it] for j, it in enumerate(degrees)] for part in weights.degrees
        )
        standard = (y - self.centre) / self.scale
        self._product = self._multiplied(bases)
        covariance = self._kernel(bases, self._product)
        covariance.flat[:: len(y) + 1] += weights.noise + _JITTER * covariance.diagonal()
        self._root, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
        self._alpha = lapack.dpotrs(self._root, standard, lower=True)[0]
        self.misfit = (standard * self._alpha).sum(axis=0)

    def mean(self, at: Sequence[Floats]) -> Floats:
        return self.centre + self.scale * (self._kernel(at, self._multiplied(at)) @ self._alpha)

    def predict(self, at: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The mean, and the standard deviation of a value."""
        cross = self._kernel(at, self._multiplied(at))
        joint, own = (
            np.array([it**2 @ part for it, part in zip(at, parts, strict=True)])
            for parts in (self._joint, self._own)
        )
        prior = _LEVEL + self.weights.product * ((1 + joint).prod(axis=0) - 1) + own.sum(axis=0)
        mean = self.centre + self.scale * (cross @ self._alpha)
        return mean, self._deviation(prior + self.weights.noise, cross)

    def effects(
        self, at: Sequence[Floats], changes: Sequence[Floats], judged: bool = True
    ) -> list[tuple[Floats, Floats]]:
        """For each variable, how the value moves from `at` if its basis alone changes by so much.

        Gives the mean, and if `judged` the standard deviation. `at` may be one point.
        """
        product, found = self._multiplied(at), []
        diagonals = [1 + it**2 @ part for it, part in zip(at, self._joint, strict=True)]
        diagonal = self.weights.product * np.prod(diagonals, axis=0)
        for j, change in enumerate(changes):
            joint, own, basis = self._joint[j], self._own[j], self.bases[j]
            cross = self.weights.product * change * joint @ basis.T
            cross *= product / self._factor(j, at[j])
            mean = self.scale * (cross @ self._alpha + change * own @ (basis.T @ self._alpha))
            if not judged:
                found.append((mean, mean[:0]))
                continue
            prior = diagonal / diagonals[j] * (change**2 @ joint) + change**2 @ own
            found.append((mean, self._deviation(prior, cross + change * own @ basis.T)))
        return found

    def evidence(self) -> tuple[float, Weights]:
        """The mean log marginal likelihood, and its slope along the logarithm of each weight."""
        inverse = lapack.dpotri(self._root, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        alpha = self._alpha.reshape(len(inverse), -1)
        pull = 0.5 * (alpha @ alpha.T / alpha.shape[1] - inverse.T)
        weighted = pull * self._product * self.weights.product
        slopes = np.zeros_like(self.weights.degrees)
        for j, (basis, degrees) in enumerate(zip(self.bases, self.degrees, strict=True)):
            others = self._factor(j, basis)
            np.divide(weighted, others, out=others)
            for part, matrix in zip(slopes, (others, pull), strict=True):
                part[j] = np.bincount(degrees, (matrix @ basis * basis).sum(axis=0), DEGREES)
        value = -0.5 * self.misfit.mean() - np.log(self._root.diagonal()).sum()
        product = weighted.sum() - self.weights.product * pull.sum()
        return value, Weights(
            slopes * self.weights.degrees, product, self.weights.noise * pull.trace()
        )

    def _factor(self, j: int, at: Floats) -> Floats:
        factor = at * self._joint[j] @ self.bases[j].T
        factor += 1
        return factor

    def _multiplied(self, at: Sequence[Floats]) -> Floats:
        product = self._factor(0, at[0])
        for j in range(1, len(at)):
            product *= self._factor(j, at[j])
        return product

    def _kernel(self, at: Sequence[Floats], product: Floats) -> Floats:
        summed = np.hstack(at) * np.concatenate(self._own) @ np.hstack(self.bases).T
        return _LEVEL + self.weights.product * (product - 1) + summed

    def _deviation(self, prior: Floats, cross: Floats) -> Floats:
        known = (solve_triangular(self._root, cross.T, lower=True, check_finite=False) ** 2).sum(0)
        return np.multiply.outer(np.sqrt(np.maximum(prior - known, 1e-15 * prior)), self.scale)


def likeliest(bases: Sequence[Floats], degrees: Sequence[Ints], y: Floats, steps: int) -> Weights:
    """The weights that the values speak for most, under a prior that lets variables be alike.

    The logarithm of a weight is a sum of terms, each shared along some axes, and each a standard
    normal number times its spread.
    """
    dim = len(bases)
    usual = -np.log(dim) - 1 - 3 * _RISE
    terms: list[tuple[tuple[int, ...], Any]] = [
        ((2, 1, 1), 2.0), ((1, dim, 1), 2.5), ((2, dim, 1), 1.5),  # how strong
        ((2, 1, 1), 1.5 * _RISE), ((1, dim, 1), 1.5 * _RISE),  # how smooth
        ((1, 1, 1), 0.7 * np.append(np.arange(DEGREES - 1), 11)),
        ((1, 1, 1), 5.0 * (np.arange(DEGREES) == DEGREES - 1)),
        ((1, 1, DEGREES), 1.5), ((2, dim, DEGREES), 0.7),
    ]  # fmt: skip
    ends = np.cumsum([np.prod(shape) for shape, _ in terms])

    def weights(numbers: Floats) -> Weights:
        *parts, (product, noise) = np.split(numbers, ends)
        logs = usual + sum(
            spread * part.reshape(shape) for part, (shape, spread) in zip(parts, terms, strict=True)
        )
        scalars = np.exp(np.clip([2 * product, 5 * noise - 5], -40, 10))
        return Weights(np.exp(np.clip(logs, -60, 8)), *scalars)

    def loss(numbers: Floats) -> tuple[float, Floats]:
        try:
            value, slopes = Model(bases, degrees, y, weights(numbers)).evidence()
        except np.linalg.LinAlgError:
            return 1e10, np.zeros_like(numbers)
        parts = [
            (spread * slopes.degrees).sum(tuple(k for k in range(3) if shape[k] == 1)).ravel()
            for shape, spread in terms
        ]
        slope = np.concatenate([*parts, [2 * slopes.product, 5 * slopes.noise]])
        return float(numbers @ numbers / 2 - value), numbers - slope

    options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-4, "maxcor": 20}
    found = minimize(loss, np.zeros(ends[-1] + 2), jac=True, method="L-BFGS-B", options=options)
    return weights(found.x)
