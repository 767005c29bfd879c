"""A distributed island-model optimiser.

Names are imported when first used, so that `islands --help` loads neither Ray nor Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from islands import problems
    from islands.optimize import Search, minimize
    from islands.problems.errors import InputError, RunError
    from islands.reports.writing import figures, report
    from islands.results.result import Result, load
    from islands.run.launching import launch, resume
    from islands.run.requesting import steer
    from islands.schedules import learn_schedule
    from islands.spec.model import Spec
    from islands.studies.result import Study, load_study
    from islands.studies.running import study

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "Search",
    "Spec",
    "Study",
    "figures",
    "launch",
    "learn_schedule",
    "load",
    "load_study",
    "minimize",
    "problems",
    "report",
    "resume",
    "steer",
    "study",
]

_HOMES = {
    "InputError": "problems.errors",
    "Result": "results.result",
    "RunError": "problems.errors",
    "Search": "optimize",
    "Spec": "spec.model",
    "Study": "studies.result",
    "figures": "reports.writing",
    "launch": "run.launching",
    "learn_schedule": "schedules",
    "load": "results.result",
    "load_study": "studies.result",
    "minimize": "optimize",
    "report": "reports.writing",
    "resume": "run.launching",
    "steer": "run.requesting",
    "study": "studies.running",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"islands.{_HOMES[name]}"), name)
    if name in ("algorithms", "problems"):
        return import_module(f"islands.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("islands")
    raise AttributeError(f"module 'islands' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
