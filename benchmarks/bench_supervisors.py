"""The six supervisors beside a plain Python loop of their plant under the cheapest of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measuring import Row, best_seconds, one_core
from hybridsize.engine import evaluate, load_study
from hybridsize.studies import bundled
from tests.engine.supervised_loop import plain_loop

SIX = ("state_machine", "fuzzy", "anfis", "ecms", "eems", "fuzzy_pi")
DESIGNS = 512


def measure() -> Iterator[Row]:
    longer = {"series.load.hold": "5min", "series.solar.hold": "5min", "series.load.noise": 1}
    study = load_study(bundled()["supervisors-paper"], longer)
    study = study.replace({"components.battery.size_kwh": {"min": 1, "max": 20}})
    powers, steps = study.prepared().inputs.powers, study.prepared().inputs.timeline.steps
    designs = {"battery_size_kwh": np.linspace(1, 20, DESIGNS)}
    tasks = [partial(evaluate, study.replace({"dispatch.strategy": name}), designs) for name in SIX]
    loop = partial(plain_loop, powers["load"].tolist(), (10 * powers["pv"]).tolist(), 0.1)
    with one_core():
        python_s, *times = best_seconds(loop, *tasks, rounds=4)
    for name, seconds in zip(SIX, times, strict=True):
        rate = f"{DESIGNS * steps / seconds / 1e6:,.0f} M steps/s"
        ratios = f"{python_s * DESIGNS / seconds:,.0f}; {times[0] / seconds:.2f}"
        yield Row(name, rate, "Python loop; state_machine", ratios, "≥ 100; ≥ 0.2")
