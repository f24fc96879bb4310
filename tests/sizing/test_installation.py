"""A store records the version and the presets that made it."""

import pytest

from hybridsize import engine, sizing
from hybridsize.engine import InputError
from hybridsize.engine.components.presets import presets
from hybridsize.sizing import open_result, run
from hybridsize.sizing.store import installation
from tests.sizing.test_resuming import folder, hut  # noqa: F401
from tests.support import cli

PRESET = {
    "components.diesel": {"preset": "diesel_generator", "size_kw": 5, "fuel_price": 1},
    "components.battery.size_kwh.step": 13,
}


def test_a_store_keeps_its_presets_and_is_not_resumed_under_others(monkeypatch):
    run(hut(**PRESET), "hut.zarr")
    monkeypatch.setitem(presets()["diesel_generator"].keys, "price_per_kw", 1)
    assert open_result("hut.zarr").study.spec.components["diesel"].price_per_kw == 880
    uncached = installation.model_code.__wrapped__
    monkeypatch.setattr("hybridsize.sizing.store.provenance.model_code", uncached)
    with pytest.raises(InputError, match=r"presets\.toml was"):
        run(hut(**PRESET), "hut.zarr")


def test_python_the_command_and_a_store_name_the_same_version():
    stored = run(hut(**PRESET), "hut.zarr").cube.attrs["hybridsize_version"]
    assert stored == engine.__version__ == sizing.__version__
    assert cli("--version").stdout == f"hybridsize {stored}\n"
    assert stored not in ("0.1.0", "0.2.0")
