"""Topologies that see the search."""

import numpy as np
import pyarrow as pa
import pytest

import islands
from islands.migration.epoch_tables import EpochTables
from islands.migration.topology import build
from islands.problems.errors import InputError, RunError
from tests.support import small, write

SHAPES = """
    import os

    def chase(islands, epoch, history, migrations, rng, log=None):
        '''Depends on every row that it gets.'''
        if log:
            for name, table in (("history", history), ("migrations", migrations)):
                import pyarrow.feather
                pyarrow.feather.write_feather(table, f"{log}/{name}-{epoch}")
        if epoch == int(os.environ.get("BROKEN_EPOCH", 0)):
            return 1 / 0
        total = sum(history["diversity"].to_pylist()) + sum(migrations["accepted"].to_pylist())
        step = 1 + int(1e6 * total) % (islands - 1)
        return [(i, (i + step) % islands) for i in range(islands) if rng.random() < 0.8]

    def ring(islands, history):
        return [(i, (i + 1) % islands) for i in range(islands)]

    def careless(islands, history):
        return [(0, history["island"][0].as_py())]

    def own_default(islands, history=2):
        return [(0, history)]

    def own_option(islands, history):
        return [(0, history)]
"""


@pytest.fixture
def spec(tmp_path):
    file = write(tmp_path / "seeing.py", SHAPES)

    def made(name="chase", evals=2000, problem=None, **migration):
        return small(problem, evals, migration={"topology": f"{file}:{name}"} | migration)

    return made


def tables(result, names=("history", "migrations", "population", "edges")):
    found = [result.table(name) for name in names]
    return [table.drop_columns({"seconds"} & {*table.column_names}).to_pylist() for table in found]


@pytest.mark.parametrize(("lag", "problem"), [(0, None), (2, None), (1, {"name": "zdt1"})])
def test_it_gets_the_stored_rows_that_are_old_enough(spec, tmp_path, lag, problem):
    from pyarrow.feather import read_table

    given = spec(lag=lag, options={"log": str(tmp_path)}, problem=problem)
    if problem:
        given["islands"][0]["algorithm"] = "gde3"
    result = islands.launch(given, workers=0)
    history, migrations, _, edges = tables(result)
    for epoch in range(1, 11):
        seen = [read_table(tmp_path / f"{it}-{epoch}") for it in ("history", "migrations")]
        last = epoch - lag - 1
        assert seen[0].schema == result.history.drop_columns("seconds").schema
        assert seen[1].schema == result.migrations.schema
        assert seen[0].to_pylist() == [row for row in history if row["epoch"] <= last]
        assert seen[1].to_pylist() == [row for row in migrations if row["epoch"] + lag < last]
    taken = [(row["epoch"], row["source"], row["target"]) for row in migrations]
    drawn = [tuple(row.values()) for row in edges if row["epoch"] + lag < 10]
    assert len(drawn) > 10 and sorted(taken) == sorted(2 * drawn)


@pytest.mark.parametrize("more", [{}, {"lag": 2}, {"shares": "adaptive"}, {"size": 0}])
def test_seeing_alone_changes_nothing(spec, more):
    runs = [islands.launch(it, workers=0) for it in (spec("ring", **more), small(migration=more))]
    names = "history", "migrations", "population"
    assert tables(runs[0], names) == tables(runs[1], names)


@pytest.mark.parametrize("lag", [0, 2])
def test_it_repeats_on_workers_and_resumes(spec, tmp_path, shared_ray, lag):
    whole = tables(islands.launch(spec(lag=lag), workers=0))
    assert tables(islands.launch(spec(lag=lag), workers=2)) == whole
    islands.launch(spec(lag=lag, evals=130), out=tmp_path / "run", workers=0)
    islands.resume(tmp_path / "run", evals=1111, workers=0)
    assert tables(islands.resume(tmp_path / "run", evals=2000, workers=0)) == whole


def test_ask_and_tell_gives_the_same_run(spec):
    given = {"topology": spec()["migration"]["topology"], "algorithm": "de", "interval": 50}
    given |= {"evals": 1000, "seed": 1, "population": 8}
    search = islands.Search([(-5, 5)] * 2, **given)
    while not search.done:
        for trial in reversed(search.ask(20)):
            search.tell(trial, trial.x @ trial.x)
    expected = islands.minimize(lambda x: x @ x, [(-5, 5)] * 2, **given)
    assert tables(search.result()) == tables(expected)


def test_it_routes_migrants_in_async_mode(spec):
    result = islands.launch(spec("ring", mode="async"), workers=0)
    taken = {(row["source"], row["target"]) for row in result.migrations.to_pylist()}
    assert result.evals == 2000 and taken == {(0, 1), (1, 2), (2, 3), (3, 0)}


@pytest.mark.parametrize("lag", [0, 2])
def test_an_error_is_named_and_the_mended_run_goes_on(spec, tmp_path, monkeypatch, lag):
    monkeypatch.setenv("BROKEN_EPOCH", "7")
    with pytest.raises(RunError, match=r"(?s)in epoch 7, topology .*chase.*1 / 0.*ZeroDivision"):
        islands.launch(spec(lag=lag), out=tmp_path / "run", workers=0)
    assert islands.load(tmp_path / "run").evals == 6 * 200
    monkeypatch.delenv("BROKEN_EPOCH")
    mended = islands.resume(tmp_path / "run", workers=0)
    assert tables(mended) == tables(islands.launch(spec(lag=lag), workers=0))


def test_a_function_that_cannot_begin_is_refused_before_any_work(spec, tmp_path):
    with pytest.raises(InputError, match=r"(?s)on an empty history.*IndexError"):
        islands.launch(spec("careless"), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("name", "options"), [("own_default", {}), ("own_option", {"history": 2})])
def test_a_users_own_parameter_of_that_name_stays_theirs(spec, name, options):
    topology = build(spec(name)["migration"]["topology"], 4, 1, options)
    assert topology.static and topology.edges(1) == [(0, 2)]


def test_the_edges_of_a_random_graph_are_stored_too():
    result = islands.launch(small(migration={"topology": "random"}), workers=0)
    graph = build("random", 4, 1, {})
    stored = [tuple(row.values()) for row in result.table("edges").to_pylist()]
    assert stored == [(k, *edge) for k in range(1, 11) for edge in graph.edges(k)]


def test_the_report_shows_a_graph_only_if_it_changed(spec):
    assert "graphs" in islands.figures(islands.launch(spec(), workers=0))
    assert "graphs" not in islands.figures(islands.launch(spec("ring", evals=400), workers=0))


def test_a_study_measures_the_edges_that_were_drawn(spec):
    names = [spec("ring")["migration"]["topology"], "ring"]
    given = small() | {"study": {"seeds": 1, "vary": {"migration.topology": names}}}
    rows = islands.study(given, workers=0).table("topologies")
    assert rows["takeover"].to_pylist() == [3, 3]


@pytest.mark.parametrize(("epochs", "kept"), [(None, 2000), (3, 6)])
def test_a_long_past_stays_in_few_parts(epochs, kept):
    ended = EpochTables(["history"], 2, 1, epochs)
    schema = ended.tables()["history"].schema
    for epoch in range(1000):
        ended.add("history", pa.RecordBatch.from_pylist([{"epoch": epoch}] * 2, schema))
    column = ended.tables()["history"]["epoch"]
    assert column.to_pylist() == np.arange(1000).repeat(2)[-kept:].tolist()
    assert column.num_chunks <= 11
