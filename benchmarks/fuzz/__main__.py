"""`make fuzz`: runs each target under atheris, and prints the shortest input of each fault.

A target is a module of this package with `INSTRUMENTED` (prefixes of the modules under test),
`SEEDS` (valid inputs) and `check(data, folder)`, which raises only for a fault.
"""

import argparse
import logging
import os
import pkgutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from importlib import import_module
from pathlib import Path

SLOW = 2.0  # seconds of CPU for one input
TARGETS = [
    it.name for it in pkgutil.iter_modules([str(Path(__file__).parent)]) if it.name[0] != "_"
]


def fuzz(name: str, seconds: float, folder: Path) -> None:
    """It ends the process, as libFuzzer never returns."""
    import atheris

    target = import_module(f"benchmarks.fuzz.{name}")
    for module in [it for key, it in sys.modules.items() if key.startswith(target.INSTRUMENTED)]:
        for found in list(vars(module).values()):
            own = getattr(found, "__module__", None) == module.__name__
            for part in (
                [*vars(found).values()] if own and isinstance(found, type) else [found] * own
            ):
                if hasattr(part, "__code__"):
                    atheris.instrument_func(part)
    (corpus := folder / "corpus").mkdir()
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    for number, seed in enumerate(target.SEEDS):
        (corpus / str(number)).write_bytes(seed)
        target.check(seed, folder)  # imports and compiles
    faults: dict[str, bytes] = {}
    executions, end = 0, time.monotonic() + seconds

    def one(data: bytes) -> None:
        nonlocal executions
        executions, began = executions + 1, time.process_time()
        try:
            target.check(data, folder)
            fault = "too slow" * (time.process_time() - began > SLOW)
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            fault = f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}"
        if fault and (fault not in faults or len(data) < len(faults[fault])):
            faults[fault] = data
        if time.monotonic() > end:
            print(f"{name}: {executions:,} executions in {seconds:g} s, {len(faults)} faults")
            print("".join(f"  {it}: {data!r}\n" for it, data in faults.items()), end="", flush=True)
            os._exit(bool(faults))

    flags = ["-max_len=2048", "-verbosity=0", "-timeout=300", f"-artifact_prefix={folder}/"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], one)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS, help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=float, default=600, help="for each target")
    parser.add_argument("--inside", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.inside:
        fuzz(given.targets[0], given.seconds, given.inside)
    failed = False
    for name in given.targets:
        with tempfile.TemporaryDirectory() as folder:
            words = ["benchmarks.fuzz", name, f"--seconds={given.seconds}", f"--inside={folder}"]
            failed |= bool(subprocess.run([sys.executable, "-m", *words], check=False).returncode)
    sys.exit(failed)


if __name__ == "__main__":
    main()
