import json
import os
import shutil
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import polars as pl
import pytest

import islands
from islands import InputError, RunError
from islands.cluster.request import Placement
from islands.studies.running import Campaign, design_of
from tests.support import write

SAMPLE = Path(__file__).with_name("format-1")
TOPOLOGIES = {"migration.topology": ["none", "ring"]}


def spec(vary=TOPOLOGIES, seeds=2, **tables):
    return {
        "problem": {"name": "rastrigin", "dim": 3},
        "islands": [{"algorithm": "de", "count": 4, "population": 6}],
        "migration": {"interval": 24},
        "stop": {"evals": 300},
        "study": {"seeds": seeds, "vary": vary},
    } | tables


def study(*arguments, out=None, **keywords):
    return islands.study(spec(*arguments, **keywords), out, workers=0)


def new_runs(tables, folder):
    made = []
    Campaign(design_of(tables), folder).run(Placement(workers=0), made.append)
    return len(made)


def test_a_row_for_each_combination_and_seed_that_anyone_can_open(tmp_path):
    runs = study(TOPOLOGIES | {"migration.size": [1, 3]}, [7, 3], out=tmp_path).runs
    keys = runs.select(["migration.topology", "migration.size", "seed"]).to_pylist()
    assert [tuple(row.values()) for row in keys] == [
        (name, size, seed) for name in ("none", "ring") for size in (1, 3) for seed in (7, 3)
    ]
    assert set(runs["evals"].to_pylist()) == {300}
    for read in (pd.read_feather, pl.read_ipc):
        assert read(tmp_path / "runs.arrow")["f"].to_list() == runs["f"].to_pylist()


def test_every_row_is_what_launch_gives(tmp_path):
    mixes = {
        "small": {"islands.count": 6, "islands.options.scale": 0.8},
        "mixed": {"islands": [{"algorithm": "de", "count": 5}, {"algorithm": "eacsc"}]},
    }
    study({"migration.topology": ["random", "small-world"], "mix": mixes}, out=tmp_path)
    stored = islands.load_study(tmp_path)
    again = [islands.launch(stored.spec(row), workers=0).f for row in range(8)]
    assert again == stored.runs["f"].to_pylist() and len(set(again)) > 4


def test_ray_gives_the_same_runs_without_the_users_files(shared_ray, tmp_path):
    (tmp_path / "model.py").write_text("def loss(x): return abs(x).sum()")
    problem = {"function": f"{tmp_path}/model.py:loss", "bounds": [-1, 1], "dim": 2}
    tables = spec(seeds=4, problem=problem)
    assert islands.study(tables, workers=2).runs.equals(islands.study(tables, workers=0).runs)


def test_points_that_kill_their_process_fail_alone_as_in_launch(shared_ray):
    def crashes(x):
        return os._exit(1) if x[0] > 0.8 else x[0]

    def raises(x):
        return 1 / 0 if x[0] > 0.8 else x[0]

    def runs(function, workers):
        tables = spec({}, 1, problem={"function": function, "bounds": [(0, 1)]}, stop={"evals": 8})
        return islands.study(tables, workers=workers).runs

    found = runs(crashes, 1)
    assert found.equals(runs(raises, 0)) and found["failures"][0].as_py() > 0


def test_a_study_goes_on_after_its_project_has_moved(tmp_path):
    def project(name):
        problem = {"function": f"{tmp_path}/{name}/model.py:loss", "bounds": [(-1, 1)]}
        return {"problem": problem | {"files": [f"{tmp_path}/{name}/data.txt"]}}

    write(tmp_path / "a/model.py", "def loss(x): return x[0]")
    write(tmp_path / "a/data.txt", "1")
    assert new_runs(spec(**project("a")), tmp_path / "a/out") == 4
    for seeds, (old, new) in enumerate(["ab", "bc", "cc"], 3):
        (tmp_path / old).rename(tmp_path / new)
        assert new_runs(spec(seeds=seeds, **project(new)), tmp_path / new / "out") == 2
    (tmp_path / "c").rename(tmp_path / "d")
    write(tmp_path / "d/model.py", "def loss(x): return -x[0]")
    with pytest.raises(InputError, match="another study"):
        new_runs(spec(**project("d")), tmp_path / "d/out")


