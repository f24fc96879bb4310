"""Damage to a store is found and mended, also where a chunk's own checksum does not show it."""

import os
import random
from pathlib import Path

import pytest

from hybridsize.engine import InputError
from hybridsize.sizing import RunError, open_result, run, verify
from hybridsize.sizing.runs import running
from hybridsize.sizing.search import multi_swarm
from hybridsize.sizing.store import provenance
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.layout import Store
from tests.sizing.stores import contents, lay_out, tiny, undisturbed
from tests.support import cli

pytestmark = pytest.mark.usefixtures("small_blocks")
methods = pytest.mark.parametrize("method", ["grid", "pso"])


def assert_found_and_mended(method, changed):
    lay_out("s", undisturbed(method) | changed)
    assert sorted(verify("s")) == sorted(changed)
    with pytest.raises(InputError, match="is damaged"):
        open_result("s")
    run(tiny(method), "s")
    assert contents("s") == undisturbed(method)


@methods
@pytest.mark.parametrize("harm", ["flip", "delete"])
@pytest.mark.parametrize(
    "file", ["annual_cost/c*", "done/c*", "best/lpsp/c*", "inputs/load_0/c*", "lpsp/zarr.json"]
)
def test_damage_is_found_and_mended(method, harm, file):
    lay_out("s", undisturbed(method))
    assert not verify("s")
    path = sorted(Path("s").glob(file))[-1]
    if harm == "flip":
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)
    else:
        path.unlink()
    assert verify("s") == [path.relative_to("s").as_posix()]
    assert (cli("verify", "s").exit_code, cli("show", "s").exit_code) == (1, 2)
    run(tiny(method), "s")
    assert contents("s") == undisturbed(method)


@pytest.mark.parametrize("key", ["zarr.json", "done/root.json"])
@pytest.mark.parametrize(
    "harm",
    [lambda data: data.replace(b"1.5", b"3.5", 1), lambda data: b"", lambda data: b"[]"],
    ids=["price", "empty", "other"],
)
def test_either_root_is_mended_from_the_other(key, harm):
    assert_found_and_mended("grid", {key: harm(undisturbed("grid")[key])})


def test_no_flipped_bit_of_the_root_changes_what_is_read():
    lay_out("s", undisturbed("grid"))
    sound, data = Store.open("s"), undisturbed("grid")["zarr.json"]
    telling = [
        data.index(word) + i for word in (b"root_digest", b'_version": 3') for i in range(12)
    ]
    chance = random.Random(0)
    for place in telling + chance.sample(range(len(data)), 60):
        flipped = bytearray(data)
        flipped[place] ^= 1 << chance.randrange(8)
        Path("s/zarr.json").write_bytes(flipped)
        read = Store.open("s")
        assert (read.attributes, read.members) == (sound.attributes, sound.members)


def test_a_lost_root_is_mended_even_by_other_code(monkeypatch):
    lay_out("s", undisturbed("grid"))
    Path("s/zarr.json").unlink()
    assert verify("s") == ["zarr.json"]
    code = provenance.model_code() | {"hybridsize": "edited"}
    monkeypatch.setattr(provenance, "model_code", lambda: code)
    with pytest.raises(InputError, match="model code"):
        run(tiny(), "s")
    assert contents("s") == undisturbed("grid")


def test_a_store_without_its_root_mends_itself_from_its_own_study():
    lay_out("s", undisturbed("grid"))
    Path("s/zarr.json").unlink()
    assert cli("verify", "s").exit_code == 1
    assert cli("run", "s", "-o", "s").exit_code == 0
    assert contents("s") == undisturbed("grid")


def test_with_both_roots_lost_nothing_is_touched():
    lay_out("s", before := undisturbed("grid") | {"zarr.json": b"", "done/root.json": b""})
    assert verify("s") == ["zarr.json", "done/root.json"]
    assert "Restore it from a backup" in cli("verify", "s").stdout
    with pytest.raises(InputError, match="both copies"):
        run(tiny(), "s", overwrite=True)
    assert contents("s") == before


def test_each_root_is_synced_before_the_next_is_written(monkeypatch):
    events, replace = [], os.replace
    monkeypatch.setattr(os, "fsync", lambda handle: events.append(os.fstat(handle).st_ino))
    monkeypatch.setattr(os, "replace", lambda a, b: events.append(Path(b).name) or replace(a, b))
    lay_out("s", undisturbed("grid"))
    Store.open("s").commit("complete")
    copy, done, root, top = (
        Path("s", key).stat().st_ino for key in ("done/root.json", "done", "zarr.json", "")
    )
    assert events[-6:] == [copy, "root.json", done, root, "zarr.json", top]


@methods
@pytest.mark.parametrize(
    ("source", "target"),
    [
        ("annual_cost/c.0", "annual_cost/c.1"),
        ("npc/c.0", "annual_cost/c.0"),
        ("best/npc/c.0", "best/annual_cost/c.0"),
        ("done/sums.0", "done/sums.1"),
        ("done/sums-inputs", "done/sums-best"),
    ],
)
def test_a_sound_file_in_the_wrong_place(method, source, target):
    assert_found_and_mended(method, {target: undisturbed(method)[source]})


def test_a_whole_block_of_another_study():
    other = contents(run(tiny(price=3.5), "other").path)
    block = {key: data for key, data in other.items() if key.endswith(".1")}
    lay_out("s", undisturbed("grid") | block)
    assert verify("s") == ["done/sums.1"]
    run(tiny(), "s")
    assert contents("s") == undisturbed("grid")


def test_a_half_written_generation_loses_no_earlier_one(monkeypatch):
    put, seen = Folder.put, []

    def failing(folder, key, *given):
        seen.append(key)
        if key == "lpsp/c.0" and seen.count(key) == 2:
            raise OSError("full")
        put(folder, key, *given)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="full"):
        patch.setattr(Folder, "put", failing)
        run(tiny("pso"), "s")
    assert open_result("s").done == 3
    Path("s/annual_cost/c.0").write_bytes(Path("s/npc/c.0").read_bytes())
    assert verify("s") == ["annual_cost/c.0"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_resumed_swarm_reuses_no_row_of_another_design(seed, monkeypatch):
    """The first run takes another course, as on a machine that rounds otherwise."""
    particles = multi_swarm.Particles
    with monkeypatch.context() as patch, pytest.raises(RunError):
        patch.setattr(multi_swarm, "Particles", lambda n, d, _: particles(n + seed - 1, d, [seed]))
        patch.setattr(running, "completed_designs", None)
        run(tiny("pso"), "s")
    assert contents("s")["d_size_kw/c.0"] != undisturbed("pso")["d_size_kw/c.0"]
    run(tiny("pso"), "s")
    assert contents("s") == undisturbed("pso")
