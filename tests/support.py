"""Small studies and shared data for the tests.

A kernel takes seconds to compile for each kind of plant: each set of models, and each number of
sources and backups. Values cost nothing. So give a new test a kind of plant that other tests use:

- PV, wind, a battery and one generator, or fewer of these, with or without a grid;
- a plant in `engine/plants/`, or one from `engine/random_plants.py`.

A part of size zero, `IDEAL_INVERTER` or `backup_soc = 0` changes the kind and not the dispatch.
In `engine/`, the fixture `reference_step_only` saves the compiling of a fast path.
"""

import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from hybridsize.cli import build_app
from hybridsize.engine import InputError, load_study, simulate

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
PLANTS = ROOT / "tests" / "engine" / "plants"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

PV = {"type": "pv", "size_kw": 1, "price_per_kw": 1000}
WIND = {"type": "wind", "size_kw": 1, "price_per_kw": 3000}
BATTERY = {"type": "battery", "size_kwh": 10, "soc_initial": 0.5, "price_per_kwh": 300}
DIESEL = {
    "type": "generator",
    "size_kw": 4,
    "fuel_per_kwh": 0.25,
    "fuel_price": 1,
    "price_per_kw": 500,
}
# It has no loss, and no test's plant reaches its limit.
IDEAL_INVERTER = {"type": "inverter", "size_kw": 200, "efficiency": 1, "price_per_kw": 0}
FUEL_CELL = {
    "type": "fuel_cell",
    "size_kw": 4,
    "efficiency": 0.5,
    "fuel_price": 8,
    "price_per_kw": 2000,
}


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def stamped(values, step="1h", start="2021-01-01", tz=None):
    index = pd.date_range(start, periods=len(values), freq=step, tz=tz)
    return pd.Series(values, index=index, dtype=float)


def tables(load, components, strategy="load_following", step="1h", **series):
    """A study's tables. Lists become series at `step`."""
    series = {"load": load, **series}
    return {
        "series": {n: stamped(s, step) if isinstance(s, list) else s for n, s in series.items()},
        "components": components,
        "dispatch": {"strategy": strategy},
        "economics": {"model": "discounted", "years": 20, "discount_rate": 0.05},
    }


def traced(load, components, overrides=None, **options):
    return simulate(load_study(tables(load, components, **options), overrides), trace=True)


def refusal(study, overrides=None):
    """The message with which a study, or its series, is refused."""
    with pytest.raises(InputError) as caught:
        load_study(study, overrides).prepared()
    return str(caught.value)


def cli(*arguments):
    return CliRunner().invoke(build_app(), [str(a) for a in arguments], catch_exceptions=False)


def cli_json(*arguments):
    outcome = cli(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def as_flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]


def expected(case):
    return json.loads((SHARED / "cases" / "expected.json").read_text())[case]
