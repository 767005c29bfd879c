"""Objectives and limits by name, from the spec to the summary and the export."""

import csv
import json
import math
import sys

import numpy as np
import pytest

import islands
from islands import InputError, RunError
from islands.cli.summary import describe
from islands.results.export import export_tables

BEAM = [(1, 5)] * 5 + [(30, 65)] * 5
LIGHTEST = 63108.7  # Vanderplaats' stepped cantilever, whose limits are active at seven places


def beam(x):
    width, height = x[:5], x[5:]
    bending = np.sum(np.array([61, 37, 19, 7, 1]) * 12 / (width * height**3))
    return {
        "volume": 100 * width @ height,
        "stress": 3e5 * np.arange(500, 0, -100) / (width * height**2),
        "sag": 5e10 / 6e7 * bending,
        "slenderness": height / width,
    }


def plate(x):
    """With a stress of at most 2, the least mass is at (1, -5)."""
    return {"Mass": x[0] + x[1], "stress": [3 - x[0], 0.5], "gap": x[1] + 10, "note": "ok"}


PLATE = {"objectives": "Mass", "limits": {"stress": {"max": 2}, "gap": {"min": 2, "max": 20}}}


@pytest.mark.parametrize("at_zero", [False, True])
def test_limits_that_differ_by_1e12_give_the_optimum_of_those_scaled_by_hand(at_zero):
    bounds = {"stress": (14000, 1e5), "sag": (2.7, 1e-3), "slenderness": (20, 1)}

    def in_other_units(x):
        found = beam(x)
        return found | {k: (found[k] - b * at_zero) * unit for k, (b, unit) in bounds.items()}

    limits = {name: {"max": 0 if at_zero else b * unit} for name, (b, unit) in bounds.items()}
    result = islands.minimize(
        in_other_units, BEAM, objectives="volume", limits=limits, evals=2000, seed=1
    )
    assert result.feasible and result.f == pytest.approx(LIGHTEST, rel=1e-4)
    assert all(it["active"] for it in result.limits.values())


def test_the_result_the_summary_and_the_export_have_the_names(run, tmp_path):
    out = tmp_path / "run"
    run(plate, **PLATE, constraints=lambda x: x[0] - 4, title="A plate", out=out, evals=1600)
    result = islands.load(out)
    stress, gap = result.limits["stress"], result.limits["gap"]
    assert result.f == pytest.approx(-4, abs=1e-2) and result.title == "A plate"
    assert (stress.value, stress.margin) == (3 - result.x[0], 2 - (3 - result.x[0]))
    assert (gap["value"], gap["active"], stress["active"]) == (result.x[1] + 10, False, True)
    assert json.loads(json.dumps(result.summary()["limits"])) == result.limits
    assert result.constr[0].tolist() == [0, 0, 0]
    text = describe(result)
    assert "A plate" in text and "Mass = -" in text and "(min 2, max 20; margin 3" in text

    (path,) = export_tables(out, "csv", ["evaluations"])
    row = next(csv.DictReader(path.read_text().splitlines()))
    a, b = float(row["x[0]"]), float(row["x[1]"])
    assert float(row["Mass"]) == a + b and float(row["constraints"]) == a - 4
    assert float(row["stress"]) == pytest.approx(max(3 - a, 0.5))
    assert float(row["gap.margin"]) == pytest.approx(min(b + 8, 10 - b))


@pytest.mark.parametrize("length", [1, 3, 50, 20_000])
def test_a_limit_holds_for_every_element_in_every_case(build, length):
    def field(x):
        values = np.zeros(length)
        values[-1] = x[0]
        return {"f": {"up": 1.0, "down": 2.0}, "u": {"up": np.zeros(length), "down": values}}

    problem = build(field, limits={"u": {"min": -2, "max": 4}})
    found = problem.evaluate(np.array([[4.0, 0], [5, 0], [-3, 0]]))
    assert found.violation.tolist() == [0, 0.25, 0.5] and found.f.ravel().tolist() == [2] * 3
    standing = problem.named.standing(found.constraints[2], found.outputs[2])["u"]
    assert (standing.value, standing.margin) == (-3, -1)
    assert standing.case == ("down" if length < 20_000 else None)


