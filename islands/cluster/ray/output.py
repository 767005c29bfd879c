"""What workers print, as the driver shows it on a connection of ours."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from islands.cluster import ray_private
from islands.cluster.environment import environment

# We report a loss ourselves, with what comes of it. The number of workers is the user's choice.
_NOISE = re.compile("A worker died or was killed|worker processes have been started")


@contextmanager
def shown_plainly() -> Iterator[None]:
    """Ray would fold similar lines into one, with colour codes even in a file."""
    coloured = sys.stdout.isatty() and sys.stderr.isatty()
    plain = environment(**({} if coloured else {"RAY_COLOR_PREFIX": "0"}))
    with ray_private.workers_output_to(_show), plain:
        yield


def _show(data: Any, ignore_prefix: bool) -> None:
    stream = sys.stderr if data["is_err"] else sys.stdout
    if data.get("pid") in ("raylet", "autoscaler"):
        data = data | {"lines": [line for line in data["lines"] if not _NOISE.search(line)]}
        stream = sys.stderr
    ray_private.print_workers_output(data, stream, ignore_prefix)
    stream.flush()
