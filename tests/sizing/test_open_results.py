"""A result that stays open while its store changes."""

import shutil

import pytest

from hybridsize.engine import InputError
from hybridsize.sizing import best_designs, open_result, reprice, run
from tests.sizing.stores import forge, tiny

QUESTIONS = {
    "through Zarr": lambda result: result.cube.annual_cost.values,
    "read directly": lambda result: best_designs(result.cube),
    "repriced": lambda result: best_designs(reprice(result.cube, {"components.d.fuel_price": 2})),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_result_refuses_to_mix_its_study_with_another_runs_values(question, tmp_path):
    path = tmp_path / "out.zarr"
    kept = run(tiny(), path)
    run(tiny(price=3), path, overwrite=True)
    with pytest.raises(InputError, match="was overwritten or removed after this result was opened"):
        QUESTIONS[question](kept)
    QUESTIONS[question](open_result(path))


def test_a_removed_store_is_not_read_as_missing_values(tmp_path):
    kept = run(tiny(), tmp_path / "out.zarr")
    shutil.rmtree(kept.path)
    with pytest.raises(InputError, match="overwritten or removed"):
        kept.cube.annual_cost.load()


def test_a_new_root_of_the_same_run_leaves_the_result_readable(tmp_path):
    kept = run(tiny(), tmp_path / "out.zarr")
    forge(kept.path, lambda attributes, members: attributes.update(status="running"))
    assert kept.cube.annual_cost.notnull().all()
