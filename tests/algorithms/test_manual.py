"""The manual lists what is registered, and nothing else."""

import json
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

from islands.algorithms.catalog import BUILT_IN
from islands.algorithms.wrappers.starts import DESIGNS

DOCS, NAMES = Path(__file__).parents[2] / "docs", "algorithms paper-algorithms fronts mixing"
PAGE = "".join((DOCS / f"{name}.md").read_text(encoding="utf-8") for name in NAMES.split())
SECTIONS = re.split(r"^#+ ", PAGE, flags=re.MULTILINE)


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def rows(section, header):
    """The cells of each row of the table whose first column is `header`."""
    table = re.search(rf"^\| {header} \|.*\n.*\n((?:\|.*\n)+)", section, re.MULTILINE)
    return [line[2:-2].split(" | ") for line in table[1].splitlines()] if table else []


def first_column(section, header):
    return [name for row in rows(section, header) for name in quoted(row[0])]


SECTION_OF = {
    name: section
    for section in SECTIONS
    for name in quoted(section.partition("\n")[0]) + first_column(section, "algorithm")
}


def test_it_names_every_algorithm_and_start():
    assert SECTION_OF.keys() == BUILT_IN.keys()
    assert first_column(PAGE, "`start`") == list(DESIGNS)


@pytest.mark.parametrize("name", BUILT_IN)
def test_it_gives_every_option_with_its_default_and_choices(name):
    fields = BUILT_IN[name].load().Options.model_fields
    table = {key.strip("`"): cells for key, *cells in rows(SECTION_OF[name], "option")}
    assert table.keys() == fields.keys()
    for key, (default, meaning) in table.items():
        field = fields[key]
        assert (None if default == "–" else json.loads(default.strip("`"))) == field.default, key
        if get_origin(field.annotation) is Literal:
            assert set(get_args(field.annotation)) <= {field.default, *quoted(meaning)}, key