def test_runs_are_not_mixed_with_those_on_other_data(tmp_path):
    write(tmp_path / "data1.txt", "1")
    model = "def loss(x): return float(open(__file__[:-8] + f'data{1}.txt').read()) * x[0]"
    problem = {"function": f"{write(tmp_path / 'model.py', model)}:loss", "bounds": [(0, 1)]}
    tables = {"problem": problem, "stop": {"evals": 24}}
    assert [new_runs(spec(seeds=n, **tables), tmp_path / "out") for n in (1, 2)] == [2, 2]
    write(tmp_path / "data1.txt", "2")
    with pytest.raises(InputError, match=r"data1\.txt changed"):
        new_runs(spec(seeds=3, **tables), tmp_path / "out")


def test_more_seeds_and_levels_reuse_finished_runs(tmp_path):
    wider = {"migration.topology": ["star", "ring", "none"]}
    counts = [new_runs(it, tmp_path) for it in (spec(), spec(), spec(seeds=3), spec(wider, 3))]
    assert counts == [4, 0, 2, 3]
    assert islands.load_study(tmp_path).runs.equals(study(wider, 3).runs)
    assert [new_runs(it, tmp_path) for it in (spec(seeds=1), spec(wider, 3))] == [0, 0]


def test_an_interrupted_study_can_be_read_and_goes_on_past_a_torn_line(tmp_path):
    def interrupt(outcome):
        if outcome.seed == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Campaign(design_of(spec()), tmp_path).run(Placement(workers=0), interrupt)
    (tmp_path / "journal.jsonl").write_text('{"key": "ab')
    half = islands.load_study(tmp_path)
    assert half.caveats() == ["The study is interrupted at 3 of 4 runs; 1 seed can be compared."]
    assert new_runs(spec(), tmp_path) == 1
    assert islands.load_study(tmp_path).runs.equals(study().runs)


def test_the_runs_of_another_study_or_an_edited_model_are_never_taken(tmp_path):
    study(out=tmp_path / "a")
    before = {file: file.read_bytes() for file in (tmp_path / "a").iterdir()}
    with pytest.raises(InputError, match=r"another study \(stop.evals changed\)"):
        study(out=tmp_path / "a", stop={"evals": 400})
    assert {file: file.read_bytes() for file in (tmp_path / "a").iterdir()} == before
    problem = {"function": f"{tmp_path}/model.py:loss", "bounds": [-1, 1], "dim": 2}
    (tmp_path / "model.py").write_text("def loss(x): return x[0]")
    study(out=tmp_path / "b", problem=problem)
    (tmp_path / "model.py").write_text("def loss(x): return -x[0]")
    with pytest.raises(InputError, match="its code or data changed"):
        study(out=tmp_path / "b", problem=problem)


def test_a_failed_run_is_recorded_ranks_last_and_is_tried_again(tmp_path):
    (tmp_path / "own.py").write_text(
        "import os\n"
        "def flaky(islands, epoch):\n"
        f"    assert epoch == 1 or os.path.exists('{tmp_path}/mended'), 'no licence'\n"
        "    return [(0, 1)]"
    )
    vary = {"migration.topology": [f"{tmp_path}/own.py:flaky", "ring"]}
    found = study(vary, out=tmp_path / "out")
    assert found.runs["status"].to_pylist() == ["failed", "failed", "done", "done"]
    assert "no licence" in found.runs["error"][0].as_py() and found.runs["f"].null_count == 2
    assert found.table("ranking")["configuration"].to_pylist() == ["ring", "own.py:flaky"]
    (tmp_path / "mended").touch()
    assert new_runs(spec(vary), tmp_path / "out") == 2
    assert islands.load_study(tmp_path / "out").runs["f"].null_count == 0


