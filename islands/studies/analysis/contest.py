"""The runs of all configurations on one problem, put on one scale."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from islands.algorithms.fronts import indicators
from islands.problems.kernels import Floats
from islands.studies.outcome import Outcome


class Contest:
    """Arrays are configurations × seeds. `cell` is the entry of any of them in `study.json`.

    Costs are evaluations, or rounds if the `slots` of each configuration are given.
    """

    def __init__(
        self,
        name: str,
        cell: dict[str, Any],
        runs: list[list[Outcome]],
        settings: dict[str, Any],
        slots: Sequence[int] = (),
    ) -> None:
        self.name = name
        self.unit = "rounds" if slots else "evaluations"
        self._slots = np.array(slots or [1] * len(runs))[:, None]
        self.runs = runs
        self.signs = np.array(cell["problem"]["signs"])
        self.several = len(self.signs) > 1
        self.minimum: float | None = None if self.several else cell["problem"].get("minimum")
        self.tolerance: float = settings["tolerance"]
        self.measure = "hypervolume" if self.several else "f"
        self.sign = -1.0 if self.several else float(self.signs[0])  # of `values`
        self.progress_sign = 1.0 if self.several else self.sign  # a front's progress is its IGD
        self._settings = settings
        self._stop_target: float | None = cell["spec"]["stop"].get("target")

    def each(self, read: Callable[[Outcome], float]) -> Floats:
        return np.array([[read(run) for run in row] for row in self.runs], np.float64)

    @cached_property
    def spent(self) -> Floats:
        return self._cost(self.each(lambda run: run.evals))

    @cached_property
    def reference(self) -> Floats | None:
        runs = (run for row in self.runs for run in row)
        return reference_point(runs, self.signs, self._settings.get("reference"))

    @cached_property
    def values(self) -> Floats:
        """Each run's f or hypervolume. One that failed or is infeasible has the worst infinity."""

        def value(run: Outcome) -> float:
            if run.violation > 0:
                return self.sign * math.inf
            return hypervolume(run, self.signs, self.reference) if self.several else run.f[0]

        return self.each(value)

    @cached_property
    def scores(self) -> Floats:
        """The values, minimised, with all that are good enough made equal."""
        floor = -math.inf if self.minimum is None else self.minimum + self.tolerance
        if self._stop_target is not None:
            floor = self._stop_target * self.sign
        return np.maximum(self.values * self.sign, floor)

    @cached_property
    def exact_costs(self) -> bool:
        """Format 1 knew only the epoch in which a run met `stop.target`."""
        runs = (run for row in self.runs for run in row)
        return all(run.evals_to_target for run in runs if run.stopped_by == "target")

    @cached_property
    def costs(self) -> Floats:
        """The cost until each run met `stop.target`, or infinity."""
        if self.exact_costs:
            return self._cost(self.each(lambda run: run.evals_to_target or math.inf))
        return np.where(self.each(lambda run: run.stopped_by == "target"), self.spent, math.inf)

    @cached_property
    def places(self) -> Floats:
        """All runs in order: by violation, then score, then cost if they stopped at a target."""
        parts = (self.each(lambda run: run.violation), self.scores, self.costs)
        merits = list(zip(*(part.ravel().tolist() for part in parts), strict=True))
        place = {merit: i for i, merit in enumerate(sorted(set(merits)))}
        return np.array([place[merit] for merit in merits], np.float64).reshape(self.scores.shape)

    def scores_suffice(self, configurations: list[int]) -> bool:
        """Do the scores of these rows give their order, and have finite differences?"""
        return self._stop_target is None and bool(np.isfinite(self.scores[configurations]).all())

    @cached_property
    def finals(self) -> Floats:
        """The last value of each run's progress, minimised."""
        return self.each(lambda run: self._progress(run)[-1])

    @cached_property
    def target(self) -> float | None:
        """What counts as success, minimised: as given, or else what half of all runs reach."""
        for given in (self._settings.get("target"), self._stop_target):
            if given is not None:
                return given * self.sign
        reached = self.finals[np.isfinite(self.finals)]
        if not len(reached):
            return None
        solved = -math.inf if self.minimum is None else self.minimum + self.tolerance
        return max(solved, float(np.median(reached)))

    @property
    def counts_epochs(self) -> bool:
        """Is the cost of reaching `target` known only to the end of an epoch?"""
        stop = self._stop_target
        return stop is None or self.target != stop * self.sign or not self.exact_costs

    def hits(self, targets: Floats) -> Floats:
        """The cost until each run reached each target (the last axis), or infinity."""

        def first(run: Outcome) -> Floats:
            steps = np.searchsorted(-self._progress(run)[1:], -targets)
            return np.append(run.improved_evals, math.inf)[steps]

        return self._cost(np.array([[first(run) for run in row] for row in self.runs]))

    def progress(self, costs: Floats) -> Floats:
        """Each run's best at each of the `costs` (the last axis), minimised."""

        def best(run: Outcome, evals: Floats) -> Floats:
            return self._progress(run)[np.searchsorted(run.improved_evals, evals, "right")]

        rows = zip(self.runs, self._slots * costs, strict=True)
        return np.array([[best(run, evals) for run in row] for row, evals in rows])

    def _cost(self, evals: Floats) -> Floats:
        return np.ceil(evals.T / self._slots.T).T

    def _progress(self, run: Outcome) -> Floats:
        return np.append(math.inf, run.improved_value * self.progress_sign)


def front(run: Outcome, signs: Floats) -> Floats:
    """Minimised."""
    return run.f.reshape(-1, len(signs)) * signs


def reference_point(
    runs: Iterable[Outcome], signs: Floats, given: list[float] | None
) -> Floats | None:
    """Minimised: a little beyond the worst values in any feasible front, unless it is given."""
    if given is not None:
        return np.array(given) * signs
    fronts = [front(run, signs) for run in runs if run.violation == 0]
    if len(signs) == 1 or not fronts:
        return None
    return indicators.reference_point(np.concatenate(fronts))


def hypervolume(run: Outcome, signs: Floats, reference: Floats | None) -> float:
    assert reference is not None
    return float(np.nan_to_num(indicators.hypervolume(front(run, signs), reference)))
