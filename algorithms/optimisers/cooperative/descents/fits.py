"""Descents of a least-squares problem, with one `gauss-newton` among them.

That one revives idle variables, and measures the precise Jacobian behind the standard errors.
"""

from collections.abc import Iterator
from dataclasses import replace

from islands.algorithms.core.algorithm import Algorithm, Setup
from islands.algorithms.core.policies import replace_worst
from islands.algorithms.core.solutions import Fitted
from islands.algorithms.optimisers.cooperative.descents.batch import OpenBatch
from islands.algorithms.optimisers.cooperative.descents.search import Descents
from islands.algorithms.optimisers.gauss_newton import GaussNewton


class FittingDescents(Descents):
    needs_residuals = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        size = GaussNewton.default_size(setup.space, setup.options, setup.budget)
        self.fitter = GaussNewton(replace(setup, size=size, seed=(*setup.seed, 1)))
        self.asked = OpenBatch(setup.space)

    def parts(self) -> list[Algorithm]:
        return [self.fitter]

    def _open_batches(self) -> list[OpenBatch]:
        return [self.asked, *super()._open_batches()]

    def _batches(self) -> Iterator[OpenBatch]:
        fitter, asked = self.fitter, self.asked
        if asked.is_over(self.told, 5 * self._round):  # a Jacobian is of no use in part
            fitter.tell(Fitted(asked.points, list(asked.residuals)))
            asked.open(asked.points.x[:0])
        if not len(asked.points):
            if len(fitter.population):
                fitter.immigrate(self.population, replace_worst)
            else:
                fitter.begin(self.population)
            asked.open(fitter.ask().copy())
        if asked.sent < len(asked.points):
            yield asked
        yield from super()._batches()
