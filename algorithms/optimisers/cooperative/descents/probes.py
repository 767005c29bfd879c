"""Finite differences along the model's own axes, with as much curvature as the slots allow.

Forward probes give the slopes. Backward ones add the curvature along their axes, which mends the
model's scales at once (I. Coope, "A Conjugate Direction Implementation of the BFGS Algorithm with
Automatic Scaling"). Pairs of axes add rows of the Hessian, up to Newton's method.
"""

import math

import numpy as np

from islands.algorithms.core.state import Stateful
from islands.problems.kernels import Floats, Ints
from islands.problems.problem import Space

WIDEST = 0.05  # probe, as a part of a range
LEAST_SCALE, MOST_SCALE = 0.2, 1e4  # of a curvature, relative to the model's
FIRST_SCALE = 1e-4  # the least, while there is no model
WORST_CONDITION = 1e12


def newton_size(dim: int) -> int:
    """The probes for a whole Hessian."""
    return dim * (dim + 3) // 2


def eigen(matrix: Floats) -> tuple[Floats, Floats]:
    """With negative curvature mirrored, so that a step leaves a saddle."""
    values, vectors = np.linalg.eigh(matrix)
    values = np.abs(values)
    return np.maximum(values, max(values.max() / WORST_CONDITION, 1e-150)), vectors


class Probes(Stateful):
    """`changes`, below, has a row for each offset: the outputs there, less those at the centre."""

    def __init__(self, space: Space) -> None:
        coarsest = min((grid.size for grid in space.levels.grids.values()), default=math.inf)
        self._least = min(5 * math.sqrt(space.dim) / coarsest, WIDEST)  # for rounded variables
        self.axes = np.zeros((0, 0))  # the forward offsets
        self.backward = np.zeros(0, np.int64)  # the axes that are probed both ways
        self.rows = 0  # of the Hessian that are measured

    def lay_out(
        self,
        count: int,
        hessian: Floats,
        step: Floats,
        part: float,
        scaled: bool,
        rng: np.random.Generator,
    ) -> Floats:
        """At most so many offsets, but one for each axis, of about this `part` of the `step`."""
        dim, (values, vectors) = len(step), eigen(hessian)
        axes, along = (vectors / np.sqrt(values)).T, np.sqrt(values) * (step @ vectors)
        spare = max(0, count - dim)
        self.backward = np.argsort(-np.abs(along) * rng.random(dim) ** 2)[:spare]
        pairs = np.cumsum(np.arange(dim - 1, 0, -1))
        self.rows = int(np.searchsorted(pairs, spare - dim, "right"))
        if not scaled and self.rows < dim - 1:  # the variables' own scales come first
            self.rows = 0
        if self.rows:  # the step's own row comes first
            turn = np.column_stack([along, rng.standard_normal((dim, dim - 1))])
            axes = np.linalg.qr(turn)[0].T @ axes
        part = min(0.5, part * (10 if spare >= dim else 3 if spare else 1))  # against rounding
        least, lengths = max(1e-7 if spare else 1e-9, self._least), np.linalg.norm(axes, axis=1)
        most = min(3 * part * float(np.linalg.norm(step)) + least, WIDEST)
        wanted = np.clip(part * np.linalg.norm(along) * lengths, least, most)
        self.axes = axes = axes * (wanted / lengths)[:, None]
        first, second = self._pairs()
        return np.vstack([axes, -axes[self.backward], axes[first] + axes[second]])

    def slopes(self, changes: Floats, hessian: Floats | None, expected: Floats | None) -> Floats:
        """A column for each output. Along an axis without values, they are the `expected` ones."""
        forward, backward = self._both_ways(changes)
        central, bend = (forward - backward) / 2, np.zeros_like(forward)
        if hessian is not None:
            bend[:, 0] = np.einsum("ij,ij->i", self.axes @ hessian, self.axes) / 2
        guess = 0.0 if expected is None else self.axes @ expected
        for otherwise in (forward - bend, bend - backward, guess):
            central = np.where(np.isfinite(central), central, otherwise)
        return np.asarray(np.linalg.solve(self.axes, central), np.float64)

    def curvature(self, changes: Floats, hessian: Floats, scaled: bool) -> Floats | None:
        """The Hessian, with what was measured of one output. Unless `scaled`, it had no size."""
        forward, backward = self._both_ways(changes)
        dim, bends = len(forward), forward + backward
        model = self.axes @ hessian @ self.axes.T
        roots = np.sqrt(model.diagonal())
        model, bends = model / np.outer(roots, roots), bends / roots**2
        if not np.any(bends[np.isfinite(bends)]):
            return None
        unit = 1.0 if scaled else float(np.nanmedian(np.abs(bends))) or 1.0
        bends = np.where(np.isfinite(bends), bends / unit, 1.0)
        if whole := self.rows == dim - 1:
            np.fill_diagonal(model, bends)
        else:
            least = LEAST_SCALE if scaled else FIRST_SCALE
            scales = np.sqrt(np.clip(np.abs(bends), least, MOST_SCALE))
            model *= np.outer(scales, scales)
        first, second = self._pairs()
        mixed = changes[dim + len(self.backward) :] - forward[first] - forward[second]
        mixed /= unit * roots[first] * roots[second]
        mixed = np.where(np.isfinite(mixed), mixed, model[first, second])
        model[first, second] = model[second, first] = mixed
        if self.rows and not whole:  # measured rows beside guessed ones may make it singular
            values, vectors = eigen(model)
            model = (vectors * np.maximum(values, LEAST_SCALE / 2)) @ vectors.T
        back = np.linalg.inv(self.axes) * roots
        if not np.isfinite(found := unit * back @ model @ back.T).all():
            return None
        values, vectors = eigen(found)
        return (vectors * values) @ vectors.T

    def _both_ways(self, changes: Floats) -> tuple[Floats, Floats]:
        dim = len(self.axes)
        backward = np.full_like(changes[:dim], np.nan)
        backward[self.backward] = changes[dim : dim + len(self.backward)]
        return changes[:dim], backward

    def _pairs(self) -> tuple[Ints, Ints]:
        first, second = np.nonzero(np.arange(self.rows)[:, None] < np.arange(len(self.axes)))
        return first, second
