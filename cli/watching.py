"""A run as the command line shows it: progress while it lasts, then its summary."""

from collections.abc import Callable

from islands.cli.console import reserve_stdout, say
from islands.cli.summary import describe
from islands.results.result import Result
from islands.run.running import Failed, Interrupted
from islands.store.descriptions import to_json


def watch(run: Callable[..., Result], as_json: bool) -> None:
    """Call `run(progress=True)`. Its errors pass on, after what it had found is shown."""
    try:
        result = run(progress=True)
    except (Failed, Interrupted) as ended:
        if as_json or ended.result.f is not None:
            _present(ended.result, as_json)
        raise
    _present(result, as_json)


def _present(result: Result, as_json: bool) -> None:
    if as_json:
        say(describe(result))
        print(to_json(result.summary()), file=reserve_stdout())
    else:
        print(describe(result), flush=True)
