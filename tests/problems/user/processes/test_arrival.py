"""In another process, a function is what it was at home, or the user is told."""

import decimal
import importlib
import random
import subprocess
import sys
import warnings

import numpy as np
import pytest

from islands import RunError
from islands.problems.sources import FileObject
from islands.problems.user.code.functions import Function
from tests.support import write

POOLS = """
    import multiprocessing, sys
    from concurrent.futures import ProcessPoolExecutor
    from sibling import squares

    class Part:
        def __init__(self, value):
            self.value = value

    def prepare(given):
        global shift
        shift = given

    def helper(value):
        return Part(value + shift)

    def loss(x):
        total = squares(x)
        with multiprocessing.Pool(1, prepare, [10]) as pool:
            total += sum(part.value for part in pool.map(helper, x))
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), prepare, [100]) as pool:
            return total + sum(part.value for part in pool.map(helper, x))

    if __name__ == "__main__":
        import islands
        where = eval(sys.argv[1])
        box = [(1, 1), (2, 2 + 1e-9)]
        result = islands.minimize(loss, box, algorithm="de", evals=1, on_error="stop", **where)
        print(round(result.f))
"""
SIBLING = """
    from concurrent.futures import ProcessPoolExecutor

    def square(value):
        return value**2

    def squares(x):
        with ProcessPoolExecutor(1) as pool:
            return sum(pool.map(square, x))
"""


def test_a_scripts_function_can_use_pools_of_its_own_on_workers(shared_ray, tmp_path):
    write(tmp_path / "sibling.py", SIBLING)
    where = repr({"address": shared_ray.address, "workers": 1})
    command = [sys.executable, write(tmp_path / "script.py", POOLS), where]
    assert subprocess.check_output(command, text=True, timeout=120) == f"{5 + 23 + 203}\n"


def test_what_a_script_has_set_in_a_package_arrives(build, tmp_path, monkeypatch):
    write(tmp_path / "plant/__init__.py", "")
    write(tmp_path / "plant/settings.py", "import os\nGAIN = 1\nHOME = os.getpid()\nTABLE = None")
    model = """
        import os
        from plant import settings

        def loss(x):
            return settings.GAIN * settings.TABLE.sum() + (settings.HOME != os.getpid())
    """
    write(tmp_path / "plant/model.py", model)
    monkeypatch.syspath_prepend(tmp_path)
    plant = importlib.import_module("plant.model")
    plant.settings.GAIN, plant.settings.TABLE = 3, np.ones(4)
    assert build(plant.loss, isolate=True).evaluate(np.zeros((1, 2))).f.item() == 12


@pytest.mark.parametrize("seed", ["", "1"])
def test_a_file_that_draws_other_data_in_each_process_is_caught(build, tmp_path, seed):
    model = f"""
        import numpy as np

        import time  # and no array is left empty

        CENTRE = np.random.default_rng({seed}).random(2)
        FOR_A_PLOT = np.random.rand(9)
        buffer = np.zeros(2)

        def loss(x):
            buffer[:] = x - CENTRE
            return buffer @ buffer
    """
    problem = build(f"{write(tmp_path / 'drawn.py', model)}:loss")
    at_home, away = problem.evaluate(np.ones((1, 2))).f, problem.isolated()
    if seed:
        assert away.evaluate(np.ones((1, 2))).f == at_home
    else:
        with pytest.raises(RunError, match=r"drawn\.py gives CENTRE other values"):
            away.evaluate(np.ones((1, 2)))
    away.close()


noise = np.random.default_rng()


class Simulator:
    def __init__(self):
        self.for_data, self.dice = np.random.default_rng(1), random.Random()
        self.data = self.for_data.random(3)

    def __call__(self, x):
        return self.roll() + self.data.sum()

    def roll(self):
        return self.dice.random()


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (Function(lambda x: sum(noise.normal() for _ in x)), ["'noise'"]),
        (Function(lambda x, rng: rng.normal(), [np.random.RandomState(1)]), ["'args'"]),
        (Function(Simulator()), ["'dice'"]),
        (Function(lambda x: np.random.default_rng().normal() + np.random.rand()), []),
    ],
)
def test_the_generators_whose_draws_would_repeat_are_found(function, names):
    assert function.generators() == names


@pytest.mark.parametrize(
    ("first", "draw", "count"),
    [
        ("rng = np.random.default_rng(1)", "rng.normal()", 1),
        ("rng = np.random.default_rng()", "rng.normal()", 0),
        ("np.random.seed(1)", "np.random.rand()", 1),
        ("rng = np.random.default_rng(1); data = rng.random()", "data", 0),
    ],
)
def test_in_a_file_only_seeded_generators_repeat(tmp_path, first, draw, count):
    file = write(tmp_path / "noisy.py", f"import numpy as np\n{first}\nloss = lambda x: {draw}")
    assert len(Function(FileObject(f"{file}:loss")).generators()) == count


def test_the_interpreters_settings_arrive(run):
    def settings(x):
        try:
            warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        except RuntimeWarning:
            seen = [sys.argv, np.geterr()["under"], decimal.getcontext().prec]
            return {"f": 0, "seen": seen}

    with np.errstate(under="print"), decimal.localcontext(prec=50), warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert run(settings, isolate=True, evals=1).outputs == {"seen": [sys.argv, "print", 50]}
