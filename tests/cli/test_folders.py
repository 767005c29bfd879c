import pytest

import islands
from islands.cli.folders import fresh_folder


def test_launches_in_one_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda form: "now")
    runs = tmp_path / "runs"
    with fresh_folder(runs, "model.py:f") as first, fresh_folder(runs, "model.py:f") as second:
        assert (first.name, second.name) == ("model.py-f-now", "model.py-f-now-2")
        (second / "run.json").touch()
    assert list(runs.iterdir()) == [second]


def test_a_refused_launch_leaves_nothing(tmp_path):
    with pytest.raises(islands.InputError), fresh_folder(tmp_path / "runs", "sphere"):
        raise islands.InputError
    assert not list(tmp_path.iterdir())


def test_a_file_in_the_way_is_named(tmp_path):
    (tmp_path / "runs").touch()
    with pytest.raises(islands.InputError, match="cannot make the folder"):
        fresh_folder(tmp_path / "runs", "sphere").__enter__()
