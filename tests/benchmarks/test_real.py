import math

import numpy as np
import pytest

from benchmarks.real.problem import Problem, known
from benchmarks.wide.clock import Setting, generations, simulate


def test_the_score_counts_the_gaps_reached():
    problem = Problem("pathway", sum, np.zeros(1), np.ones(1), 0.0, "")
    typical = known()["pathway"]["typical"]
    values = math.inf, 1.01 * typical, typical, 0.0099 * typical, 0
    assert [41 * problem.score(it) for it in values] == pytest.approx([0, 0, 1, 21, 41])


@pytest.mark.parametrize("uneven", [False, True])
def test_only_what_ends_in_time_is_evaluated(uneven):
    seen = []
    ask = generations(lambda: np.zeros((8, 1)), lambda *_: None, 8)
    usage = simulate(ask, lambda x: seen.append(x) or 0.0, Setting(8, uneven, 30), 1)
    if uneven:  # a generation waits for its slowest point
        assert len(seen) < 160
        assert usage.busy < 0.6
    else:
        assert (len(seen), usage.busy) == (240, 1)
