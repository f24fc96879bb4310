"""Run every `bench_*` module, or those named, and print one table."""

import importlib
import pkgutil
import sys
import time
import traceback

import benchmarks
from benchmarks.measuring import Row, hardware


def _show(row: Row) -> None:
    print(f"| {' | '.join(row)} |", flush=True)


def _ran_section(name: str) -> bool:
    """Print a section's rows and its own time. An error ends only this section."""
    started, outcome = time.perf_counter(), "took"
    try:
        for row in importlib.import_module(f"benchmarks.bench_{name}").measure():
            _show(row)
    except Exception:
        traceback.print_exc()
        outcome = "FAILED after"
    _show(Row(f"*section `{name}`*", f"*{outcome} {time.perf_counter() - started:.0f} s*"))
    return outcome == "took"


def main(names: list[str]) -> int:
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    sections = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    if unknown := [name for name in names if name not in sections]:
        sys.exit(f"{unknown[0]} is not a section. The sections are {', '.join(sections)}.")
    print(f"{hardware()}\n\n| What | Measured | Against | Ratio | Aim |\n|---|---|---|---|---|")
    failed = [name for name in names or sections if not _ran_section(name)]
    return len(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
