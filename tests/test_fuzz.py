"""The fuzzers' seeds, and the inputs with which they once found a fault."""

from importlib import import_module

import pytest

from benchmarks.fuzz.__main__ import TARGETS

FOUND = {"points": [b"\x04>=0</,f\n0,1.,3\n1,5\n"]}


@pytest.mark.parametrize("name", TARGETS)
def test_each_input_gives_a_result_or_a_refusal(name, tmp_path):
    target = import_module(f"benchmarks.fuzz.{name}")
    for data in [*target.SEEDS, *FOUND.get(name, ())]:
        target.check(data, tmp_path)
