"""A program with templates, links and outputs, from the spec to the values."""

import os
import pickle
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

from islands import InputError
from tests.support import write

R = {"r": [0, 4]}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    (folder := tmp_path / "my case").mkdir()
    monkeypatch.chdir(folder)
    return folder


def at(problem, *values):
    problem.collector.deliver_to(Path("on another node"))
    return problem.evaluate(np.array(values, float)[:, None])


def kept(evaluation, folder, row=0):
    evaluation.artifacts[row].move_to(folder)
    return folder


def test_formats_names_and_json_reach_the_program(build, project):
    words = ["{r:.3f}", "{wall thickness}", '{"a": {"r": {r}}}']
    script = f'printf "%s\\n" "$@" > "{project}/words"; echo 0'
    variables = R | {"wall thickness": [0, 4]}
    build(command=["sh", "-c", script, "sh", *words], variables=variables).evaluate([[0.5, 2]])
    assert (project / "words").read_text().splitlines() == ["0.500", "2.0", '{"a": {"r": 0.5}}']


@pytest.mark.parametrize("word", ["deck.txt", "./deck.txt", "--deck=deck.txt"])
def test_a_script_that_edits_its_deck_gets_the_copy(build, project, word):
    write(project / "run.sh", 'deck=${1#--deck=}; echo 1 >> "$deck"; wc -l < "$deck"')
    write(project / "deck.txt", "0\n")
    problem = build(command=["sh", "run.sh", word], files=["deck.txt"], variables=R)
    assert at(problem, 1, 2).f.tolist() == [[2], [2]]
    assert (project / "deck.txt").read_text() == "0\n"


def test_a_case_keeps_its_places_bytes_and_run_bits(build, project, tmp_path):
    deck = b"\xef\xbb\xbf* \xb5F ${HOME} {{a}} {r*2}\r\nR1 {r:6.2f} {r}\r\n"
    (project / "case/system").mkdir(parents=True)
    (project / "case/results").mkdir()
    (project / "case/system/deck").write_bytes(deck)
    write(project / "mesh/big", "5")
    script = '#!/bin/sh\ntest -L mesh && echo "f = {r}" > case/results/out && cat mesh/big'
    write(project / "bin/run", script).chmod(0o755)
    write(project / "case/results/out", "f = -1")  # of a run by hand
    problem = build(
        command=["bin/run"], variables=R, keep="all",
        files=["case"], templates=["case/system/deck", "bin/run"], links=["mesh"],
        outputs={"f": {"file": "case/results/out", "pattern": r"f = (\S+)"}, "size": {}},
    )  # fmt: skip
    evaluation = at(problem, 1 / 3)
    assert (evaluation.f.item(), evaluation.outputs[0]["size"]) == (1 / 3, 5)
    folder = kept(evaluation, tmp_path / "kept")
    filled = deck.replace(b"{r:6.2f} {r}", b"  0.33 0.3333333333333333")
    assert (folder / "case/system/deck").read_bytes() == filled
    assert not (folder / "mesh").exists() and not problem.warnings
    assert os.popen(f"{folder}/rerun.sh").read() == "5"


def test_a_lone_file_is_also_found_without_its_folder(build, project):
    write(project / "data/n", "2")
    problem = build(command=["sh", "-c", "cat n data/n"], files=["data/n"], variables=R)
    assert at(problem, 0).f.item() == 22


def test_a_template_in_a_linked_folder_never_reaches_the_original(build, project):
    write(project / "case/deck", "{r}")
    write(project / "case/mesh/n", "5")
    script = "test -L case/mesh && cat case/deck case/mesh/n > case/out"
    problem = build(
        command=["sh", "-c", script], variables=R, links=["case"], templates=["case/deck"],
        outputs={"f": {"file": "case/out"}},
    )  # fmt: skip
    assert at(problem, 1.5).f.item() == 1.55
    assert (project / "case/deck").read_text() == "{r}" and not (project / "case/out").exists()


def test_workers_without_the_links_share_one_copy_and_remove_it(build, project, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(project.parent))
    write(project / "mesh/n", "5")
    command = ["sh", "-c", "ls -iL mesh/n | cut -d' ' -f1"]
    sent = pickle.dumps(build(command=command, links=["mesh"], variables=R))
    shutil.rmtree(project / "mesh")
    first, second = pickle.loads(sent), pickle.loads(sent)
    inode = at(first, 0).f.item()
    assert at(second, 0).f.item() == inode < np.inf
    first.close()
    assert at(second, 0).f.item() == inode
    second.close()
    assert not list(project.parent.glob("islands-links-*"))


