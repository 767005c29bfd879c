"""One island: an algorithm, the batch that it is waiting for, its migrants and its records.

An island can stop and be saved after any evaluation, and goes on as if it had not. What it does
depends only on where its epochs end and on its migrants, never on how its batches were cut up, or
on the order in which their values came.
"""

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from islands.algorithms.core.algorithm import Algorithm
from islands.algorithms.core.archive import Change, Reused, change_between
from islands.algorithms.core.ordering import merit, order
from islands.algorithms.core.policies import REPLACEMENTS, SELECTIONS
from islands.algorithms.core.solutions import Fitted, Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.algorithms.fronts.truncation import survivors
from islands.algorithms.wrappers.cache import Cache
from islands.algorithms.wrappers.resampling import Estimate, Resampling
from islands.engine import diversity, outputs
from islands.engine.compiled_loop import CompiledLoop, Generations
from islands.engine.messages import Arrival, Migrants, Report, Stamp
from islands.engine.trials import Finished, Trials, TrialTable
from islands.problems.errors import RunError
from islands.problems.kernels import Bools, Floats, lean_kernel
from islands.problems.problem import ORIGIN
from islands.spec.model import Migration, Record

OWN = (0, -1)  # the stamp of points that enter as migrants do, though no algorithm sent them
OFFERED = 2000  # reused points that an algorithm is shown, unless its population is larger
LOST = 200  # values of +inf and no other, after which an island samples until it finds one


