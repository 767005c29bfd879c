"""A list of events replays a run."""

import builtins
import copy
import os
import pickle
import socket
import time

import numpy as np
import pytest

import islands
from islands.engine import events
from islands.engine.coordinator import Coordinator
from islands.run.launching import plan_of
from tests.support import small


def plain(value):
    match value:
        case np.ndarray():
            return value.tobytes()
        case float():
            return repr(value)
        case dict():
            return {key: plain(item) for key, item in value.items()}
        case list() | tuple():
            return [plain(item) for item in value]
    return plain(value.__reduce_ex__(2)[1:3]) if "islands" in type(value).__module__ else value


@pytest.mark.parametrize(
    ("sections", "stopped_by"),
    [
        ({"migration": {"topology": "adaptive", "shares": "adaptive"}}, "callback"),
        ({"migration": {"mode": "async"}, "stop": {"target": 0.05}}, "target"),
    ],
)
def test_recorded_events_give_the_same_instructions(monkeypatch, sections, stopped_by):
    spec, recorded, handle = (
        small({"function": lambda x: x @ x}, **sections),
        [],
        Coordinator.handle,
    )

    def recording(coordinator, event):
        stored = pickle.dumps(event)
        instructions = handle(coordinator, event)
        order = coordinator.order(range(4))
        recorded.append((stored, plain(copy.deepcopy((instructions, order)))))
        return instructions

    with monkeypatch.context() as patch:
        patch.setattr(Coordinator, "handle", recording)
        result = islands.launch(spec, workers=0, callback=lambda it: it.epoch == 6)
    replayed = [pickle.loads(stored) for stored, _ in recorded]
    assert {events.Started, events.Replied} <= set(map(type, replayed))

    coordinator, answers = Coordinator(plan_of(spec), each_epoch=True), []
    with monkeypatch.context() as patch:
        clocks = [(time, name) for name in ("time", "perf_counter", "monotonic")]
        for module, name in *clocks, (builtins, "open"), (os, "open"), (socket, "socket"):
            patch.delattr(module, name)
        for event in replayed:
            instructions = coordinator.handle(event)
            answers.append(plain((instructions, coordinator.order(range(4)))))
    assert answers == [answer for _, answer in recorded]
    best = coordinator.best()
    assert (coordinator.evals, best.f.item()) == (result.evals, result.f)
    assert coordinator.verdict(best, None) == result.stopped_by == stopped_by
