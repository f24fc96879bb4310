"""The cascade on a year that changes every second, beside SciPy and the machine's limits."""

import tempfile
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from benchmarks.limits import only_compute, only_read
from benchmarks.measuring import Row, best_seconds, command, one_core
from hybridsize.engine import Study, evaluate, load_study
from hybridsize.engine.series.generators.household import Household
from hybridsize.kernels.vectors.lanes import LANES
from hybridsize.studies import bundled

STORES = ("li_ion_1", "li_ion_2", "lead_acid", "supercap")
OPERATIONS_PER_STEP = 64  # 4 a device, 7 a stage, 2 to join two filters, 4 to count, 17 moments


def restless(study: Study, days: int) -> Study:
    """The study with noise on every second of its load."""
    home = Household(generator="household", people=5, step="1s", days=days)
    load_kw = home.read("load", study.spec.site, study.series_cache).series["load"].values
    load_kw *= np.random.default_rng(0).uniform(0.95, 1.05, len(load_kw))
    stamps = pd.date_range("2001-01-01", periods=len(load_kw), freq="1s")
    settings = {"series.load": pd.Series(load_kw, stamps), "series.irradiance.days": days}
    return study.replace(settings)


def with_scipy(study: Study, net_kw: np.ndarray, scratch: np.ndarray) -> dict[str, float]:
    """Sizes and wear from whole arrays, in place: nothing is allocated, and nothing is priced."""
    filters, parts = study.spec.dispatch.filters, study.spec.components
    rest, power, other, work = scratch
    found = {}

    def follow(name: str, signal: np.ndarray, out: np.ndarray) -> None:
        width = 2 * int(filters[name].half_width(1.0)) + 1
        uniform_filter1d(signal, width, output=out, mode="wrap")
        if filters[name].share != 1:
            out *= filters[name].share

    def size(name: str, power_kw: np.ndarray) -> tuple[float, float]:
        store = parts[name]
        found[f"{name}_peak_kw"] = max(most := power_kw.max(), -(least := power_kw.min()))
        throughput_kwh = np.abs(power_kw, out=work).sum() / 3600
        np.cumsum(power_kw, out=work)
        highest = work.max()
        found[f"{name}_size_kwh"] = size_kwh = max(
            (highest - work.min()) / 3600 / (store.soc_max - store.soc_min),
            most / (store.max_discharge_per_h or np.inf),
            -least / (store.max_charge_per_h or np.inf),
        )
        found[f"{name}_cycles"] = throughput_kwh / (2 * size_kwh)
        return highest, size_kwh

    follow("fuel_cell", net_kw, power)
    np.subtract(net_kw, power, out=rest)
    np.maximum(power, 0, out=power)
    found["fuel_cell_size_kw"] = peak_kw = power.max()
    sums = np.count_nonzero(power), power.sum() / peak_kw, power @ power / peak_kw**2
    found["fuel_cell_wear"] = parts["fuel_cell"].wear.over(*np.divide(sums, 3600), starts=0)
    for stage in ({"li_ion_1": power, "li_ion_2": other}, {"lead_acid": power}):
        for name, out in stage.items():
            follow(name, rest, out)
            size(name, out)
        for out in stage.values():
            rest -= out
    highest, size_kwh = size("supercap", rest)
    work *= -(12.5**2) / 3600 / size_kwh
    work += 12.5**2 * (parts["supercap"].soc_min + highest / 3600 / size_kwh)
    found["supercap_wear"] = 0.015 * 2**-12.5 * np.exp2(np.sqrt(work, out=work), out=work).mean()
    return found


