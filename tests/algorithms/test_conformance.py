import pytest

from islands.algorithms import catalog
from islands.algorithms.conformance import CHECKS, Subject
from islands.algorithms.optimisers.multiobjective.presets import PRESETS


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
@pytest.mark.parametrize("name", catalog.BUILT_IN)
def test_every_registered_algorithm_conforms(name, check):
    # Fewer generations and smaller models, to be quick.
    if catalog.BUILT_IN[name].modelled:
        options = {} if name.endswith("descents") else {"memory": 30}
        check(Subject(name, size=300, options=options))
    else:
        check(Subject(name, size=60 if name in PRESETS else None))
