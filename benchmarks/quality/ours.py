"""`auto` as users get it, and with one of its mechanisms taken out."""

from typing import Any

import islands
from benchmarks.quality.tally import Tally
from islands.results.result import Result
from islands.run.launching import plan_of

MECHANISMS = ("migration", "restarts", "budget sharing", "fixed shares")
NO_RESTARTS = {"cma-es": {"restarts": "none"}, "local-search": {"restarts": False}}


def launch(spec: dict[str, Any], without: str | None = None, callback: Any = None) -> Result:
    if without == "migration":
        spec = spec | {"migration": {"topology": "none"}}
    elif without == "budget sharing":
        spec = spec | {"migration": {"shares": "equal"}}
    elif without == "fixed shares":
        spec = spec | {"migration": {"shares": "adaptive"}}
    elif without == "restarts":
        chosen = plan_of(spec).spec
        groups = [
            group.model_dump()
            | {"restart": False, "options": group.options | NO_RESTARTS.get(group.algorithm, {})}
            for group in chosen.islands
        ]
        spec = spec | {"islands": groups, "migration": chosen.migration}
    return islands.launch(spec, workers=0, callback=callback)


def auto(tally: Tally, seed: int, without: str | None = None) -> None:
    problem = {"function": tally.__call__, "vectorized": True, "bounds": tally.bounds}
    spec = {"seed": seed, "problem": problem, "stop": {"evals": tally.budget}}
    launch(spec, without, lambda _: tally.finished)