def test_each_objective_counts_with_its_worst_case(build):
    cases = {"cost": {"a": 1, "b": 3}, "life": {"a": 5, "b": 7}, "f": 9}
    problem = build(lambda x: cases, objectives=["life", "cost"], maximize=[True, False])
    found = problem.evaluate(np.zeros((1, 2)))
    assert (found.f * problem.signs).tolist() == [[5, 3]] and found.outputs == [cases]


def test_vectorised_functions_and_a_search_agree_with_minimize(run):
    def plates(x):
        stress = np.column_stack([3 - x[:, 0], np.full(len(x), 0.5)])
        return {"Mass": x.sum(axis=1), "stress": stress, "gap": x[:, 1] + 10, "note": "ok"}

    keys = {"algorithm": "de", "islands": 1, "population": 8, "evals": 80, "seed": 1} | PLATE
    search = islands.Search([(-5, 5)] * 2, interval=40, **keys)
    while trials := search.ask(8):
        for trial in trials:
            search.tell(trial, plate(trial.x))
    results = run(plate, **keys), run(plates, vectorized=True, **keys), search.result()
    assert all((it.f, it.outputs) == (results[0].f, results[0].outputs) for it in results)
    assert all(it.limits == results[0].limits for it in results)


def test_with_noise_a_limit_is_judged_by_its_mean(run):
    noise = np.random.default_rng(0).normal
    result = run(lambda x: plate(x) | {"stress": 3 - x[0] + noise()}, **PLATE, noisy=True)
    mean = 2 + 2 * result.best["constraints"][0][0].as_py()
    assert result.limits["stress"].value == mean != result.outputs["stress"]


def test_a_front_has_named_ranges_and_limits_for_each_point(run):
    keys = {"objectives": ["near", "far"], "limits": {"near": {"max": 2}}, "algorithm": "gde3"}
    result = run(lambda x: (x[0] ** 2, (x[0] - 2) ** 2), **keys)
    assert [it["near"].value for it in result.limits] == result.f[:, 0].tolist()
    assert result.f[:, 0].max() <= 2 and "far = " in describe(result)


@pytest.mark.parametrize(
    "result",
    [math.inf, math.nan, {"Mass": math.inf}, plate([0, 0]) | {"stress": [1, math.nan]},
     plate([0, 0]) | {"stress": []}],
)  # fmt: skip
def test_a_point_without_a_value_fails_and_ends_no_run(build, result):
    assert build(lambda x: result, **PLATE).evaluate(np.zeros((1, 2))).failed.all()


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"objectives": "mas"}, "unknown result 'mas'; choose from Mass"),
        ({"limits": {"stres": {"max": 1}}}, "did you mean 'stress'"),
        ({"limits": {"note": {"max": 1}}}, "'ok' as 'note'; expected numbers"),
        ({"objectives": "stress"}, "expected one number"),
    ],
)
def test_a_function_that_lacks_a_name_ends_the_run_at_once(run, keys, complaint):
    calls = []
    with pytest.raises(RunError, match=complaint):
        run(lambda x: calls.append(x) or plate(x) | {"f": 1}, **PLATE | keys)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"limits": {"stres": {"max": 1}}}, "limits names an unknown output 'stres'; did you"),
        ({"objectives": "weight"}, "objectives names an unknown output 'weight'"),
        ({"objectives": ["mass", "mass"]}, "twice"),
        ({"objectives": 0}, "problem.objectives: should be greater"),
        ({"objectives": 1}, "name it in problem.objectives"),
        ({"limits": {"stress": 160}}, "problem.limits.stress: should be like"),
        ({"limits": {"stress": {}}}, "needs a min, a max or both"),
        ({"limits": {"stress": {"maxi": 1}}}, "did you mean 'max'"),
        ({"limits": {"stress": {"max": True}}}, "problem.limits.stress.max"),
        ({"limits": {"stress": {"min": 2, "max": 1}}}, "above max"),
        ({"constraints": [1, 2]}, "one number counts all"),
    ],
)
def test_what_can_be_known_is_refused_before_any_evaluation(build, keys, complaint):
    program = {"command": ["true"], "outputs": {"mass": {}, "stress": {}}, "objectives": "mass"}
    with pytest.raises(InputError, match=complaint):
        build(**program | keys)


