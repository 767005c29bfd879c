"""An algorithm that pays only for new points: the others' values come from an `Archive`."""

import numpy as np

from islands.algorithms.core.algorithm import Algorithm
from islands.algorithms.core.archive import Archive, Reused
from islands.algorithms.core.policies import REPLACEMENTS, Replacement
from islands.algorithms.core.solutions import Fitted, Solutions
from islands.algorithms.fronts.archive import keep_best
from islands.algorithms.wrappers.wrapper import Wrapper
from islands.problems.kernels import Bools, Floats, Ints
from islands.problems.problem import ORIGIN

# An algorithm that wants only known points gets so many answers before others are tried instead:
FREE_AT_FIRST, FREE_FOR_EACH = 2000, 4  # and for each point that it has paid for
SEARCHES = 12  # for such others, each wider than the last
TRUSTED_FOR = 100  # evaluations; the next repeat is paid for, to see whether its value holds


class Cache(Wrapper):
    """Without `cache`, it knows the reused points alone.

    With several slots, unseen points take the places of known ones in a batch, lest CPUs idle.
    """

    def __init__(self, inner: Algorithm, reused: Reused | None, cache: bool) -> None:
        super().__init__(inner.setup, inner)
        space = inner.setup.space
        self._reusing, self._cache, self._slots = bool(reused), cache, inner.setup.slots
        self._fits = inner.needs_residuals
        self.rng = np.random.default_rng((*inner.setup.seed, 0, 1))
        self.archive = Archive(space, reused, inner.setup.index)
        self.asked = np.zeros((0, space.dim))  # by `inner`, unless it all went out as it was
        self.wanted = np.zeros(0, np.int64)  # the digests of those
        self.new = np.zeros(0, np.int64)  # and their rows that went out
        self.sent = np.zeros(0, np.int64)  # the digests of the batch; `inner`'s come first
        self.plain = True  # is the batch just what `inner` asked for?
        self.paid = self.free = 0
        self.checked = not self._cache or space.size <= inner.setup.budget
        if reused and self._cache and self.archive.holds_all:
            self._sift(reused.points.x)

    @property
    def used_up(self) -> bool:
        """Has every point of the space been asked for?"""
        return self._cache and self.archive.complete

    def ask(self) -> Floats:
        while True:
            x, self.wanted, self.new = self._sift(self.inner.ask())
            self.plain = len(self.new) == len(x)
            if self.plain:
                self.sent = self.wanted
                return x
            self.asked = x
            self.free += len(x) - len(self.new)
            if not self.checked and self.paid >= TRUSTED_FOR and not self._reusing:
                self.checked = True
                self.new = np.union1d(self.new, np.delete(np.arange(len(x)), self.new)[:1])
            if len(self.new):
                wanted = min(len(x), self._slots) - len(self.new)
                break
            self._tell_asked([])
            if self.free > min(FREE_AT_FIRST, self.setup.budget) + FREE_FOR_EACH * self.paid:
                wanted = max(len(x), self._slots)
                break
        x = np.concatenate([x[self.new], self.unseen(wanted)])
        x = x if len(x) else self.sample(1)
        self.sent = self.archive.digests(x)
        return x

    def propose(self, count: int) -> Floats:
        x, digests, new = self._sift(self.inner.propose(count))
        if len(new) < len(x):
            known = Solutions(x, self.archive.fetch(digests), self.setup.space.objectives)
            known = known.take(np.delete(np.arange(len(x)), new))
            if len(usable := np.flatnonzero(~known.failed)):
                self.inner.tell(known.take(usable))
        x = x[new] if len(new) else self.unseen(1)
        return x if len(x) else self.sample(1)

    def tell(self, batch: Solutions) -> None:
        self.paid += len(batch)
        if len(self.sent):
            self.archive.store(self.sent, batch.values)
            self.sent = self.sent[:0]
        else:  # they were proposed
            self.archive.learn(batch)
        if self.plain:
            self.inner.tell(batch)
        else:
            self.plain, own = True, len(self.new)
            if len(self.asked):
                self._tell_asked(list(batch.residuals[:own]) if isinstance(batch, Fitted) else [])
            others = own + np.flatnonzero(~batch.failed[own:])
            if len(others) and self.inner.between_generations:
                self.inner.immigrate(batch.take(others), REPLACEMENTS["worst"])
        if self.archive.complete and not np.isfinite(self.archive.values).any():
            self.archive.forget()  # the objective may yet be mended

    def resize(self, size: int) -> None:
        self._slots = size
        self.inner.resize(size)

    def observe(self, points: Solutions) -> None:
        if self._cache:
            self.archive.learn(points)
        self.inner.observe(points)

    def immigrate(self, migrants: Solutions, replace: Replacement) -> Bools:
        self.archive.learn(migrants)
        return self.inner.immigrate(migrants, replace)

    def only_new(self, x: Floats) -> Floats:
        """Claim points that `inner` did not ask for. Unseen ones replace the known."""
        x, _, new = self._sift(x)
        return np.concatenate([x[new], self.unseen(len(x) - len(new))])

    def unseen(self, most: int) -> Floats:
        """Claim at most so many new points, as close to a best member as a few tries find them.

        There are some, unless the space is used up, or nearly so and too large to be held.
        """
        space, archive, search = self.setup.space, self.archive, 0
        found = np.zeros((0, space.dim))
        while len(found) < most and not archive.complete:
            if search >= SEARCHES and (len(found) or not (self._cache and archive.holds_all)):
                break
            width = min(search, SEARCHES)
            x = self.sample(min(2 * most << width, max(most, 2**18 // space.dim)))
            best = keep_best(Solutions.empty(space), self.inner.population, 1)
            if len(best) and search < SEARCHES:
                x = np.where(self.rng.random(x.shape) * space.dim < 1.5**width, x, best.x[0])
            x = archive.not_reused(x)
            found = np.concatenate([found, x[archive.claim(archive.digests(x), most - len(found))]])
            search += 1
        return found

    def _sift(self, x: Floats) -> tuple[Floats, Ints, Ints]:
        return self.archive.sift(x, repeats=not self._cache)

    def _tell_asked(self, residuals: list[Floats]) -> None:
        batch = Solutions(self.asked, self.archive.fetch(self.wanted), self.setup.space.objectives)
        batch.values[batch.failed, ORIGIN] = self.setup.index
        self.asked = self.asked[:0].copy()
        if self._fits:
            found = dict(zip(self.new.tolist(), residuals, strict=True))
            batch = Fitted(batch, [found.get(row) for row in range(len(batch))])
        self.inner.tell(batch)
