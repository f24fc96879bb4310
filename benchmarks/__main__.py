"""Run every `bench_*` module, or those named, and print one table."""

import importlib
import pkgutil
import sys

import benchmarks
from benchmarks.measuring import hardware


def main(names: list[str]) -> None:
    found = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    print(f"{hardware()}\n\n| What | Measured | Against | Ratio | Aim |\n|---|---|---|---|---|")
    for name in names or [name.removeprefix("bench_") for name in found if "bench_" in name]:
        for row in importlib.import_module(f"benchmarks.bench_{name}").measure():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
