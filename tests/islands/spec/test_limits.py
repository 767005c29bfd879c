import pytest

import islands
from islands import InputError
from islands.run.launching import plan_of
from islands.spec import limits
from islands.spec.files.reading import read_spec
from tests.support import write

OWN = {"function": lambda x: 0, "bounds": [0, 1]}


@pytest.mark.parametrize(
    ("problem", "group", "complaint"),
    [
        ({"name": "sphere", "dim": 10**12}, {}, "variables are more than the limit"),
        (OWN | {"dim": 10**12}, {}, "variables are more than the limit"),
        (
            {"function": lambda w: 0, "variables": {"w": {"type": "bool", "size": 10**12}}},
            {},
            "variables are more than the limit",
        ),
        (OWN | {"dim": 2, "constraints": 10**9}, {}, "constraints are more than the limit"),
        (OWN | {"dim": 2}, {"count": 10**9}, "islands are more than the limit"),
        (OWN | {"dim": 10**5}, {"population": 10**9}, "GiB"),
        (
            OWN | {"dim": 5000},
            {"algorithm": "cma-es", "count": 10_000, "options": {"covariance": "full"}},
            "algorithms' matrices",
        ),
    ],
)
def test_a_run_past_a_limit_is_refused(problem, group, complaint):
    with pytest.raises(InputError, match=complaint):
        plan_of({"problem": problem, "islands": [{"algorithm": "de"} | group]})


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_own_control_group_limits_its_memory(tmp_path, line, file):
    write(tmp_path / "proc/self/cgroup", line)
    write(tmp_path / "sys/fs/cgroup/job/step/memory.max", "max")
    write(tmp_path / "sys/fs/cgroup" / file, "1000000\n")
    assert limits.memory_limit(tmp_path) == 1_000_000


@pytest.mark.parametrize(
    "migration",
    [
        {"topology": "complete"},
        {"topology": "erdos-renyi", "options": {"probability": 0.5}},
        {"topology": "random-regular", "options": {"degree": 5000}},
    ],
)
def test_too_many_edges_are_refused(migration):
    many = [{"algorithm": "de", "count": limits.ISLANDS, "population": 4}]
    with pytest.raises(InputError, match="edges are more than the limit"):
        plan_of({"problem": OWN | {"dim": 2}, "islands": many, "migration": migration})


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 10**5, "a = " + "[" * 40 + "]" * 40, "a." * 10**5 + "a = 1"], ids=len
)
def test_deep_nesting_is_refused(tmp_path, text):
    (path := tmp_path / "spec.toml").write_text(text)
    with pytest.raises(InputError, match="nested deeper than the limit of 32"):
        read_spec(path)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (path := tmp_path / "spec.toml").open("wb") as file:
        file.truncate(limits.SPEC_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 16 MiB"):
        read_spec(path)


def test_a_hundred_thousand_variables_work(tmp_path):
    bounds, start = [(-1, 1)] * 100_000, [0.5] * 100_000
    result = islands.minimize(
        lambda x: x @ x, bounds, x0=start, out=tmp_path,
        algorithm="de", islands=2, population=4, interval=4, evals=24, workers=0,
    )  # fmt: skip
    assert result.x.shape == (100_000,) and result.f <= 25_000
