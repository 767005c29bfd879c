import pickle
import runpy

import numba
import pytest

from tests.support import write

KERNEL = """
    from islands.problems.kernels import kernel

    @kernel
    def double(x):
        return 2 * x
"""


@pytest.mark.parametrize("damage", [b"", b"cno_such_module\nRules\n.", b"cmath\nRules\n."])
def test_an_unreadable_cache_is_made_anew(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    file = write(tmp_path / "doubling.py", KERNEL)

    def was_cached():
        double = runpy.run_path(str(file), run_name=__name__)["double"]
        assert double(2) == 4
        return bool(double.stats.cache_hits)

    assert not was_cached()
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(pickle.dumps(numba.__version__) + damage)
    assert not was_cached()
    assert was_cached()
