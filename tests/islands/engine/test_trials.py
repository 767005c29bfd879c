"""The table of trials, against a model that is a dictionary of states."""

import pickle

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from islands.engine.trials import Cancel, Finished, TrialTable
from islands.problems.problem import Failure
from islands.run.launching import plan_of
from tests.support import small

PROBLEM = plan_of(small()).problem
picks = st.integers(0, 1000)


def point(number):
    return [number, -number / 2]


class Trials(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.table, self.now = TrialTable(3, recording=True), 0.0
        self.turns, self.running, self.ended = [], {}, {}
        self.urgent = set()

    @property
    def asked(self):
        return len(self.turns) + len(self.running) + len(self.ended)

    def some_running(self, pick):
        return [n for bit, n in enumerate(self.running) if (pick | 1) >> bit & 1]

    @rule(count=st.integers(1, 5), urgent=st.booleans())
    def ask(self, count, urgent):
        new = list(range(self.asked, self.asked + count))
        assert list(self.table.add(np.array([point(n) for n in new], float), urgent)) == new
        self.turns = new + self.turns if urgent else self.turns + new
        self.urgent.update(new * urgent)

    @rule(most=st.integers(1, 4))
    def start(self, most):
        self.now += 1
        trials = self.table.start(most, self.now)
        due, self.turns = self.turns[:most], self.turns[most:]
        assert (list(trials.numbers) if trials else []) == due
        assert not due or trials.x.tolist() == [point(n) for n in due]
        self.running |= dict.fromkeys(due, self.now)

    @precondition(lambda self: self.running)
    @rule(pick=picks, fails=st.booleans())
    def tell(self, pick, fails):
        for number in self.some_running(pick):
            trials = self.table.trials([number])
            finished, status = Finished(trials, PROBLEM.evaluate(trials.x), 1.0), "ok"
            if fails:
                finished.evaluation.failures, status = [Failure(0, "error", "no")], "error"
            self.table.finish(finished)
            del self.running[number]
            self.ended[number] = status

    @precondition(lambda self: self.running)
    @rule(pick=picks)
    def lose(self, pick):
        lost = self.some_running(pick)
        self.table.lose([*lost, *self.ended, *self.turns])  # the others are not affected
        self.wait_again(lost)

    @precondition(lambda self: self.asked)
    @rule(pick=picks)
    def cancel(self, pick):
        self.table.cancel(cancel := Cancel(number := pick % self.asked, 3, 1.0, "", 0.0))
        assert (number in self.table.cancelled) == (self.ended.get(number) in (None, "cancelled"))
        if number not in self.ended:
            self.table.finish(Finished.cancelled(cancel, self.table.point(number), PROBLEM.space))
            self.turns = [other for other in self.turns if other != number]
            self.running.pop(number, None)
            self.ended[number] = "cancelled"

    @rule()
    def restore(self):
        state, self.table = pickle.dumps(self.table.save()), TrialTable(3, recording=True)
        self.table.restore(pickle.loads(state))
        self.wait_again(list(self.running))

    def wait_again(self, numbers):
        self.turns = sorted(numbers) + self.turns
        self.running = {n: since for n, since in self.running.items() if n not in numbers}

    @invariant()
    def each_trial_has_one_state(self):
        table = self.table
        states = dict.fromkeys(self.turns, "waiting") | dict.fromkeys(self.running, "running")
        states |= {n: it if it == "cancelled" else "finished" for n, it in self.ended.items()}
        states[self.asked] = "unasked"
        assert {number: table.state(number) for number in range(self.asked + 1)} == states
        assert (list(table.waiting), table.running) == (self.turns, self.running)
        assert not self.urgent & set(self.turns[table.overdue :])
        assert not table.overdue or self.turns[table.overdue - 1] in self.urgent
        assert all(table.point(n).tolist() == point(n) for n in (*self.turns, *self.running))

    @invariant()
    def each_end_is_counted_once(self):
        table, statuses = self.table, list(self.ended.values())
        assert (table.evals, table.under_way) == (len(statuses), len(self.running))
        assert (table.valued, table.failures) == (statuses.count("ok"), statuses.count("error"))
        assert [n for it in table.ended for n in it.trials.numbers] == list(self.ended)


TestTrials = Trials.TestCase
TestTrials.settings = settings(max_examples=100, stateful_step_count=40)
