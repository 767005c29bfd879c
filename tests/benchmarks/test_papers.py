import math

import pytest

from benchmarks.papers import PAPERS, coea_oed
from benchmarks.papers.__main__ import choose, main
from benchmarks.papers.harness import Row


@pytest.mark.parametrize(
    ("row", "holds"),
    [
        (Row("", None, 1, at_most=1), True),
        (Row("", None, 2, at_most=1), False),
        (Row("", None, 0.5, at_least=0.8), False),
        (Row("", None, math.nan, at_most=1), False),
        (Row("", 1, 2), None),
    ],
)
def test_a_row_is_judged_by_its_threshold_alone(row, holds):
    assert row.holds is holds


@pytest.mark.parametrize("paper", PAPERS)
def test_every_paper_has_tables(paper):
    assert choose(paper)


@pytest.mark.parametrize(("evals", "code", "held"), [(20_000, 0, 2), (200, 1, 1)])
def test_a_missed_threshold_fails_the_command(evals, code, held, monkeypatch, capsys):
    monkeypatch.setattr(coea_oed, "CASES", {"g12": coea_oed.CASES["g12"]})
    monkeypatch.setattr(coea_oed, "EVALS", evals)
    assert main(["coea-oed:errors", "--runs", "1"]) == code
    assert f"{held} of 2 thresholds hold" in capsys.readouterr().out


def test_an_unknown_table_is_refused_before_any_run(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["coea_oed", "crossover_scale:replai"])
    printed = capsys.readouterr()
    assert "replay" in printed.err
    assert not printed.out
