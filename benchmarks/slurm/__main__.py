"""Run the batch script of docs/cluster.md on a real Slurm, and disturb it as clusters do.

python -m benchmarks.slurm [--logs] [TRIAL ...]
"""

import argparse
import sys
import tempfile
import time
import traceback
from pathlib import Path

from benchmarks.offline import go_offline


def main() -> None:
    go_offline("benchmarks.slurm")
    from benchmarks.slurm import mpi, site, trials
    from benchmarks.slurm.trials import Project, check_tidy

    known = {trial.__name__: trial for trial in (*mpi.TRIALS, *trials.TRIALS)}

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(known))
    parser.add_argument("--logs", action="store_true", help="print each job's log")
    arguments = parser.parse_args()
    if unknown := set(arguments.trials) - set(known):
        parser.error(f"no trial is called {unknown.pop()}")
    failed = False
    with tempfile.TemporaryDirectory(
        prefix="slurm-", dir="/tmp", ignore_cleanup_errors=True
    ) as folder:
        hosts = site.start(Path(folder))
        for name in [name for name in known if name in (arguments.trials or known)]:
            began, project = time.monotonic(), Project(Path(folder, name), hosts)
            try:
                known[name](project)
                check_tidy(project)
                verdict = "ok"
            except AssertionError:
                traceback.print_exc()
                site.ask("scancel", "--me")
                failed, verdict = True, "FAILED"
            if arguments.logs or verdict != "ok":
                print(*(job.log for job in project.jobs), sep="\n")
            print(f"{verdict:6} {time.monotonic() - began:4.0f} s  {name}: {known[name].__doc__}")
    sys.exit(failed)


if __name__ == "__main__":
    main()
