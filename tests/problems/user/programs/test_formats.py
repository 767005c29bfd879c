"""What a placeholder's format does to a variable, and outputs that change their length."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands import InputError
from islands.problems.rounding import Grid


def deck(tmp_path, text):
    (tmp_path / "deck").write_text(text)
    return {"templates": [tmp_path / "deck"], "command": ["cat", "deck"]}


@pytest.mark.parametrize(
    ("form", "height", "decks"),
    [(".1f", [20, 200], None), (".0f", [64.5, 80], 16),
     (".2g", {"low": 9, "high": 120, "log": True}, None)],
)  # fmt: skip
def test_a_deck_is_paid_for_once_and_the_answer_is_what_was_simulated(form, height, decks):
    program = 'BEGIN { print "h", ARGV[1]; print (ARGV[1] - 71.46)^2 }'
    result = islands.minimize(
        command=["awk", program, f"{{height:{form}}}"], variables={"height": height},
        outputs={"f": {}, "h": {"pattern": r"h (\S+)"}}, x0={"height": 66.66}, evals=40, seed=1,
    )  # fmt: skip
    tried = [it["height"] for it in result.evaluations["params"].to_pylist()]
    assert len(set(tried)) == len(tried) == (decks or 40)
    assert result.params["height"] == result.outputs["h"] == float(format(71.46, form))


def test_a_reused_value_belongs_to_the_deck_that_it_came_from(tmp_path):
    (tmp_path / "paid.csv").write_text("h,f\n0.5123,-1\n0.04,-2\n")  # 0.0 is out of bounds
    keys = {"variables": {"h": [0.04, 1]}, "reuse": tmp_path / "paid.csv", "evals": 1}
    result = islands.minimize(command=["echo", "{h:.1f}"], **keys)
    assert (result.params, result.f) == ({"h": 0.5}, -1)


def test_the_finest_format_counts_and_a_plain_placeholder_rounds_nothing(build, tmp_path):
    keys = deck(tmp_path, "{x[0]:.1f} {x[0]:.3f} {x[1]:.1f} {x[1]} {x[2]:.1%} {x[3]:9.2E}")
    problem = build(**keys, bounds=[(0, 1)] * 4)
    assert problem.decode(np.full((1, 4), 1 / 30)).tolist() == [[0.033, 1 / 30, 0.033, 0.0333]]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from([".0f", ".1f", ".0e", ".2g"]),
    st.floats(0.5, 30),
    st.floats(1, 20),
    st.booleans(),
)
def test_a_grid_counts_what_can_be_written_within_the_bounds(form, low, span, negative):
    low, high = (-low - span, -low) if negative else (low, low + span)
    values = np.linspace(low, high, 5000)
    written = {it for it in (float(format(v, form)) for v in values) if low <= it <= high}
    if (grid := Grid.of([form], low, high)) is None:
        assert len(written) < 2
    else:
        assert set(grid.nearest(values)) == written and grid.size == len(written)


@pytest.mark.parametrize(
    ("text", "variable", "warning"),
    [
        ("{v:8.2f}  2.5", [0, 1e6], "writes 1000000.00, which is wider than 8"),
        ("{v:8.2f}  2.5", [-99999, 0], "writes -99999.00"),
        ("{v:8}  2.5", [0, 1], "wider than 8"),
        ("{v:8.3g}  2.5", [-1, 1], "wider than 8"),
        ("{v:10.4f}", {"low": 1e-9, "high": 1, "log": True}, "would write 1e-09 as 0"),
        ("{v:.1f}", {"low": 0.25, "high": 2, "step": 0.25}, "writes 0.25 as 0.2"),
        ("{v:8.2f}{v:10.3e} {v:.1f}", [-9999, 99999], None),
        ("{v:.1f} {v:.6e}", {"low": 1e-9, "high": 1, "log": True}, None),
    ],
)
def test_a_format_is_tried_at_the_bounds(build, tmp_path, text, variable, warning):
    warnings = build(**deck(tmp_path, text), variables={"v": variable}).warnings
    assert warning in warnings[0] if warning else not warnings


@pytest.mark.parametrize(
    ("text", "bounds", "warns"),
    [("{v}", [7e-6, 8e-6], True), ("{v:.12e}", [-8e-6, 0], False), ("{v}", [20, 200], False)],
)
def test_an_exponent_that_a_deck_would_lose_is_warned_of(build, tmp_path, text, bounds, warns):
    (file := tmp_path / "part.inp").write_text(f"*DENSITY\n{text}\n")
    problem = build(templates=[file], command=["cat", "part.inp"], variables={"v": bounds})
    assert ["only 20 characters" in it for it in problem.warnings] == [True] * warns


def test_fields_that_would_run_into_each_other_are_refused(build, tmp_path):
    keys = deck(tmp_path, "{load:8.2f}{arm:8.2f}") | {"variables": {"arm": [2, 3]}}
    with pytest.raises(InputError, match=r"deck: \{load:8.2f\} writes 1000000.00"):
        build(**keys, cases={"light": {"load": 1.0}, "heavy": {"load": 1e6}})


@pytest.mark.parametrize("rows", [None, 3])
def test_a_missing_row_is_warned_of_or_fails_its_point(caplog, rows):
    result = islands.minimize(
        lambda drag: drag.sum(), command=["seq", "{n}"],
        outputs={"drag": {"column": 1, "rows": rows}},
        variables={"n": {"low": 1, "high": 3, "type": "int"}}, evals=3, seed=1,
    )  # fmt: skip
    assert (result.f, result.failures) == ((6, 2) if rows else (1, 0))
    assert caplog.text.count("The output 'drag' has") == (not rows)
