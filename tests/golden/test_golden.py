"""A named algorithm gives the tables that it gave when it was released, wherever it runs."""

import json

import pytest

import islands
from tests.golden.runs import FILE, arithmetic, outcome, specs

GOLDEN, SPECS = json.loads(FILE.read_text()), specs()
ON_WORKERS = ["de", "vede", "a seeing topology", "noise", "reuse"]


def check(name, workers):
    found, golden = outcome(islands.launch(SPECS[name], workers=workers)), dict(GOLDEN[name])
    assert found["first"] == pytest.approx(golden["first"])
    if golden.pop("on") == arithmetic():  # elsewhere a last digit may send the search another way
        assert found == golden


@pytest.mark.parametrize("name", SPECS)
def test_in_this_process(name):
    check(name, 0)


@pytest.mark.parametrize("name", ON_WORKERS)
def test_on_two_workers(shared_ray, name):
    check(name, 2)
