"""Measured data against independent implementations."""

import pytest

from tests.support import SHARED, as_flags, cli_json, expected, needs_shared

pytestmark = needs_shared


def agrees(found, wanted):
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("case", ["island", "bioethanol"])
def test_every_figure(case):
    for entry in expected(case)["simulate"]:
        found = cli_json("simulate", SHARED / "cases" / f"{case}.toml", *as_flags(entry["set"]))
        agrees(found, entry["expect"])


@pytest.mark.parametrize("case", ["island", pytest.param("bioethanol", marks=pytest.mark.slow)])
def test_every_optimum(case, tmp_path):
    found = cli_json("run", SHARED / "cases" / f"{case}.toml", "-o", tmp_path / "out.zarr")
    assert found["designs"] == expected(case)["run"]["designs"]
    for row, wanted in zip(found["best"], expected(case)["run"]["best"], strict=True):
        agrees(row, wanted)
