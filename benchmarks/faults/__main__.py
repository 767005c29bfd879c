import resource
import sys
import tempfile
from pathlib import Path

from benchmarks.faults import disks, frameworks, sizes
from benchmarks.faults.commands import Lacking

CHECKS = {check.__name__: check for module in (disks, sizes, frameworks) for check in module.CHECKS}


def main() -> None:
    failed = 0
    for name in sys.argv[1:] or CHECKS:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with tempfile.TemporaryDirectory() as folder:
            try:
                verdict = f"passed   {name}: {CHECKS[name](Path(folder))}"
            except Lacking as lacking:
                verdict = f"NOT RUN  {name}: it needs {lacking}"
            except AssertionError as error:
                verdict, failed = f"FAILED   {name}: {error}", failed + 1
        spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        print(f"{verdict} ({spent:.0f} s of CPU in all)", flush=True)
    sys.exit(1 if failed else 0)


main()