def test_a_model_that_changes_directory_does_not_move_the_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    Path("model.py").write_text(f"import os\nos.chdir('{tmp_path}/case')\ndef loss(x): return x[0]")
    study(problem={"function": "model.py:loss", "bounds": [(0, 1)]}, out="out")
    assert len(islands.load_study(tmp_path / "out").runs) == 4


def test_equal_searches_are_equal_whatever_their_interval():
    tables = spec({"migration.interval": [7, 500]}, 10, stop={"evals": 1000, "target": 0.5})
    tables |= {"problem": {"name": "sphere", "dim": 2}, "migration": {"topology": "none"}}
    tables["islands"][0]["count"] = 1
    found = islands.study(tables, workers=0)
    assert found.table("pairs")["p"].to_pylist() == [1.0]
    assert len(set(found.table("ranking")["expected_evals"].to_pylist())) == 1
    run = islands.launch(found.spec(0) | {"record": {"evaluations": True}}, workers=0)
    first = next(k for k, (f,) in enumerate(run.evaluations["f"].to_pylist(), 1) if f <= 0.5)
    assert found.runs["evals_to_target"].to_pylist()[::10] == [first, first]


def test_a_users_function_stays_in_this_process_unless_asked(monkeypatch, caplog):
    monkeypatch.setattr("islands.executors.jobs.WORTH_RAY", 0)
    monkeypatch.setattr("islands.executors.jobs.usable_cpus", lambda: 2)
    problem = {"function": lambda x: os.getpid(), "bounds": [(0, 1)]}
    found = islands.study(spec(problem=problem, stop={"evals": 24}), progress=False)
    assert set(found.runs["f"].to_pylist()) == {os.getpid()}
    assert caplog.text.count("--workers all") == 1


def test_an_outage_stops_a_study_and_counts_against_no_configuration(tmp_path):
    left = [100]

    def licensed(x):
        left[0] -= 1
        return x[0] if left[0] > 0 else 1 / 0

    tables = spec(problem={"function": licensed, "bounds": [(0, 1)]}, stop={"evals": 60})
    with pytest.raises(RunError, match=r"stopped working.*repeat the study"):
        islands.study(tables, tmp_path, workers=0)
    stored = islands.load_study(tmp_path)
    assert (stored.status, len(stored.runs), stored.failed) == ("interrupted", 1, 0)
    left[0] = 1000
    assert new_runs(tables, tmp_path) == 3


def test_many_failed_evaluations_are_a_caveat(caplog):
    study(problem={"function": lambda x: 1 / int(x[0] < 0.5) - x[0], "bounds": [(0, 1)]})
    assert "In 4 runs, over 5% of the evaluations failed" in caplog.text


def test_a_study_of_an_earlier_auto_goes_on_as_it_began(tmp_path):
    shutil.copytree(SAMPLE.with_name("format-1-auto"), tmp_path, dirs_exist_ok=True)
    before = islands.load_study(tmp_path)
    tables = {"problem": {"name": "sphere", "dim": 2}, "stop": {"evals": 200, "target": 0.1}}
    tables["study"] = {"seeds": 3, "vary": {"migration.size": [1, 2]}}
    assert [new_runs(tables, tmp_path) for _ in range(2)] == [2, 0]
    after = islands.load_study(tmp_path)
    assert after.algorithms(0, 0) == before.algorithms(0, 0)
    assert "only the epoch" in after.caveats()[0]
    with pytest.raises(InputError, match="another study"):
        new_runs(tables | {"migration": {"interval": 11}}, tmp_path)