def in_process() -> Iterator[Row]:
    paper = load_study(bundled()["cascade-paper"])
    year, quarter = restless(paper, 365), restless(paper, 91)
    powers = year.prepared().inputs.powers
    net_kw = powers["load"] - year.spec.components["pv"].size * powers["pv"]
    scratch = np.zeros((4, len(net_kw)))
    ours = evaluate(year, {})
    for name, value in with_scipy(year, net_kw, scratch).items():
        np.testing.assert_allclose(ours[name], value, rtol=1e-6, err_msg=name)

    def windows(*hours: float) -> Study:
        keys = (f"dispatch.filters.{name}.horizon_h" for name in ("fuel_cell", *STORES))
        return year.replace(dict(zip(keys, hours, strict=False)))

    sizes = {f"components.{name}.size_kwh": ours[f"{name}_size_kwh"].item() for name in STORES}
    sizes["components.fuel_cell.size_kw"] = {"min": 0.1, "max": 1}
    studies = {
        "plain": year,
        "scaled": year.replace({"forecast": {"model": "scaled", "factor": 0.9}}),
        "noisy": year.replace({"forecast": {"model": "noisy", "error": 0.2}}),
        "short": windows(24, 1, 1, 0.0833),
        "long": windows(360, 12, 12, 0.25),
        "quarter": quarter,
    }
    half_width = int(year.spec.dispatch.filters["fuel_cell"].half_width(1.0))
    reading = partial(only_read, net_kw, half_width)
    computing = partial(only_compute, OPERATIONS_PER_STEP * len(net_kw), 0.5)
    with one_core():
        # A study keeps one prepared year, so each is timed by itself, with its first round spare.
        found = {n: best_seconds(partial(evaluate, s, {}), rounds=8)[0] for n, s in studies.items()}
        evaluate(year, {})
        scipy_s, plain_s, read_s, compute_s = best_seconds(
            partial(with_scipy, year, net_kw, scratch),
            partial(evaluate, year, {}),
            reading,
            computing,
            rounds=4,
        )
        cells = {"fuel_cell_size_kw": np.linspace(0.1, 1, LANES)}
        (replay_s,) = best_seconds(partial(evaluate, year.replace(sizes), cells), rounds=2)
    plain_s = min(plain_s, found["plain"])
    read_s *= len(net_kw) / (len(net_kw) - 2 * half_width)

    def row(what: str, seconds: float, against: str, other_s: float, ratio: float, aim: str) -> Row:
        measured, other = f"{seconds * 1000:,.0f} ms a year", f"{against}, {other_s * 1000:,.0f} ms"
        return Row(what, measured, other, f"{ratio:.3g}", aim)

    yield row("cascade at 1 s", plain_s, "SciPy", scipy_s, scipy_s / plain_s, "≥ 20; 50")
    yield row(
        "cascade at 1 s", plain_s, "its reads from memory alone", read_s, read_s / plain_s, "1"
    )
    yield row(
        "cascade at 1 s", plain_s, "its arithmetic alone", compute_s, compute_s / plain_s, "1"
    )
    for name in ("scaled", "noisy"):
        what = f"cascade, {name} forecast"
        yield row(what, found[name], "SciPy, perfect", scipy_s, scipy_s / found[name], "")
        ratio = found[name] / plain_s
        yield row(what, found[name], "perfect", plain_s, ratio, "≤ 2.5")
    long_s, short_s, quarter_s = found["long"], found["short"], found["quarter"] * 365 / 91
    yield row("cascade, longest windows", long_s, "shortest", short_s, long_s / short_s, "about 1")
    yield row(
        "cascade, from 91 days", quarter_s, "365 days", plain_s, quarter_s / plain_s, "about 1"
    )
    what, size_s = f"cascade, replay of {LANES} sizes", replay_s / LANES
    yield row(what, size_s, "SciPy's sizing", scipy_s, scipy_s / size_s, "")


def measure() -> Iterator[Row]:
    yield from in_process()
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak_mb = command(
            "-m", "hybridsize.cli", "run", "cascade", "-o", f"{folder}/o.zarr"
        )
    yield Row(
        "hybridsize run cascade", f"{seconds:.0f} s, {peak_mb:,.0f} MB", aim="120 s, 1,500 MB"
    )
