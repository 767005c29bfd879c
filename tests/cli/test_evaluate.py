"""`islands evaluate`"""

import numpy as np
import pytest

import islands
from islands import InputError
from islands.cluster.request import Placement
from islands.run.designs import design_plan
from islands.run.launching import start
from tests.support import answer, write

ROWS = [(0.1, "wood"), (3.0, "steel"), (0.1, "wood"), (2.0, "steel")]


@pytest.fixture
def spec(tmp_path):
    write(tmp_path / "model.py", "def cost(t, material):\n    return t + (material == 'steel')")
    write(tmp_path / "points.csv", "material,t\n" + "".join(f"{m},{t}\n" for t, m in ROWS))
    return write(
        tmp_path / "spec.toml",
        """
        [problem]
        function = "model.py:cost"
        x0 = { t = 1, material = "wood" }
        [problem.variables]
        t = { low = 0, high = 4 }
        material = { choices = ["wood", "steel"] }
        [[islands]]
        algorithm = "de"
        [stop]
        target = 100
        """,
    )


def evaluated(source, table=None, sample=None, out=None, resume=False, workers=0, **changes):
    plan = design_plan(source, table, sample, changes)
    return start(plan, out, Placement(workers), resume=resume)


def rows(result):
    points = result.evaluations.sort_by("id")["params"].to_pylist()
    return [(it["t"], it["material"]) for it in points]


def test_each_row_is_evaluated_in_its_order_and_nothing_else(spec, tmp_path):
    table, out = tmp_path / "points.csv", tmp_path / "run"
    assert answer("evaluate", spec, table, "--out", out, "--resume")["f"] == 0.1
    assert rows(islands.load(out)) == rows(evaluated(spec, table, out=out, resume=True)) == ROWS
    assert rows(evaluated(spec, table, **{"problem.noisy": True})) == ROWS
    table.write_text(table.read_text().replace("3.0", "3.5"))
    with pytest.raises(InputError, match="another spec"):
        evaluated(spec, table, out=out, resume=True)


def test_a_sample_fills_the_box_and_a_longer_one_goes_on_from_it(spec, tmp_path):
    first = evaluated(spec, sample="16", out=tmp_path / "run", seed=1)
    longer = islands.resume(tmp_path / "run", 32, workers=0)
    assert rows(longer) == rows(evaluated(spec, sample="32", seed=1))
    assert sorted(int(4 * t) for t, _ in rows(first)) == list(range(16))

    more = evaluated(tmp_path / "run", sample="8")
    assert more.evals == 8 and len(more.table("reused")) == 32
    assert not np.isin([t for t, _ in rows(more)], [t for t, _ in rows(longer)]).any()


def test_workers_give_the_same_sample(spec, shared_ray):
    here, there = (evaluated(spec, sample="40", seed=1, workers=it) for it in (0, 2))
    assert rows(here) == rows(there) and there.workers == 2


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("t,material\n1,wood\n9,wood\n", {}, "line 3: t = 9 is outside its bounds"),
        ("t,material\n", {}, "no points"),
        ("t,material\n1,wood\n", {"stop.evals": 5}, "stop.evals is for a search"),
        (None, {"sample": "0"}, "--sample"),
    ],
)
def test_bad_requests(spec, tmp_path, text, keywords, message):
    with pytest.raises(InputError, match=message):
        evaluated(spec, text and write(tmp_path / "bad.csv", text), **keywords)
