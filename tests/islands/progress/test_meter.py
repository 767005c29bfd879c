"""The words of a progress line."""

from types import SimpleNamespace

from islands.progress.meter import ProgressMeter
from islands.run.launching import plan_of
from islands.run.opening import new_run
from islands.run.running import NO_CALLBACKS
from tests.support import small


def test_the_rate_falls_while_no_evaluation_ends():
    run, readings = new_run(plan_of(small()), None, NO_CALLBACKS, None), []
    meter = ProgressMeter(SimpleNamespace(due=bool, show=readings.append))
    for seconds, evals in (0, 0), (10, 100), (15, 100), (50, 100):
        meter(run.view()._replace(seconds=seconds, evals=evals))
    assert [reading[1].split(", ")[1] for reading in readings] == ["10/s", "10/s", "2.5/s"]
