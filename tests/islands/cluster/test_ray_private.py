import re
from pathlib import Path

import islands

PRIVATE = re.compile(r"\bray(\.\w+)*(\.| import )(_[a-z]|experimental|autoscaler)")


def test_one_module_uses_rays_private_api():
    """An import contract sees another package only as a whole."""
    files = Path(islands.__file__).parent.rglob("*.py")
    assert [it.name for it in files if PRIVATE.search(it.read_text())] == ["ray_private.py"]
