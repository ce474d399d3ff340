"""Runs benchmarks, each on data that it makes itself: python -m benchmarks [--quick] [NAME ...]"""

import argparse
import time
import traceback
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import hardware

NAMES = (
    "startup",
    "solver",
    "record",
    "replay",
    "site",
    "closing",
    "intake",
    "live",
    "recompute",
    "page",
    "month",
    "simulator",
    "detection",
    "random_faults",
    "declines",
    "totals",
    "savings",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to show that it works")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(NAMES)}.")
    print(hardware())
    failed = []
    for name in arguments.names or NAMES:
        module, began = import_module(f"benchmarks.{name}"), time.monotonic()
        print(f"\n{name}: {module.__doc__}".split("\n\n")[0], flush=True)
        with TemporaryDirectory(prefix="steamwarden-bench-") as folder:
            try:
                for figure in module.run(Path(folder), arguments.quick):
                    print(f"  {figure.text(judged=not arguments.quick)}", flush=True)
            except Exception:  # the rest of a long run is still worth having
                traceback.print_exc()
                failed.append(name)
        print(f"  ({time.monotonic() - began:.0f} s)")
    if failed:
        raise SystemExit(f"These benchmarks failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
