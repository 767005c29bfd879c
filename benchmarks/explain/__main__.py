"""Whether `explain` is right when it speaks, how often it speaks, and what it costs.

python -m benchmarks.explain [PART ...] [--set reported|tuning] [--seeds 3] [--only NAME,...]
"""

import argparse
import logging

from benchmarks.explain import answers, cost
from benchmarks.explain.functions import REPORTED, TUNING
from benchmarks.verdict import conclude

PARTS = {
    "importance": answers.importance,
    "ranges": answers.ranges,
    "noise": answers.noise,
    "alternatives": answers.alternatives,
    "cost": cost.explain,
    "watch": cost.watch,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--set", choices=["reported", "tuning"], default="reported")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", type=lambda names: names.split(","))
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    logging.getLogger("islands").setLevel(logging.ERROR)
    functions = REPORTED if args.set == "reported" else TUNING
    functions = {name: it for name, it in functions.items() if name in (args.only or functions)}
    worse = []
    for name in args.parts or PARTS:
        print(f"\n## {name}\n", flush=True)
        worse += PARTS[name](functions, range(args.seeds))
    conclude(worse)


if __name__ == "__main__":
    main()