def test_a_study_of_the_modelled_auto_of_format_2_goes_on_as_it_began(tmp_path):
    shutil.copytree(SAMPLE.with_name("format-2-auto"), tmp_path, dirs_exist_ok=True)
    tables = {"problem": {"name": "sphere", "dim": 2}, "parallel": 8, "stop": {"evals": 48}}
    assert new_runs(tables | {"study": {"seeds": 2}}, tmp_path) == 1
    assert islands.load_study(tmp_path).algorithms(0, 0) == ["surrogate-cma-es"]


def test_rounds_give_each_width_its_budget_and_count_its_costs():
    tables = spec({"parallel": [8, 64]}, 3, stop={"target": 12.0}, migration={})
    tables["study"]["rounds"] = 40
    found = islands.study(tables, workers=0)
    assert [found.spec(row)["stop"]["evals"] for row in (0, 3)] == [320, 2560]
    assert not found.caveats()
    runs = found.runs.to_pandas()
    rounds = np.ceil(runs["evals_to_target"] / runs["parallel"]).groupby(runs["parallel"]).mean()
    costs = {row["configuration"]: row["expected_rounds"] for row in found.sheet("ranking").rows}
    assert costs == pytest.approx({"parallel 8": rounds[8], "parallel 64": rounds[64]})
    assert next(iter(costs)) == "parallel 64"  # though it spends more evaluations


@pytest.mark.parametrize(
    ("tables", "cause"),
    [({"parallel": 4}, "leave stop.evals out"), ({"stop": {}}, "needs parallel")],
)
def test_rounds_need_a_width_and_no_other_budget(tables, cause):
    with pytest.raises(InputError, match=cause):
        design_of(spec(**tables, study={"rounds": 5}))


def test_a_study_stored_in_format_2_opens_whole():
    stored = islands.load_study(sample := SAMPLE.with_name("format-2"))
    assert stored.runs.to_pydict() == pl.read_ipc(sample / "runs.arrow").to_dict(as_series=False)
    assert stored.runs["evals_to_target"].null_count == 0 and not stored.caveats()


def test_a_study_fails_only_if_all_runs_do():
    with pytest.raises(RunError, match=r"(?s)every run failed.*ZeroDivisionError"):
        study(problem={"function": lambda x: 1 / 0, "bounds": [(0, 1)]})


def test_fronts_are_measured_against_one_reference_point():
    def schaffer(x):
        return x[0] ** 2, (x[0] - 2) ** 2

    problem = {"function": schaffer, "bounds": [(-9, 9)], "objectives": 2}
    group = {"algorithm": "gde3", "count": 2, "population": 8}
    found = study(problem=problem, islands=[group], stop={"evals": 100})
    fronts = [islands.launch(found.spec(row), workers=0).f for row in range(4)]
    points = np.concatenate(fronts)
    reference = points.max(axis=0) + 0.1 * np.ptp(points, axis=0)
    expected = [moocore.hypervolume(front, ref=reference) for front in fronts]
    assert found.runs["hypervolume"].to_pylist() == pytest.approx(expected)
    best = max(np.median(expected[:2]), np.median(expected[2:]))
    assert max(found.table("ranking")["median"].to_pylist()) == pytest.approx(best)


def test_the_reasons_agree_with_the_runs_own_tables():
    tables = spec({"migration.topology": ["ring"]}, 1)
    tables["study"]["target"] = 15.0
    found = islands.study(tables, workers=0)
    run = islands.launch(found.spec(0), workers=0)
    edges = run.migrations.to_pandas().groupby(["source", "target"])["accepted"]
    assert found.table("edges")["accepted"].to_pylist() == edges.sum().tolist()
    assert found.table("edges")["sent"].to_pylist() == edges.count().tolist()
    last = found.table("improvements").to_pylist()[-1]
    assert (last["value"], last["island"]) == (run.f, run.best["island"][0].as_py())
    epochs = run.history.to_pandas().groupby("epoch").agg({"evals": "sum", "best_f": "min"})
    first = epochs[epochs["best_f"] <= 15]["evals"].min()
    assert found.table("ranking")["expected_evals"].to_pylist() == [first]
    graph = found.table("topologies").to_pylist()[0]
    assert [graph[key] for key in ("degree", "diameter", "path_length", "takeover")] == [1, 3, 2, 3]