class Island:
    """Its attributes without an underscore are its state, as plain data."""

    def __init__(
        self,
        algorithm: Algorithm,
        migration: Migration,
        record: Record,
        warm: Floats,
        target: float | None,
        first_trial: int = 0,
        rounds: int = 1,
    ) -> None:
        """`rounds` is how many batches an epoch should have."""
        self._algorithm, self._target, self._first_trial = algorithm, target, first_trial
        self._fits = algorithm.needs_residuals
        self._cache = algorithm if isinstance(algorithm, Cache) else None
        self._resampling = algorithm if isinstance(algorithm, Resampling) else None
        self._space = space = algorithm.setup.space
        self._width = space.width
        self._index = algorithm.setup.index
        self._migrants, self._rounds = migration.size, rounds
        self._sends_elites, self._sharing = migration.sends_elites, migration.sends_evaluations
        self._select, self._replace = SELECTIONS[migration.select], REPLACEMENTS[migration.replace]
        self._front, self._recording = record.front, record.evaluations

        self.trials = TrialTable(self._index, record.evaluations, first_trial)
        self.epoch = 0  # the last one that has ended
        self.began = self.mark = 0  # the evaluations at which the latest epoch began, and ends
        self.added = 0  # the user's points, by which its epochs end later
        self.deferred: list[Floats] = []  # and those that have no numbers yet
        self.seconds = 0.0
        self.elite = Solutions.empty(space)  # the best of all told batches and immigrants
        self.changed: Change | None = None  # if it has been seen to change its value
        self.reached: int | None = None  # the first trial that met the target

        self.batch: Solutions | None = None
        self.offset = 0  # the number of its first trial
        self.missing = 0  # of its values
        self.appended = 0  # its last rows that are the user's points
        self.residuals: dict[int, Floats] = {}  # of its trials, for an algorithm that needs them
        self.notes: outputs.Notes = {}
        self.warming = len(warm) > 0

        self.in_transit: Migrants = {}  # not due yet
        self.inbox: Migrants = {}  # due, and waiting for the end of a generation
        self.arrivals: list[Arrival] = []
        # Where evaluations are shared: this epoch's, after their numbers, and
        self.unsent: list[tuple[list[int], Solutions]] = []
        self.received: list[Solutions] = []  # other islands', until the batch has ended
        if self.warming:
            self._start_batch(warm)

    @property
    def algorithm(self) -> Algorithm:
        return self._algorithm

    @property
    def index(self) -> int:
        return self._index

    @property
    def in_epoch(self) -> bool:
        return self.began < self.mark

    @property
    def evals(self) -> int:
        return self.trials.evals

    @property
    def used_up(self) -> bool:
        """Has it asked for every point there is, and handed all of them out?"""
        cache = self._cache
        return bool(cache and cache.used_up and self.evals and not self.trials.waiting)

    @property
    def estimate(self) -> Estimate | None:
        return self._resampling.estimate if self._resampling else None

    @property
    def change(self) -> Change | None:
        """Two values that one point has had, though the objective is not declared noisy."""
        first, second = self._cache.archive.change.tolist() if self._cache else (0.0, 0.0)
        return self.changed if first == second else (first, second)

    def save(self) -> dict[str, Any]:
        """The whole state. It shares arrays with the island, so store it before going on."""
        state = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return state | {"algorithm": self._algorithm.save(), "trials": self.trials.save()}

    def restore(self, state: dict[str, Any]) -> None:
        """Trials that were under way will be handed out again."""
        parts = ("algorithm", "trials")
        vars(self).update({name: value for name, value in state.items() if name not in parts})
        self._algorithm.restore(state["algorithm"])
        self.trials.restore(state["trials"])

    def recover(self, asked: Sequence[Trials], finished: Sequence[Finished]) -> int:
        """Take what the journal has of this island. Gives the evaluations that this comes to."""
        table = self.trials
        for it in finished:
            for row, number in enumerate(it.trials.numbers):
                if table.lacks(number):
                    table.journalled[number] = it.take([row])
        certain = {number for it in asked for number in it.numbers}.union(table.urgent)
        return self.evals + sum(map(table.lacks, certain))

    def take_journalled(self) -> None:
        """Count those values now, for an island that will ask for nothing more."""
        journalled, self.trials.journalled = list(self.trials.journalled.values()), {}
        self.trials.adopt(it.trials for it in journalled)
        for finished in journalled:
            if self.trials.start_again(finished.trials, 0.0):
                self.tell(finished)

    def owed(self) -> Floats:
        """The user's own points that have no value yet."""
        numbers = set(self.trials.urgent)
        if self.batch is not None:
            end = self.offset + len(self.batch)
            numbers.update(range(self.offset if self.warming else end - self.appended, end))
        wanted = sorted(filter(self.trials.lacks, numbers))
        x = np.reshape([self.trials.point(it) for it in wanted], (-1, self._space.dim))
        return np.concatenate([x, *self.deferred])

    def inherit(self, reused: Reused, spread: bool = False) -> None:
        """Start from the best points of before the run: a population, and then immigrants.

        The best may have converged on a bound or limit that has since moved. With `spread`, the
        population has points of every rank, and no immigrant takes their places.
        """
        size, points = self._algorithm.setup.size, reused.points
        rows = survivors(points, min(len(points), max(size, self._front, OFFERED)))
        first = survivors(points.take(rows), min(size, len(rows)))
        rows = np.concatenate([rows[first], np.delete(rows, first)]).tolist()
        notes = {
            outputs.key(points.x[row]): outputs.PointOutputs(None, found)
            for row in rows
            if (found := reused.outputs[row])
        }
        points = points.take(rows)
        points.values[:, ORIGIN] = self._index
        self.elite, self.notes = keep_best(self.elite, points, self._front), notes
        if spread and len(reused.points) > size:
            points = _of_every_rank(reused.points, size)
            points.values[:, ORIGIN] = self._index
        if len(points) >= size:
            self._algorithm.begin(points.take(np.arange(size)))
            points = points.take(np.arange(size, len(points)))
        if len(points):
            self.inbox[OWN] = points

    def open_epoch(self, mark: int, due: list[Stamp]) -> None:
        """Begin an epoch that ends at `mark` evaluations, with these of the migrants in transit."""
        self.mark = mark + self.added
        self._receive(due)

    def _receive(self, due: list[Stamp]) -> None:
        for stamp in due:
            # Only a source's latest migrants wait, or a very long generation would hoard them.
            for stale in [held for held in self.inbox if held[1] == stamp[1]]:
                migrants = self.inbox.pop(stale)
                self._log_arrival(stale, migrants, [False] * len(migrants))
            migrants = self.in_transit.pop(stamp)
            if self._sharing and len(migrants):
                self.received.append(migrants)
                best = order(migrants)[: self._migrants]
                migrants = migrants.take(best[~migrants.failed[best]])
            if len(migrants):
                self.inbox[stamp] = migrants

    def close_epoch(self) -> tuple[Report, Solutions]:
        """End the epoch, and return its report and the emigrants."""
        report = self.report()
        self.epoch, self.began = self.epoch + 1, self.evals
        self.arrivals, self.trials.ended = [], []
        parts = [self._emigrants()] if self._sends_elites else []
        emigrants = Solutions.join([self._evaluations(), *parts]) if self._sharing else parts[0]
        if self.notes:
            report = report._replace(notes=outputs.of(self.notes, [report.elite, emigrants]))
        return report, emigrants

    def add(self, x: Floats) -> None:
        """The user's points go out first, but take no number that a cancel is meant for."""
        self.deferred.append(x)
        self._add_deferred()

    def cancellation(self, number: int) -> Finished:
        """How a trial ends that is cancelled."""
        table = self.trials
        return Finished.cancelled(table.cancelled[number], table.point(number), self._space)

    def ask(self, most: int, now: float) -> Trials | None:
        """Hand out at most so many trials, or none while the algorithm waits for values."""
        self._refill(most)
        self._add_deferred()
        return self.trials.start(most, now)

    def ask_for(self, trial: Trials, now: float) -> bool:
        """Hand out this one trial, which an earlier process had, if it is among the next."""
        self._refill(0)
        return self.trials.start_again(trial, now)

    def recall(self, most: int) -> list[Finished]:
        """Of the next `most` trials, hand out those whose values the journal has, with them."""
        self._refill(0)
        self._add_deferred()
        table = self.trials
        found = [table.journalled.pop(n) for n in table.waiting[:most] if n in table.journalled]
        return [finished for finished in found if table.start_again(finished.trials, 0.0)]

    def tell(self, finished: Finished) -> None:
        """Take the values of trials, in any order. The algorithm is told when it has them all."""
        self._count(finished)
        batch, numbers, values = self.batch, finished.trials.numbers, finished.evaluation.values
        span = range(self.offset, self.offset + (0 if batch is None else len(batch)))
        if batch is not None and numbers == span:
            batch.values = values
            return self._end_batch(batch)
        if single := [row for row, number in enumerate(numbers) if number not in span]:
            points = Solutions(finished.trials.x, values, self._space.objectives)
            self._take_singles(points.take(single), [numbers[row] for row in single])
        if batch is not None and len(single) < len(numbers):
            rows = [row for row, number in enumerate(numbers) if number in span]
            batch.values[[numbers[row] - self.offset for row in rows]] = values[rows]
            self.missing -= len(rows)
            if not self.missing:
                self._end_batch(batch)
        return None

    def run_compiled(self, loop: CompiledLoop, most: int) -> Generations | None:
        """The shortcut, for at most so many evaluations, if it is open now."""
        table = self.trials
        if table.waiting or table.under_way or table.journalled:
            return None
        if table.cancels_ahead or self.deferred:
            return None
        if self._sharing or self._space.objectives > 1 or not len(self.elite):
            return None
        self._admit()
        steps = self._algorithm.compiled_steps()
        if steps is None or most < steps.rows:
            return None
        old, self.elite = self.elite, self.elite.copy()  # reports hold the old one
        target = -np.inf if self._target is None or self.reached is not None else self._target
        first = (self._index, table.asked)
        done = loop.run(steps, most // steps.rows, first, self.elite, target, self._recording)
        self._compare_with(old)
        table.add_finished(done.evals, done.finished)
        if done.untold is not None:
            self._start_batch(done.untold)
        return done

    def best(self) -> Solutions:
        """The elite, counting the finished part of an unfinished batch."""
        if self.batch is None or self.estimate:
            return self.elite
        return keep_best(self.elite, self._finished_part(), self._front)

    def members(self) -> Solutions:
        """The population, or what has been evaluated of the first one."""
        population = self._algorithm.population
        return population if len(population) or self.batch is None else self._finished_part()

    def report(self) -> Report:
        """The epoch so far."""
        x, best = self.members().x, self.best()
        spread, centre = diversity.measure(x if len(x) else self._space.lower[None], self._space)
        reached = self.reached and self.reached - self._first_trial
        return Report(
            self.epoch + 1, self._index, self.evals, self.evals - self.began, self.trials.failures,
            self.seconds, best, spread, centre, self.arrivals, self.trials.ended, reached,
            outputs.of(self.notes, [best]), self.estimate,
        )  # fmt: skip

    def _evaluations(self) -> Solutions:
        """The epoch's, in the order in which they were asked for."""
        unsent, self.unsent = self.unsent, []
        numbers = np.array([number for numbers, _ in unsent for number in numbers], np.int64)
        rows = np.argsort(numbers)
        rows = rows[~np.isin(numbers[rows], [*self.trials.cancelled])]
        return Solutions.join([points for _, points in unsent]).take(rows)

    def _emigrants(self) -> Solutions:
        """A plug-in that changes values in place would pass them on as findings."""
        kind = type(self._algorithm)
        leaving = self._algorithm.emigrants(self._migrants, self._select)
        if kind.__module__.startswith("islands.algorithms.") or self._space.objectives > 1:
            return leaving
        if any(merit(leaving.take([row])) < merit(self.elite) for row in range(len(leaving))):
            raise RunError(
                f"{kind.__name__} holds a point with a better value than any that it was told; "
                "keep scaled or penalised values in arrays of their own"
            )
        return leaving

    def _add_deferred(self) -> None:
        while self.deferred and not self.trials.cancels_ahead:
            self._add(self.deferred.pop(0))

    def _add(self, x: Floats) -> None:
        """They lengthen the batch, so the algorithm learns of them at one step, however late."""
        self.added += len(x)
        self.mark += len(x) if self.in_epoch else 0
        numbers = self.trials.add(x, urgent=True)
        rows = Solutions(x.copy(), np.zeros((len(x), self._width)), self._space.objectives)
        if self.batch is None:
            self.batch, self.offset, self.missing, self.warming = rows, numbers.start, len(x), True
        else:
            self.batch, self.missing = Solutions.join([self.batch, rows]), self.missing + len(x)
            self.appended += len(x)

    def _refill(self, wanted: int) -> None:
        """Ask the algorithm, once it has all of its values."""
        if self.batch is not None:
            return
        self._admit()
        if self.trials.rejected >= LOST and not self.inbox and self.elite.failed.all():
            # Among equal values a population drifts together, so random points find more.
            setup = self._algorithm.setup
            rng = np.random.default_rng((*setup.seed, self.trials.asked))
            self.warming = True
            self._start_batch(
                rng.uniform(self._space.lower, self._space.upper, (setup.size, self._space.dim))
            )
        else:
            if self._sharing and (left := self.mark - self.evals) > 0:
                self._resize(left)
            self._start_batch(self._algorithm.ask())

    def _resize(self, left: int) -> None:
        self._algorithm.resize(min(left, -(-(self.mark - self.began) // self._rounds)))

    def _start_batch(self, asked: Floats) -> None:
        x = self._in_box(asked)
        self.batch = Solutions(x, np.zeros((len(x), self._width)), self._space.objectives)
        self.offset, self.missing = self.trials.add(x).start, len(x)

    def _end_batch(self, batch: Solutions) -> None:
        self.batch = None
        cancelled = self._cancelled(batch.x, range(self.offset, self.offset + len(batch)))
        self._keep(batch)
        asked = 0 if self.warming else len(batch) - self.appended
        self.warming, self.appended = False, 0
        if asked:
            told = batch if asked == len(batch) else batch.take(np.arange(asked))
            if self._fits:
                found = [self.residuals.get(self.offset + row) for row in range(asked)]
                told = Fitted(told, found)
            self._algorithm.tell(told)
        if asked < len(batch):
            self._take_own(batch.take(np.arange(asked, len(batch))))
        self.residuals = {}
        if self._cache and len(cancelled):
            self._cache.archive.release(cancelled)
        if self._resampling and len(answer := self._resampling.answer):
            self.elite, target = answer, self._target
            if target is not None and self.reached is None and merit(answer) <= (0, target):
                self.reached = self.trials.asked - 1
        if self.notes:
            self._forget_outputs()

    def _take_own(self, points: Solutions) -> None:
        """Points of a batch that the algorithm did not ask for."""
        if self._cache:
            self._cache.archive.learn(points)
        if len(usable := np.flatnonzero(~points.failed)):
            own = self.inbox.pop(OWN, points.take([]))
            self.inbox = {OWN: Solutions.join([own, points.take(usable)]), **self.inbox}

    def _take_singles(self, points: Solutions, numbers: Sequence[int]) -> None:
        """Points that belong to no batch enter as migrants do."""
        self._learn(points, numbers)
        points = Solutions.join([self.inbox.pop(OWN, points.take([])), points])
        best = order(points)[: self._algorithm.setup.size]
        if len(best := best[~points.failed[best]]):
            self.inbox = {OWN: points.take(best), **self.inbox}

    def _learn(self, points: Solutions, numbers: Sequence[int]) -> None:
        self._keep(points)
        for number in numbers if self.residuals else ():
            self.residuals.pop(number, None)
        if self._cache:
            self._cache.archive.learn(points)
            if len(cancelled := self._cancelled(points.x, numbers)):
                self._cache.archive.release(cancelled)
        if self.notes:
            self._forget_outputs()

    def _cancelled(self, x: Floats, numbers: Sequence[int]) -> Any:
        """Nothing is known against those points, so they may be asked for again."""
        return x[np.isin(numbers, [*self.trials.cancelled])] if self.trials.cancelled else ()

    def _keep(self, points: Solutions) -> None:
        """No single value of a noisy objective replaces an estimate."""
        if self._resampling and self.estimate:
            return
        old, self.elite = self.elite, keep_best(self.elite, points, self._front)
        if self.elite is not old:
            self._compare_with(old)

    def _compare_with(self, old: Solutions) -> None:
        if not (self.changed or self._resampling) and old.objectives == 1:
            self.changed = change_between(old, self.elite, self._space)

    def _forget_outputs(self) -> None:
        """A member that this island's front has no room for may yet emigrate into the run's."""
        members = [self.members()] if self._space.objectives > 1 else []
        self.notes = outputs.of(self.notes, [self.best(), *members])

    def _in_box(self, asked: Floats) -> Floats:
        """A copy of an algorithm's points. The objective never sees one outside its bounds."""
        x, space = np.array(asked, np.float64, order="C"), self._space
        name = type(self._algorithm).__name__
        if x.ndim != 2 or x.shape[1] != len(space.lower) or not len(x):
            raise RunError(
                f"{name}.ask gave an array of shape {x.shape}; expected (n, {space.dim})"
            )
        if _all_inside(x, space.lower, space.upper):
            return x
        if np.isnan(x).any():
            raise RunError(f"{name}.ask gave a point with a NaN")
        _warn_of_repair(name)
        return np.clip(x, space.lower, space.upper)

    def _lacking(self) -> Bools:
        """The rows of the batch that have no value yet."""
        assert self.batch is not None
        numbers = range(self.offset, self.offset + len(self.batch))
        return np.array(list(map(self.trials.lacks, numbers)))

    def _finished_part(self) -> Solutions:
        assert self.batch is not None
        return self.batch.take(np.flatnonzero(~self._lacking()))

    def _admit(self) -> None:
        """Offer the inbox to the algorithm, if it is between two generations."""
        algorithm = self._algorithm
        if self.received:
            algorithm.observe(Solutions.join(self.received))
            self.received = []
        if not (self.inbox and len(algorithm.population) and algorithm.between_generations):
            return
        groups = list(self.inbox.values())
        migrants = groups[0] if len(groups) == 1 else Solutions.join(groups)
        accepted = algorithm.immigrate(migrants, self._replace).tolist()
        if any(accepted):
            stayed = [row for row, stays in enumerate(accepted) if stays]
            newcomers = migrants if all(accepted) else migrants.take(stayed)
            self._keep(newcomers)
        start = 0
        for stamp, group in self.inbox.items():
            self._log_arrival(stamp, group, accepted[start : start + len(group)])
            start += len(group)
        self.inbox = {}

    def _log_arrival(self, stamp: Stamp, migrants: Solutions, accepted: list[bool]) -> None:
        if stamp != OWN:
            self.arrivals.append(Arrival(*stamp, migrants.values.tolist(), accepted))

    def _count(self, finished: Finished) -> None:
        """Every evaluation outside the compiled loop passes here, once."""
        numbers, evaluation = finished.trials.numbers, finished.evaluation
        self.trials.finish(finished)
        if self._sharing:
            points = Solutions(finished.trials.x, evaluation.values, evaluation.objectives)
            self.unsent.append((list(numbers), points.copy()))
        self.seconds += finished.seconds if finished.seconds > 0 else 0.0
        if evaluation.outputs:
            residuals = outputs.take(self.notes, finished)
            self.residuals |= residuals if self._fits else {}
        if self._resampling:
            return
        if self._target is not None and (self.reached is None or min(numbers) < self.reached):
            met = (evaluation.f[:, 0] <= self._target) & (evaluation.violation == 0)
            earlier = [] if self.reached is None else [self.reached]
            self.reached = min([numbers[row] for row in met.nonzero()[0]] + earlier, default=None)


def _of_every_rank(points: Solutions, count: int) -> Solutions:
    """The best, and others at ever wider steps down to the worst."""
    ranks = points.f.argsort(axis=0).argsort(axis=0).sum(axis=1)
    places = np.geomspace(1, len(points) - count + 1, count).astype(int) - 1 + np.arange(count)
    return points.take(np.lexsort((ranks, points.violation))[places])


@lean_kernel
def _all_inside(x: Floats, lower: Floats, upper: Floats) -> bool:
    inside = True
    for i in range(len(x)):
        for j in range(len(lower)):
            inside &= (x[i, j] >= lower[j]) & (x[i, j] <= upper[j])
    return inside


@cache
def _warn_of_repair(name: str) -> None:
    logging.getLogger("islands").warning(
        "%s asks for points outside the bounds; each is moved to the nearest point inside", name
    )
