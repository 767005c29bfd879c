"""An external program as the objective. It runs without a shell, in a scratch folder of its own."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from islands.problems.user.calling.further import as_json
from islands.problems.user.calling.model import Code, PointFailed, raised
from islands.problems.user.calling.returns import KEYS, Scored
from islands.problems.user.programs.allotment import Site, allotted
from islands.problems.user.programs.disk import check_disk
from islands.problems.user.programs.placeholders import Point
from islands.problems.user.programs.workflow import Simulation, Workflow
from islands.problems.user.programs.workspace import NAME, WORKSPACES, Workspace

RAW = "raw."  # before the name of an output for which the scoring function returns another value


class Score(NamedTuple):
    """A function of a program's outputs. It gets those, and the variables, that it names."""

    code: Code
    outputs: Sequence[str] | None  # None for all
    variables: Sequence[str]


@dataclass(eq=False)
class Command:
    """`islands/spec/problem/program.py` checks its parts, and puts them together."""

    name: str
    workflow: Workflow
    named: bool  # whether the point comes as keywords
    score: Score | None
    digests: dict[str, str]
    site: Site

    def load(self) -> Callable[..., Any]:
        score = self.score and self.score.code.load()

        def evaluate(given: Point) -> Any:
            point = {key: it.tolist() if hasattr(it, "tolist") else it for key, it in given.items()}
            found = self._run(point)
            return self._scored(score, found, given) if score else found

        if self.named:
            return lambda **point: evaluate(point)
        return lambda x: evaluate({"x": x})

    def fingerprint(self) -> dict[str, str]:
        return self.digests | (self.score.code.fingerprint() if self.score else {})

    def _run(self, point: Point) -> Any:
        """Again if a script was edited meanwhile, as it may have been read after the edit."""
        workspace = Workspace(Path(os.environ[WORKSPACES], NAME))
        originals = self.workflow.originals
        while True:
            failure, found = None, None
            try:
                for original in originals:
                    original.settle()
                with allotted(self.site) as cpus:
                    found = Simulation(self.workflow, workspace, point).run(cpus)
            except (PointFailed, OSError) as error:
                failure = error
            check_disk(workspace, failure)
            if not [original for original in originals if original.was_edited()]:
                break
            workspace.clear()
        if failure:
            raise failure
        return found

    def _scored(self, function: Callable[..., Any], found: Any, point: Point) -> Scored:
        assert self.score is not None
        if not isinstance(found, dict):
            found = {"f": found[0] if isinstance(found, list) and len(found) == 1 else found}
        wanted = found if self.score.outputs is None else self.score.outputs
        given = {name: point[name] for name in self.score.variables}
        given |= {name: _own(found[name]) for name in wanted if name in found}
        try:
            result = function(**given)
        except (KeyError, AttributeError, TypeError) as error:  # likely so at every point
            raise PointFailed(*raised(0, error)._replace(setup=True)[1:]) from None
        shared = [
            it for it in found if isinstance(result, dict) and it in result and it not in KEYS
        ]
        hidden = [it for it in shared if not _same(result[it], found[it])]
        return Scored(result, found | {RAW + name: found[name] for name in hidden})


def _same(one: Any, other: Any) -> bool:
    try:
        return bool(as_json(one) == as_json(other))
    except TypeError:  # which is refused when the result is read
        return True


def _own(value: Any) -> Any:
    """A copy, so that what is stored is what was read."""
    if isinstance(value, dict):
        return {case: _own(it) for case, it in value.items()}
    return value.copy() if hasattr(value, "copy") else value
