"""Each variable's total Sobol index, from the model over the box."""

import numpy as np

from islands.problems.kernels import Floats
from islands.results.explain.model import Model
from islands.results.explain.surface import Surface

ACCURACY = 0.05
_POINTS = 1024


def importance(surface: Surface, noisy: bool) -> tuple[Floats, float]:
    """The indices, scaled to sum to 1, and how far the worst of them may be off.

    Two things make that doubt: how the indices move when a region's points are left out, and how
    much of the variation the model does not know, which might belong to any variable.
    """
    sample = surface.window.bases(surface.window.box.sample(_POINTS))
    shares = _shares(surface.model, sample)
    rivals = np.array([_shares(rival, sample) for rival in surface.rivals])
    moved = np.sqrt(((rivals - shares) ** 2).mean(axis=0)).max()
    mean, deviation = surface.model.predict(sample)
    unknown = max(0, (deviation**2).mean() - noisy * surface.roughness**2) / (mean.var() or 1e-300)
    return shares, float(moved + 0.3 * unknown * surface.stretch**2)


def _shares(model: Model, sample: list[Floats]) -> Floats:
    changes = [basis.mean(axis=0) - basis for basis in sample]
    totals = np.array([(it**2).mean() for it, _ in model.effects(sample, changes, judged=False)])
    return totals / (totals.sum() or 1)