def test_a_function_scores_the_outputs_that_it_names(build):
    def score(gain, r):
        return {"f": gain.sum() + r, "constraints": [-1], "peak": gain.max()}

    script = "printf 't gain\\n1 2\\n2 3\\n' > out; echo fc = 1; echo fc = 1.0D+03"
    outputs = {"gain": {"file": "out", "column": "gain"}, "fc": {"pattern": r"fc = (\S+)"}}
    problem = build(score, command=["sh", "-c", script], outputs=outputs, variables=R)
    evaluation = at(problem, 1)
    assert evaluation.f.item() == 6
    assert evaluation.outputs == [{"gain": [2, 3], "fc": 1000, "peak": 3}]


def test_an_output_that_cannot_be_read_fails_its_point_and_is_named(build, project):
    script = """case {r} in
        1.0) echo nothing > out;;
        2.0) echo 'f = *****' > out;;
        3.0) rm out;;
        4.0) echo 'f = 7' > out;;
    esac"""
    write(project / "out", "f = 0")
    outputs = {"f": {"file": "out", "pattern": r"f = (\S+)"}}
    problem = build(command=["sh", "-c", script], files=["out"], outputs=outputs, variables=R)
    evaluation = at(problem, 0, 1, 2, 3, 4)
    assert evaluation.f[4] == 7
    assert [failure.reason.partition(";")[0] for failure in evaluation.failures] == [
        "out was not written",
        r"output 'f': out has no match of the pattern 'f = (\S+)'",
        "output 'f' in out is NaN, or overflowed its field",
        r"output 'f': out was not written, for the pattern 'f = (\S+)'",
    ]


def test_a_killed_program_leaves_its_folder_but_nothing_from_outside(build, project, tmp_path):
    write(project / "secret/key", "private")
    script = f"""ln -s "{project}/secret" out; mkfifo pipe; echo mine > stdout.txt
        head -c {2**24 + 1} /dev/zero > huge
        echo started; echo slow >&2; sleep 60"""
    evaluation = at(build(command=["sh", "-c", script], timeout=1, variables=R), 0)
    assert evaluation.failures[0][1:4] == ("timeout", "no result after 1 s", "slow")
    folder = kept(evaluation, tmp_path / "kept")
    names = {"stdout.txt", "_stdout.txt", "stderr.txt", "stdin.json", "rerun.sh"}
    assert {path.name for path in folder.iterdir()} == names
    assert (folder / "_stdout.txt").read_text() == "started\n"
    assert "not kept: huge" in (folder / "rerun.sh").read_text()


def test_each_evaluation_sees_the_gpu_of_its_own_task(build, monkeypatch):
    program = build(command=["sh", "-c", "echo $CUDA_VISIBLE_DEVICES"], variables=R)
    for gpu in (0, 1, 1, 0):
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", str(gpu))
        assert at(program, 0).f.item() == gpu


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"templates": ["plain"]}, "the template plain names no variable"),
        ({"templates": ["deck"]}, "names 'rate', which the program gets only as JSON"),
        ({"templates": ["deck"]}, "(${rate} is no placeholder)"),
        ({"files": ["deck"]}, "deck holds {r:.1f}; list it under templates"),
        ({"templates": ["deck"]}, "{r:.1f} writes every value of r alike"),
    ],
)
def test_what_will_not_reach_the_program_is_pointed_out(build, project, keys, warning):
    write(project / "plain", "{other}")
    write(project / "deck", "{r:.1f} ${rate}")
    problem = build(command=["true"], variables={"r": [1e-9, 1e-6], "rate": [0, 1]}, **keys)
    assert warning in "\n".join(problem.warnings)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"outputs": {"f": {"file": "../out"}}}, "inside the program's folder"),
        ({"outputs": {"f": {"file": "/etc/hostname"}}}, "inside the program's folder"),
        ({"outputs": {"f": {"pattern": "("}}}, "no regular expression"),
        ({"outputs": {"f": {"column": 0}}}, "count from 1"),
        ({"outputs": {"cost": {}}}, "call the one to optimise f"),
        ({"outputs": {"f": {}, "constraint": {}}}, "did you mean 'constraints'"),
        ({"outputs": {"cost": {}}, "function": lambda cots: 0}, "did you mean 'cost'"),
        ({"templates": ["absent"]}, "problem.templates: cannot read"),
        ({"links": ["absent"]}, "problem.links: cannot read"),
        ({"command": None, "function": sum, "keep": "all"}, "problem.keep: needs a command"),
    ],
)
def test_a_bad_set_up_is_refused_before_it_runs(build, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        build(**{"command": ["true"], "variables": R} | keys)
