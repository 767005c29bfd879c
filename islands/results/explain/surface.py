"""A model of one result over a window of the box, with errors that were tried on unseen points.

A search crowds its points round its best ones. So only points that lie well apart are used, and
whole regions are held out: in random folds, every point would have a twin to copy from.
"""

from functools import cached_property

import numpy as np

from islands.problems.kernels import Bools, Floats, Ints
from islands.results.explain.box import Box, Factor
from islands.results.explain.model import Model, Weights, likeliest

SURE = 2.5  # standard deviations
FEWEST = 10  # points
LEAST_QUALITY = 0.5  # of a model that anything is taken from
FOLDS = 4
_REGIONS = 24
_GAP = 0.02  # of a side, as a root mean square: closer points count as one
_CANDIDATES = 5000
_STEP = 1e-4
_WEIGHED, _STEPS = 240, 60  # the points and the steps that a model's weights are found with
_WORK = 1800  # those steps × variables, at most


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.maximum((a * a).sum(axis=1)[:, None] - 2 * a @ b.T + (b * b).sum(axis=1), 0)


def spread(u: Floats, first: int, most: int, gap: float = _GAP) -> Ints:
    """Rows from `first` on, each the farthest from those before it."""
    distances = np.einsum("ij,ij->i", *[u - u[first]] * 2)
    rows = np.argsort(-distances, kind="stable")
    if len(rows) > 2 * _CANDIDATES:  # all of the outermost, and ever fewer of the crowd
        ranks = [space(1, len(rows), _CANDIDATES) for space in (np.geomspace, np.linspace)]
        rows = rows[np.unique(np.concatenate(ranks).astype(np.int64)) - 1]
    u, distances, taken = u[rows], distances[rows], [first]
    squares = (u * u).sum(axis=1)
    while len(taken) < most and distances[k := distances.argmax()] > gap**2 * u.shape[1]:
        taken.append(rows[k])
        np.minimum(distances, squares - 2 * (u @ u[k]) + squares[k], out=distances)
    return np.array(taken)


class Window:
    """Some evaluations that lie well apart, and the part of the box that they are scaled to."""

    def __init__(self, box: Box, u: Floats, rows: Ints, first: int, most: int, whole: bool) -> None:
        self.box, self.whole, u = box, whole, u[rows]
        fitted = box.ordered & (not whole)
        self.low = np.where(fitted, u.min(axis=0), 0)
        self.width = np.where(fitted, np.maximum(np.ptp(u, axis=0), 1e-14), 1)
        kept = spread(self.scaled(u), int(np.argmax(rows == first)), most)
        self.rows, self.u = rows[kept], u[kept]

    def scaled(self, u: Floats) -> Floats:
        return (u - self.low) / self.width

    def bases(self, u: Floats) -> list[Floats]:
        return [self.basis(factor, u[:, factor.columns]) for factor in self.box.factors]

    def basis(self, factor: Factor, values: Floats) -> Floats:
        low, width = self.low[factor.columns], self.width[factor.columns]
        return factor.basis((values - low) / width, (self.u[0, factor.columns] - low) / width)


class Surface:
    """`values` has a number or a row for each evaluation.

    With `strict`, each fold finds its own weights.
    """

    def __init__(self, window: Window, values: Floats, strict: bool = False) -> None:
        self.window, self._strict = window, strict
        self._y, self._bases = values[window.rows], window.bases(window.u)
        self._scaled = scaled = window.scaled(window.u)
        self._folds = squared_distances(scaled, scaled[:_REGIONS]).argmin(axis=1) % FOLDS
        self._degrees = [factor.degrees for factor in window.box.factors]
        every = np.ones(len(scaled), np.bool_)
        self.model = self._fitted(every, self._weights(every))

    @cached_property
    def rivals(self) -> list[Model]:
        """Each was made without one fold. Where points are plenty, two share their weights."""
        weights = [self.model.weights]
        if self._strict:
            groups = FOLDS if len(self._y) < 2 * _WEIGHED else 2
            weights = [self._weights(self._folds % groups != k) for k in range(groups)]
        return [self._fitted(self._folds != k, weights[k % len(weights)]) for k in range(FOLDS)]

    @cached_property
    def quality(self) -> float:
        """R² on the points held out. Each counts for the part of the box that it is nearest to."""
        shares, errors, _ = self._held_out
        variance = shares @ (self._y - shares @ self._y) ** 2
        return float(1 - shares @ errors**2 / variance) if variance > 0 else 0.0

    @cached_property
    def stretch(self) -> Floats:
        """By how much the errors on those points exceed what the model expected.

        It is below 1 only for a result that is smoother than others with the same weights.
        """
        (shares, errors, expected), misfit = self._held_out, self.model.misfit
        least = misfit / misfit.max() if misfit.any() else 1
        return np.sqrt(np.fmax(shares @ errors**2 / (shares @ expected**2), least))

    @property
    def roughness(self) -> float:
        """The standard deviation of what the model takes for noise."""
        return float(np.sqrt(self.model.weights.noise) * self.model.scale)

    @property
    def negligible(self) -> Floats:
        """A change too small to count."""
        return 1e-3 * self.model.scale

    def mean(self, u: Floats) -> Floats:
        return self.model.mean(self.window.bases(u))

    def predict(self, u: Floats) -> tuple[Floats, Floats]:
        mean, deviation = self.model.predict(self.window.bases(u))
        return mean, deviation * self.stretch

    def slices(self, point: Floats, grids: list[Floats]) -> list[tuple[Floats, Floats]]:
        """How the value changes as each variable alone moves over its grid, and how surely."""
        effects = self.model.effects(*self._moves(point, grids))
        return [(mean, error * self.stretch) for mean, error in effects]

    def slopes(self, point: Floats) -> Floats:
        """By each factor, for one width of the window. Only ordered ones have a meaning."""
        steps = point + _STEP * np.outer([-1, 1], self.window.width)
        grids = [steps[:, factor.columns] for factor in self.window.box.factors]
        effects = self.model.effects(*self._moves(point, grids), judged=False)
        return np.array([up - down for (down, up), _ in effects]).T / (2 * _STEP)

    def _moves(self, point: Floats, grids: list[Floats]) -> tuple[list[Floats], list[Floats]]:
        here = self.window.bases(point[None])
        moves = zip(self.window.box.factors, grids, here, strict=True)
        return here, [self.window.basis(factor, grid) - basis for factor, grid, basis in moves]

    @cached_property
    def _held_out(self) -> tuple[Floats, Floats, Floats]:
        mean, expected = np.empty((2, *self._y.shape))
        for k, rival in enumerate(self.rivals):
            out = self._folds == k
            mean[out], expected[out] = rival.predict([basis[out] for basis in self._bases])
        shares = np.ones(len(mean))
        if self.window.whole:
            nearest = squared_distances(self.window.box.sample(2048), self._scaled).argmin(axis=1)
            shares = np.bincount(nearest, minlength=len(mean)).astype(np.float64)
        return shares / shares.sum(), mean - self._y, expected

    def _weights(self, rows: Bools) -> Weights:
        few = np.flatnonzero(rows)[:_WEIGHED]
        steps = min(_STEPS, _WORK // len(self._bases))
        return likeliest([it[few] for it in self._bases], self._degrees, self._y[few], steps)

    def _fitted(self, rows: Bools, weights: Weights) -> Model:
        bases = [it[rows] for it in self._bases]
        while True:
            try:
                return Model(bases, self._degrees, self._y[rows], weights)
            except np.linalg.LinAlgError:
                weights = weights._replace(noise=max(100 * weights.noise, 1e-10))
