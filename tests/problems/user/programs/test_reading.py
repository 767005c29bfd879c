"""Numbers as simulators print them, and the keys of an output."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from islands.problems.user.calling.model import FailedTry, PointFailed
from islands.problems.user.programs import outputs
from islands.problems.user.programs.numbers import number
from islands.problems.user.programs.outputs import Output


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.0D+03", 1000), ("0.1-100", 1e-101), ("-.5+120", -5e119), ("1.", 1), ("+2E3", 2000),
        ("-Infinity", -math.inf), ("1.#INF", math.inf), ("2024-123", None), ("1_0", None),
        ("1k", None), ("", None), ("*", None),
    ],
)  # fmt: skip
def test_numbers(text, value):
    assert number(text) == value


@pytest.mark.parametrize("text", ["NaN", "-nan", "-nan(ind)", "1.#QNAN", "*****"])
def test_spellings_of_no_value(text):
    assert math.isnan(number(text))


@given(st.floats(allow_nan=False))
def test_a_printed_float_comes_back_exactly(value):
    assert number(repr(value)) == number(f"{value:.17E}".replace("E", "D")) == value


@pytest.fixture
def read(tmp_path):
    def read(text, **keys):
        (tmp_path / "out").write_bytes(text.encode() if isinstance(text, str) else text)
        return np.asarray(Output(**keys).read("y", tmp_path, tmp_path / "out")).tolist()

    return read


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("E = 1.25D-03", r"E = ([-+0-9.eE]+)"),
        ("E = 1.25e-03", r"E = ([0-9.]+)"),
        ("E = 0.125-100", r"E = ([0-9.]+)"),
        ("E = 1.25", r"E = (\d+)"),
        ("E = -1.25", r"(\d+\.\d+)"),
        ("E = 12.5", r"E.*(\d\.\d+)"),
        ("E = 1.25e-03", r"(\d+)$"),
        ("E = 1,234.5", r"E = ([0-9.]+)"),
        ("E = 1,25", r"E = ([0-9.]+)"),
    ],
)
def test_a_match_that_cuts_a_number_short_is_an_error(read, text, pattern):
    with pytest.raises(PointFailed, match="takes only"):
        read(text, pattern=pattern)


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("E is 1.25.", r"E is (\d+\.\d+)", 1.25),
        ("E = 1.25eV", r"E = ([0-9.]+)", 1.25),
        ("E......1.25", r"(\d\.\d+)", 1.25),
        ("case-12", r"(\d+)", 12),
        ("mode2", r"(\d+)", 2),
        ("1.5-2.5", r"-(\S+)", 2.5),
        ("1.0001100.250", r"(.{5})(.{8})", [1, 1100.25]),
        ("at 3,4", r"at (\d+),(\d+)", [3, 4]),
    ],
)
def test_what_only_touches_a_number_is_no_part_of_it(read, text, pattern, value):
    assert read(text, pattern=pattern) == value


@pytest.mark.parametrize(
    ("reduce", "value"),
    [("first", 2), ("last", 3), ("min", -8), ("max", 3), ("absmax", 8), ("mean", -1), ("sum", -3)],
)
def test_a_column_the_matches_and_a_line_are_reduced(read, reduce, value):
    text = "y 2\ny -8\ny 3\n"
    assert read(text, column=2, rows=3, reduce=reduce) == value
    assert read(text, pattern=r"y (\S+)", reduce=reduce) == value
    assert read("2 -8 3", reduce=reduce) == value


def test_a_missing_row_fails_the_point_and_not_the_set_up(read):
    with pytest.raises(PointFailed, match=r"has 1 row\(s\), and rows = 3") as failure:
        read("alpha CL\n0 0.2\n", column="CL", rows=3)
    assert not FailedTry(0, *failure.value.args).setup


def test_after_gives_the_first_value_below_its_last_match(read):
    text = "volume at 1\n\n 5.0\nE 1\nvolume at 2\n\n 6.0\nE 2\nE 3\n"
    assert read(text, after="volume") == 6
    assert read(text, after="volume", pattern=r"E (\S+)") == 2
    assert read(text, after="volume", pattern=r"E (\S+)", rows=2) == [2, 3]
    with pytest.raises(PointFailed, match=r"no line that matches.*regular expression"):
        read("forces (fx,fy)\n1 2", after="forces (fx,fy)")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, encoding, end):
    text = "9 µ\nforces\nt y\n1 2\n3 4\n".replace("\n", end).encode(encoding)
    assert read(text, column="y", after="forces$") == [2, 4]


def test_a_match_is_found_however_far_from_the_end(read, monkeypatch):
    monkeypatch.setattr(outputs, "WINDOW", 64)
    for lead in range(0, 70, 7):
        text = "E = 1\n" + "é\n" * lead + "E =\n 2.5\n" + "solving\n" * 100
        assert read(text, pattern=r"E =\s+(\S+)") == read(text, after="E =") == 2.5
        assert read(text, pattern=r"E =\s+(\S+)", rows=2) == [1, 2.5]
