"""Fail the n-th file operation of a run, for every n, once and for good.

Python's audit events show each operation, whichever module or library makes it. There are some
450, which take minutes: set HYBRIDSIZE_EVERY_FAULT=1 for all, or else a sample is taken.
"""

import errno
import functools
import itertools
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import xarray as xr

from hybridsize.engine import InputError
from hybridsize.sizing import RunError, run
from hybridsize.sizing.store.folder import PARTIAL, Folder
from hybridsize.sizing.store.names import BACKUP
from tests.sizing.stores import contents, keep_few_results, lay_out, tiny
from tests.support import cli

pytestmark = pytest.mark.usefixtures("small_blocks")

EVENTS = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.scandir", "os.listdir"}
USERS = dict.fromkeys(["s/a.partial", "s/inputs/my_load.csv", "s/best/choice.xlsx"], b"mine")
BESIDE = {"c.0": b"mine", "s.bak/zarr.json": b"mine"}
EVERY_FAULT = bool(os.environ.get("HYBRIDSIZE_EVERY_FAULT"))
STRIDE = 1 if EVERY_FAULT else 61
_active = []


class Disk:
    def __init__(self, failing, for_good):
        self.failing, self.for_good, self.failed = failing, for_good, False
        self._count, self._under = itertools.count(), str(Path("project").absolute())

    def operate(self, path=None):
        if path is None or str(path).startswith(self._under):
            number = next(self._count)
            if number == self.failing or (self.for_good and number > self.failing):
                self.failed = True
                raise OSError(errno.EIO, os.strerror(errno.EIO))


@functools.cache
def listen():
    def hook(event, arguments):
        if _active and (event in EVENTS or event == "fcntl.flock"):
            _active[0].operate(arguments[0] if event in EVENTS else None)

    sys.addaudithook(hook)


def state_of(files):
    """Without what differs from run to run: a lease's text, and a partial file's name."""
    return frozenset(
        (PARTIAL.sub("", key), None if b'"token"' in data else data) for key, data in files.items()
    )


@pytest.mark.parametrize(
    ("method", "replaces"),
    [("grid", True), ("pso", True), ("grid", False), ("branch_and_bound", False)],
)
def test_after_any_failing_operation_the_next_run_ends_undisturbed(method, replaces, monkeypatch):
    """A run that replaces another study's store removes files as well as writing them."""
    listen()
    keep_few_results(monkeypatch)
    monkeypatch.setattr(os, "fsync", lambda handle: _active and _active[0].operate())
    monkeypatch.setattr(
        "hybridsize.sizing.execution.executors.Threads.map", lambda _, *given: map(*given)
    )
    study, users = tiny(method), (USERS | BESIDE if replaces else BESIDE)
    if replaces:
        run(tiny({"grid": "pso", "pso": "grid"}[method], price=3.5), "old/s")
    best = run(study, "new/s").best
    start, wanted = (contents(name) | users for name in ("old", "new"))
    recovered = set()
    for failing, for_good in ((n, g) for n in itertools.count(0, STRIDE) for g in (False, True)):
        shutil.rmtree("project", ignore_errors=True)
        lay_out("project", start)
        _active.append(disk := Disk(failing, for_good))
        result = None
        try:
            with suppress(RunError, OSError):
                result = run(study, "project/s", overwrite=replaces)
        finally:
            _active.clear()
        if result is not None:
            xr.testing.assert_identical(result.best, best)
        if not disk.failed:
            break
        left = contents("project")
        assert left.items() >= users.items()
        if (state := state_of(left)) not in recovered:
            recovered.add(state)
            try:
                run(study, "project/s")
            except InputError as error:
                assert "holds a different run" in str(error)
                assert left["s/zarr.json"] == start["s/zarr.json"]
                run(study, "project/s", overwrite=True)
            assert contents("project") == wanted, (failing, for_good)
    assert failing > 200


def overwrite_from_itself():
    """The store holds the only copy of its load."""
    return cli("run", "s", "-o", "s", "--set", "components.d.fuel_price=3.5", "--overwrite")


def fail_writes(patch, after):
    """The disk fills up for good after some writes. Returns the keys that were written."""
    put, written = Folder.put, []

    def failing(folder, key, *given):
        if len(written) >= after:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        written.append(key)
        put(folder, key, *given)

    patch.setattr(Folder, "put", failing)
    return written


def test_a_store_that_overwrites_itself_keeps_its_inputs_whichever_write_fails(monkeypatch):
    keep_few_results(monkeypatch)
    monkeypatch.setattr(os, "fsync", lambda handle: None)
    start, wanted = (contents(run(tiny(price=price), str(price)).path) for price in (1.5, 3.5))
    lay_out("s", start)
    with monkeypatch.context() as patch:
        written = fail_writes(patch, after=10**6)
        assert overwrite_from_itself().exit_code == 0
    first_result = next(i for i, key in enumerate(written) if key.startswith("lpsp/c"))
    assert written.index(BACKUP) < written.index("inputs/load_0/c.0") < first_result

    for after in range(0, first_result, 1 if EVERY_FAULT else 3):
        shutil.rmtree("s")
        lay_out("s", start)
        for writes in (after, 5):  # the second attempt fails too
            with monkeypatch.context() as patch:
                fail_writes(patch, writes)
                assert overwrite_from_itself().exit_code == 1
        outcome = overwrite_from_itself()
        assert outcome.exit_code == 0, (after, outcome.stderr)
        assert contents("s") == wanted, after


def test_a_half_replaced_store_says_how_to_get_its_study_back(monkeypatch):
    keep_few_results(monkeypatch)
    start = contents(run(tiny(), "s").path)
    with monkeypatch.context() as patch:
        fail_writes(patch, after=8)
        assert "What was done is kept" not in overwrite_from_itself().stderr
    assert not Path("s/inputs/load_0/c.0").exists()
    assert "The previous study and its series are kept" in cli("show", "s").stderr
    assert cli("run", "s", "-o", "again").exit_code == 0
    assert contents("again") == start
    Path("s", BACKUP).write_bytes(b"")
    assert f"{BACKUP} is damaged" in cli("run", "s", "-o", "again").stderr
