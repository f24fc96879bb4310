"""The direct reader of chunk files, against Zarr's own reader."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

from hybridsize.sizing.store import arrays
from hybridsize.sizing.store.arrays import StoredArray
from hybridsize.sizing.store.direct_reading import DirectVariables
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.layout import Store

SIZES, CHUNK = {"a": 7, "b": 11, "c": 5}, (2, 3, 2)  # no chunk length divides its dimension
RELEASED = sorted(Path(__file__).with_name("released").glob("*.tar.gz"))


@pytest.fixture
def path(tmp_path):
    folder, random = Folder(tmp_path / "cube.zarr"), np.random.default_rng(0)
    values = random.random(tuple(SIZES.values()))
    members = {}
    for name, data_type, own in (("cost", "float64", values), ("done", "bool", values > 0.5)):
        members[name] = arrays.array_metadata(data_type, SIZES, CHUNK, {"units": "1"})
        StoredArray(folder, name, members[name]).write_all(own)
        folder.put_json(f"{name}/zarr.json", members[name])
    folder.put_json("zarr.json", arrays.group_metadata({}, members))
    return Path(folder.url)


def opened(path):
    return xr.open_zarr(path, chunks=None)


def forbid_zarr(monkeypatch):
    def refuse(*arguments, **keywords):
        raise AssertionError("the values were read through Zarr")

    for method in ("basic", "orthogonal", "coordinate"):
        monkeypatch.setattr(zarr.Array, f"get_{method}_selection", refuse)


def random_selection(random, sizes):
    if random.random() < 0.4:
        count = random.integers(1, 200)
        return {d: xr.Variable("point", random.integers(-n, n, count)) for d, n in sizes.items()}
    selection = {}
    for dimension, length in sizes.items():
        start, end = sorted(random.choice(length + 1, 2, replace=False).tolist())
        step = int(random.choice([1, 1, 2, 3, 4]))
        choices = [start, slice(start, end, step), slice(None, None, -step), slice(None)]
        selection[dimension] = choices[random.integers(len(choices))]
    return selection


@pytest.mark.parametrize("name", ["cost", "done"])
def test_boxes_and_points_are_read_without_zarr(path, name, monkeypatch):
    whole, cube, random = opened(path).load(), opened(path), np.random.default_rng(1)
    forbid_zarr(monkeypatch)
    for before in ({}, {"b": slice(9, 1, -2)}, {"a": 3}):
        direct, expected = DirectVariables(cube.isel(before))[name], whole.isel(before)[name]
        for _ in range(40):
            selection = random_selection(random, direct.sizes)
            assert direct.isel(selection).identical(expected.variable.isel(selection)), selection
    assert pickle.loads(pickle.dumps(direct)).identical(expected.variable)


def test_lists_of_positions_and_missing_chunks_give_what_zarr_gives(path):
    (path / "cost" / "c.3.3.2").unlink()  # the last chunk, which is cut short
    (path / "cost" / "c.1.0.0").unlink()
    expected, random = opened(path).cost.variable.load(), np.random.default_rng(2)
    assert expected.isnull().sum() == 1 * 2 * 1 + 2 * 3 * 2
    every_point = np.indices(expected.shape).reshape(3, -1)[:, random.permutation(expected.size)]
    points = {d: xr.Variable("point", along) for d, along in zip(SIZES, every_point, strict=True)}
    for selection in ({}, {"a": [6, 0, 2], "c": [4, 1]}, points):
        direct = DirectVariables(opened(path))["cost"]
        assert direct.isel(selection).identical(expected.isel(selection))


def test_a_damaged_chunk_is_an_error(path):
    chunk_file = path / "cost" / "c.0.1.0"
    content = bytearray(chunk_file.read_bytes())
    content[40] ^= 1
    chunk_file.write_bytes(content)
    with pytest.raises(ValueError, match="checksum"):
        DirectVariables(opened(path))["cost"].load()


def test_a_changed_variable_is_not_read_from_its_file(path):
    cube = opened(path)
    cube["cost"][0, 0, 0] = -1
    assert DirectVariables(cube)["cost"][0, 0, 0] == -1
    doubled = opened(path).assign(cost=lambda cube: 2 * cube.cost)
    assert DirectVariables(doubled)["cost"].equals(2 * opened(path).cost.variable)


def test_another_encoding_and_a_linked_folder_are_left_to_zarr(path, tmp_path):
    expected = opened(path).load().drop_encoding()
    expected.to_zarr(tmp_path / "copy.zarr", consolidated=False)
    copy = xr.open_zarr(tmp_path / "copy.zarr", chunks=None, consolidated=False)
    assert DirectVariables(copy)["cost"].equals(expected.cost.variable)
    (path / "cost").rename(tmp_path / "elsewhere")
    (path / "cost").symlink_to(tmp_path / "elsewhere")
    assert DirectVariables(opened(path))["cost"].equals(expected.cost.variable)


@pytest.mark.filterwarnings("ignore:Python 3.14 will:DeprecationWarning")
@pytest.mark.parametrize("archive", RELEASED, ids=lambda archive: archive.name)
def test_released_stores_are_read_directly(archive, tmp_path, monkeypatch):
    shutil.unpack_archive(archive, tmp_path)
    store = Store.open(next(tmp_path.rglob("done")).parent)
    expected, direct = store.dataset().load(), DirectVariables(store.dataset())
    forbid_zarr(monkeypatch)
    for name, values in expected.data_vars.variables.items():
        assert direct[name].identical(values)
