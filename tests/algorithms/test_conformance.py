import pytest

from islands.algorithms import catalog
from islands.algorithms.conformance import CHECKS, Subject
from islands.algorithms.optimisers.multiobjective.presets import PRESETS


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", catalog.BUILT_IN)
def test_every_registered_algorithm_conforms(name, check):
    check(Subject(name, size=60 if name in PRESETS else None))  # fewer generations, to be quick
