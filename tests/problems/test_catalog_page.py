from pathlib import Path

from islands.problems.catalog import registry

PAGE = Path(__file__).parents[2] / "docs" / "builtin-problems.md"


def test_the_page_names_every_problem_and_option():
    words = {word for name, it in registry() for word in (name, *it.options.model_fields)}
    text = PAGE.read_text("utf-8")
    assert {word for word in words if f"`{word}`" not in text} == set()
