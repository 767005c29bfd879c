import json
import math
from pathlib import Path

import numpy as np
import pytest

from islands import InputError
from islands.problems.user.programs.workflow import parse_result

POINT = np.array([[1.5, -2.0]])


def shell(script, *arguments):
    return ["sh", "-c", script, "sh", *arguments]


def test_the_point_comes_on_stdin_and_in_arguments_in_a_scratch_folder(build, tmp_path):
    script = f'ls > "{tmp_path}/files"; touch left; pwd > "{tmp_path}/cwd"; cat > "{tmp_path}/in"'
    problem = build(command=shell(f"{script}; echo chatter; echo $1; echo", "{x[1]}"))
    assert problem.evaluate(np.tile(POINT, (2, 1))).f.tolist() == [[-2], [-2]]
    assert json.loads((tmp_path / "in").read_text()) == {"x": [1.5, -2]}
    assert not (tmp_path / "files").read_text()
    assert not Path((tmp_path / "cwd").read_text().strip()).exists()


def test_a_value_stays_one_argument(build, tmp_path):
    text = "a b; $(echo c) '{n}' *"
    variables = {"word": {"choices": [text]}, "n": {"low": 3, "high": 3, "type": "int"}}
    command = shell(
        f'printf "%s\\n" "$@" > "{tmp_path}/words"; echo $#', "{word}", "-n{n}", "{{n}}"
    )
    problem = build(command=command, variables=variables)
    assert problem.evaluate(problem.space.lower[None]).f.item() == 3
    assert (tmp_path / "words").read_text().splitlines() == [text, "-n3", "{n}"]


def test_json_gives_objectives_and_constraints(build):
    command = shell("""echo '{"f": [1, 2], "constraints": [0.5, -1]}'""")
    evaluation = build(command=command, objectives=2, constraints=2).evaluate(POINT)
    assert evaluation.f.tolist() == [[1, 2]] and evaluation.violation.tolist() == [0.5]


def test_each_way_to_fail_is_recorded(build):
    script = """case $1 in
        1) echo 1; echo diverged >&2; exit 3;;
        2) kill -9 $$;;
        3) echo done;;
        4) echo nan;;
        5) sleep 600;;
        6) echo 42;;
    esac"""
    variables = {"case": {"low": 0, "high": 6, "type": "int"}}
    problem = build(command=shell(script, "{case}"), variables=variables, timeout=1)
    evaluation = problem.evaluate(np.arange(7.0)[:, None])
    assert evaluation.f[:, 0].tolist() == [math.inf] * 6 + [42]
    assert [(it.status, it.reason.partition(";")[0]) for it in evaluation.failures] == [
        ("error", "it printed nothing"),
        ("error", "it exited with code 3"),
        ("crash", "it was killed by SIGKILL"),
        ("error", "its last line was 'done'"),
        ("nan", "a value is NaN"),
        ("timeout", "no result after 1 s"),
    ]
    assert evaluation.failures[1].details == "diverged"


def test_listed_files_are_in_the_scratch_folder(build, tmp_path):
    (tmp_path / "deck.in").write_text("12.5")
    problem = build(command=shell("cat deck.in"), files=[tmp_path / "deck.in"])
    assert problem.evaluate(POINT).f.item() == 12.5


@pytest.mark.parametrize(
    ("line", "result"),
    [
        ("1.5 -2", [1.5, -2]),
        ("1.5, 2;3", [1.5, 2, 3]),
        ("0.15D+01", [1.5]),
        ("[1, 2]", [1, 2]),
        ("f = 3", None),
        ("{broken", None),
    ],
)
def test_last_lines(line, result):
    assert parse_result(line) == result


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        (["no-such-solver"], "'no-such-solver' was not found"),
        ([__file__], "not executable"),
        (["echo", "{rat}"], "did you mean 'rate'"),
        ([], "a program and its arguments"),
    ],
)
def test_a_bad_command_is_refused_before_it_runs(build, command, complaint):
    with pytest.raises(InputError, match=complaint):
        build(command=command, variables={"rate": [0, 1]})
