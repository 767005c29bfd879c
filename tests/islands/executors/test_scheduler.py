"""The scheduler's decisions, with actors that answer, die and join in any order."""

import copy
import pickle
import random
from collections import Counter

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import islands
from benchmarks.rig import differences
from islands.engine.events import Steered
from islands.engine.host import Host
from islands.engine.trials import Cancel, Finished
from islands.executors.ray.scheduler import Actor, Scheduler
from islands.run.launching import plan_of
from islands.run.opening import new_run
from islands.run.running import NO_CALLBACKS
from tests.support import small


def sphere(x):
    return float(x @ x)


def spec(count, **sections):
    groups = [{"algorithm": "de", "count": count, "population": 5}]
    return small({"function": sphere}, 150, islands=groups, **sections)


class Hosting:
    """What an actor does with its orders, with evaluations that end at random."""

    def __init__(self, factory):
        self.host, self.requests, self.under_way = Host(factory), [], []

    def answer(self, problem, rng, paid):
        (order, new), host = self.requests.pop(0), self.host
        host.islands = {index: new.get(index) or host.islands[index] for index in order.limits}
        host.begin(order)
        for _ in range(0 if order.requests else rng.randint(1, 12)):
            if rng.random() < 0.5 and (trials := host.ask(rng.randint(1, 3))):
                self.under_way.append(trials)
                paid += [(trials.island, number) for number in trials.numbers]
            elif self.under_way:
                trials = self.under_way.pop(rng.randrange(len(self.under_way)))
                if trials.island in host.islands:  # or else they were cancelled, and it has moved
                    host.tell(Finished(trials, problem.evaluate(trials.x), 0.0))
        return copy.deepcopy(host.reply())


def revived(factory, island):
    fresh = factory.island(island.index)
    fresh.restore(pickle.loads(pickle.dumps(island.save())))
    return fresh


def drive(tables, rng, deaths, steer=lambda run, paid: None):
    run = new_run(plan_of(tables), None, NO_CALLBACKS, None)
    coordinator, paid = run.coordinator, []
    scheduler, factory = Scheduler(run), run.factory
    died, turns = 0, 0
    while coordinator.can_go_on() or any(actor.orders for actor in scheduler.actors):
        turns += 1
        assert turns < 10_000, "the run is stuck"
        steer(run, paid)
        if not scheduler.actors or (len(scheduler.actors) < 4 and rng.random() < 0.1):
            scheduler.join(Actor(Hosting(factory), True, heard=0.0))
        for actor, order, new in scheduler.orders():
            states = {index: revived(factory, run.islands[index]) for index in new}
            actor.handle.requests.append((copy.deepcopy(order), states))
        actor = rng.choice(scheduler.actors)
        if died < deaths and rng.random() < 0.05:
            scheduler.lose(actor)
            died += 1
        elif actor.orders:
            reply = actor.handle.answer(run.plan.problem, rng, paid)
            for index in reply.statuses:
                run.islands[index] = revived(factory, actor.handle.host.islands[index])
            scheduler.accept(actor, reply)
    return run.finish(), paid, died


@settings(max_examples=20, phases=[Phase.generate])
@given(
    count=st.integers(1, 6),
    lag=st.integers(0, 2),
    stop=st.sampled_from([{}, {"target": 0.5}]),
    deaths=st.integers(0, 6),
    rng=st.randoms(use_true_random=True),
    seed=st.integers(0, 2**32),
)
def test_no_order_of_events_changes_a_table(count, lag, stop, deaths, rng, seed):
    rng.seed(seed)
    tables = spec(count, stop=stop, migration={"lag": lag, "interval": 12})
    result, paid, died = drive(tables, rng, deaths)
    assert not differences(result, islands.launch(tables, workers=0))
    assert died or len(paid) == len(set(paid)) == result.evals


@settings(max_examples=15, phases=[Phase.generate])
@given(
    count=st.integers(1, 5),
    migration=st.sampled_from([{"lag": 0}, {"lag": 2}, {"shares": "adaptive"}, {"mode": "async"}]),
    algorithm=st.sampled_from(["de", "cma-es"]),
    deaths=st.integers(0, 3),
    seed=st.integers(0, 2**32),
)
def test_each_request_has_its_effect_once(count, migration, algorithm, deaths, seed):
    rng, tried, cancelled = random.Random(seed), [], set()

    def steer(run, paid):
        if run.coordinator.evals > 60 or (tried and rng.random() > 0.2):
            return
        points = np.array([[rng.random(), 4.321] for _ in range(rng.randint(0, 2))]).reshape(-1, 2)
        ahead = rng.choice([0, 0, 7])  # as when a host died before it had told of the trial
        cancels = [Cancel(number + ahead, island, 1.0, "", 0.0) for island, number in paid[-1:]]
        tried.extend(points.tolist())
        cancelled.update(it.number * count + it.island for it in cancels)
        run.handle(Steered(points, cancels, 400))

    tables = spec(count, migration=migration | {"interval": 12})
    tables["islands"][0]["algorithm"] = algorithm
    rows = drive(tables, rng, deaths, steer)[0].evaluations.to_pylist()
    assert len({row["id"] for row in rows}) == len(rows) == 400
    assert {row["id"] for row in rows if row["status"] != "ok"} <= cancelled
    assert not Counter(map(tuple, tried)) - Counter(tuple(row["x"]) for row in rows)


def test_an_island_whose_trials_died_with_its_actor_can_move_before_it_runs_again():
    run = new_run(plan_of(spec(2)), None, NO_CALLBACKS, None)
    scheduler, (dead, heir, late) = Scheduler(run), [Actor(None, True) for _ in range(3)]

    def answer_after_asking(actor, trials):
        scheduler.join(actor)
        [(_, order, _)] = scheduler.orders()
        host = Host(run.factory, map(run.factory.island, order.limits))
        host.begin(order)
        asked = [host.ask(1).island for _ in range(trials)]
        scheduler.accept(actor, host.reply())
        return asked

    assert answer_after_asking(dead, 2) == [0, 1]
    scheduler.lose(dead)
    answer_after_asking(heir, 0)
    scheduler.join(late)
    assert {actor: new for actor, _, new in scheduler.orders()} == {heir: [], late: [1]}


@given(st.integers(1, 40), st.lists(st.integers(-1, 5), max_size=30))
def test_each_island_has_one_actor_whoever_comes_and_goes(count, events):
    scheduler = Scheduler(new_run(plan_of(spec(count)), None, NO_CALLBACKS, None))
    for event in events:
        if event < 0 or event >= len(scheduler.actors):
            scheduler.join(Actor(None, False))
        else:
            scheduler.leave([scheduler.actors[event]])
        if shares := [actor.islands for actor in scheduler.actors]:
            assert sorted(index for share in shares for index in share) == list(range(count))
            assert np.ptp([len(share) for share in shares]) <= 1
