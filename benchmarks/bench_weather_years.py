"""25 weather years, beside helionyx and beside one year of the same study."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import Row
from benchmarks.peers import beside_helionyx, designs_of
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.engine.simulation.batch import result_names
from hybridsize.studies import bundled

YEARS = 25
MANY_YEARS = {"objective.confidence": 0.9, "series.ghi.years": YEARS}


def _seconds_to_prepare(study: Study) -> float:
    started = time.perf_counter()
    study.prepared()
    return time.perf_counter() - started


def measure() -> Iterator[Row]:
    for name in ("village", "weak-grid"):
        one = load_study(bundled()[name])
        one.prepared()
        many = one.replace(MANY_YEARS)
        prepared_s = _seconds_to_prepare(many)
        designs = designs_of(one, 2000)
        tasks = (partial(evaluate, study, designs) for study in (one, many))
        (one_s, many_s), helionyx = beside_helionyx(*tasks)
        count = len(next(iter(designs.values())))
        yield helionyx.row(f"`{name}` on {YEARS} weather years", YEARS * count / many_s)
        yield Row(
            f"`{name}` on {YEARS} weather years, prepared in {prepared_s:.1f} s",
            f"{count / many_s:,.0f} designs/s",
            f"{YEARS} times the time of one year, {count / one_s:,.0f} designs/s",
            f"{many_s / (YEARS * one_s):.2f}",
            "≤ 1.15",
        )
        stored_one, stored_many = (len(result_names(study)) for study in (one, many))
        yield Row(
            "a stored design",
            f"{stored_many} results",
            f"one year, {stored_one}",
            f"{stored_many / stored_one:.2f}",
            "≤ 1",
        )
