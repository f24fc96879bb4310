"""Questions to a large store of the `island` plant. `bench_scale` has one, and calls `rows`."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row, command

ASK = """
import sys, time, xarray
from pathlib import Path
from hybridsize.sizing import best_designs, frontier, reprice
started = time.perf_counter()
cube = xarray.open_zarr(sys.argv[1], chunks=None)
{question}.load()
Path(sys.argv[1] + ".seconds").write_text(str(time.perf_counter() - started))
"""
QUESTIONS = {
    "repricing and choosing": 'best_designs(reprice(cube, {"components.diesel.fuel_price": 2}))',
    "frontier": "frontier(cube)",
}


def rows(store: str, run_s: float) -> Iterator[Row]:
    for name, question in QUESTIONS.items():
        _, peak = command("-c", ASK.format(question=question), store)
        seconds = float(Path(f"{store}.seconds").read_text())
        measured = f"{seconds:.1f} s, {peak:,.0f} MB"
        yield Row(
            f"{name}, on that store",
            measured,
            f"its run, {run_s:.0f} s",
            f"{seconds / run_s:.3f}",
            "≤ 0.1; 1 GB",
        )
