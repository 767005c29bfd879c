import re

import pytest

import islands
from islands.cli.commands.init import init


@pytest.mark.parametrize("uncommented", [False, True])
def test_what_it_writes_runs_also_with_the_suggestions_taken(tmp_path, uncommented):
    init(folder := tmp_path / "première étude")
    spec = folder / "spec.toml"
    text = spec.read_text()
    if uncommented:
        text = re.sub(r"^# (?=\[|\w+ = )(?!timeout)", "", text, flags=re.M)
    spec.write_text(text)
    result = islands.launch(spec, workers=0)
    assert result.success and result.f == pytest.approx(4 / 9, abs=0.01)
    assert (result.params["layers"], result.params["kernel"]) == (3, "rbf")


def test_it_overwrites_nothing(tmp_path):
    (tmp_path / "model.py").write_text("mine")
    with pytest.raises(islands.InputError, match=r"model\.py exists"):
        init(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