def test_a_spec_ignores_letter_case_and_a_cheap_check_spares_the_program(tmp_path):
    (tmp_path / "rules.py").write_text("def slender(w):\n    return w - 3\n")
    (tmp_path / "spec.toml").write_text(f"""
        Title = "Wing"
        [problem]
        command = ['{sys.executable}', "-Sc", "print('CD', -{{w}}, 'CL', {{w}}); print(-1, -2)"]
        variables = {{ w = [0, 8] }}
        objectives = "CD"
        constraints = [2, "rules.py:slender"]
        constraints_first = true
        limits = {{ CL = {{ Min = 1 }} }}
        x0 = [{{ w = 2 }}, {{ w = 5 }}]
        [problem.outputs]
        CD = {{ pattern = 'CD (\\S+)' }}
        CL = {{ pattern = 'CL (\\S+)' }}
        constraints = {{}}
        [stop]
        evals = 2
    """)
    result = islands.launch(tmp_path / "spec.toml")
    assert (result.f, result.limits["CL"].margin, result.title) == (-2, 1, "Wing")
    spared = result.evaluations.to_pylist()[1]
    assert (spared["f"], spared["violation"], spared["outputs"]) == ([math.inf], 2, None)


def test_a_programs_f_and_constraints_count_in_every_case(build):
    problem = build(
        command=["sh", "-c", "echo f {load}; echo {load} -1"],
        cases={"up": {"load": -2}, "down": {"load": 3}},
        outputs={"f": {"pattern": r"f (\S+)"}, "constraints": {}},
        constraints=2,
    )
    found = problem.evaluate(np.zeros((1, 2)))
    assert (found.f.item(), found.constraints.tolist()) == (3, [[-2, -1, 3, -1]])
    assert found.outputs[0]["f"] == {"up": -2, "down": 3}


@pytest.mark.parametrize(
    ("command", "title"),
    [("env -u X N=2 nice -n 5 cat -n deck.in", "cat deck.in"), ("sh -c 'echo 1'", "sh"),
     ("timeout 9 echo {x} 2", "echo")],
)  # fmt: skip
def test_a_run_without_a_title_is_called_after_its_program(build, command, title):
    assert build(command=command).name == title


@pytest.mark.parametrize("source", ["run", "export", "sheet"])
def test_reused_values_are_judged_by_the_new_limits(run, tmp_path, source):
    first = run(plate, **PLATE, out=tmp_path / "run", evals=200)
    x = np.array(first.evaluations["x"].to_pylist())
    paths = {"run": first.out, "export": export_tables(first.out, "csv", ["evaluations"])[0]}
    paths["sheet"] = tmp_path / "sheet.csv"
    rows = [f"{a!r},{b!r},{a + b!r},{max(3 - a, 0.5)!r}\n" for a, b in x.tolist()]
    paths["sheet"].write_text("x0,x1,mass,Stress\n" + "".join(rows))
    tighter = {"objectives": "Mass", "limits": {"stress": {"max": 1}}}
    again = run(plate, **tighter, reuse=str(paths[source]), evals=1)
    assert again.f == x[x[:, 0] >= 2].sum(axis=1).min() > first.f