@pytest.mark.parametrize(
    ("vary", "seeds", "message"),
    [
        ({"migration.topology": ["ring", "rnig"]}, 2, r"did you mean 'ring'.*\(with .* = rnig\)"),
        ({"islands.population": [8, 2]}, 2, "with islands.population = 2"),
        ({"migration.topolgy": ["ring"]}, 2, "did you mean 'topology'"),
        ({"topology": ["ring"]}, 2, 'as in "migration.topology"'),
        ({"migration.topology": "ring"}, 2, "should be a list"),
        ({"migration.size": []}, 2, "should be a list"),
        ({"migration.size": [1, 1]}, 2, "lists 1 twice"),
        ({"seed": [1, 2]}, 2, "use study.seeds"),
        ({"f": {"a": {}}}, 2, "is a column"),
        (TOPOLOGIES | {"way": {"a": {"migration.topology": "star"}}}, 2, "both set"),
        (TOPOLOGIES, 0, "number of seeds"),
        (TOPOLOGIES, [1, 1], "a seed twice"),
        (TOPOLOGIES, 10**9, "the most is"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, vary, seeds, message):
    with pytest.raises(InputError, match=message):
        study(vary, seeds, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "runs"),
    [
        ("study", 72),
        ("topologies/graphs", 1500),
        ("topologies/intervals", 900),
        ("topologies/mixes", 750),
    ],
)
def test_the_example_studies_can_start(name, runs):
    file = Path(__file__).parents[3] / "examples" / f"{name}.toml"
    campaign = Campaign(design_of(file), None)
    assert (campaign.size, campaign.warnings()) == (runs, [])


def test_a_study_stored_in_format_1_opens_whole():
    stored = islands.load_study(SAMPLE)
    assert stored.runs.equals(
        pl.read_ipc(SAMPLE / "runs.arrow").to_arrow().cast(stored.runs.schema)
    )
    assert stored.verdict == '"ring" is best: it beats "none".'
    assert stored.spec(6)["migration"]["topology"] == "ring" and stored.spec(6)["seed"] == 1
    sizes = {"ranking": 2, "results": 2, "pairs": 1, "topologies": 2, "credit": 2, "edges": 3}
    assert {name: len(stored.table(name)) for name in sizes} == sizes
    final = {row["seed"]: row["value"] for row in stored.table("improvements").to_pylist()}
    assert list(final.values()) == stored.runs["f"].to_pylist()[:6]


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("study.json", "{", "is damaged"),
        ("study.json", json.dumps({"format": 1}), "is damaged"),
        ("study.json", json.dumps({"format": 99}), "upgrade islands"),
        ("details.arrow", "ARROW1", "is damaged"),
    ],
)
def test_a_damaged_or_newer_study_says_so(tmp_path, file, content, message):
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text(content)
    with pytest.raises(InputError, match=message):
        islands.load_study(tmp_path)


def test_a_study_varies_what_the_islands_of_auto_share_and_nothing_else():
    vary = {
        "migration.topology": ["none", "complete"],
        "migration.share": ["elites", "evaluations"],
    }
    problem = {"function": lambda x: float(np.abs(x - 0.3).sum()), "bounds": [(-1, 1)] * 16}
    tables = {"problem": problem, "parallel": 64, "study": {"seeds": 1, "rounds": 15, "vary": vary}}
    found = islands.study(tables, workers=0)
    teams = [cell["spec"]["islands"] for cell in found.grid[0]]
    assert len(teams[0]) > 1
    assert teams == teams[:1] * 4
    assert found.runs["evals"].to_pylist() == [960] * 4
    assert len(set(found.runs["f"].to_pylist()[1:])) == 3
