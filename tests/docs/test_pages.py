"""The manual is true: its commands run, its links lead somewhere, its keys are the code's."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic_core import PydanticUndefined

from islands.spec.model import IslandGroup, Migration, ProblemSpec, Record, Stop

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)

pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def steps(page):
    """What a reader does: (file, text) to save a file, or (None, line) to run a command.

    A page's Python blocks share their names, so they run as one script, where the last one stands.
    """
    blocks = BLOCK.findall(page.read_text())
    code = [text for file, language, text in blocks if language == "python" and not file]
    for file, language, text in blocks:
        if file:
            yield file, text
        elif language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            yield from ((None, line) for line in lines if line.startswith("islands "))
        elif code and text is code[-1]:
            yield "page.py", "\n".join(code)
            yield None, "python page.py"


@pages
def test_commands_run_and_links_and_targets_exist(page, tmp_path):
    text = page.read_text()
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", BLOCK.sub("", text)):
        assert (page.parent / link).exists(), link
    targets = re.search(r"^\.PHONY:(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    assert set(re.findall(r"(?:^|`)make (\w+)(?=`|$| +[A-Z#])", text, re.MULTILINE)) <= set(targets)

    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for file, step in steps(page):
        if file:
            (tmp_path / file).parent.mkdir(exist_ok=True)
            (tmp_path / file).write_text(step)
            continue
        done = subprocess.run(
            step, shell=True, cwd=tmp_path, env=os.environ | path, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{step}\n{done.stderr}"


def reference(section):
    """The table of docs/spec.md for one section."""
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for name, field in section.model_fields.items():
        unset = field.default in (None, PydanticUndefined, {}, [])
        default = "" if unset else f"`{json.dumps(field.default)}`"
        choices = re.findall(r"'([\w-]+)'", str(field.annotation))
        choices = choices if "Literal" in str(field.annotation) else []
        choices = [] if all(f"`{it}`" in field.description for it in choices) else choices
        meaning = field.description + (f" ({', '.join(choices)})" if choices else "")
        rows.append(f"| `{name}` | {default} | {meaning} |")
    return "\n".join(rows)


@pytest.mark.parametrize("section", [ProblemSpec, IslandGroup, Migration, Stop, Record])
def test_the_spec_reference_is_the_codes(section):
    table = reference(section)
    assert table in (ROOT / "docs/spec.md").read_text(), f"docs/spec.md should have:\n{table}"
