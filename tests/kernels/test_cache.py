"""The cache of compiled kernels never serves wrong code, and never stops a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import pytest

from hybridsize.kernels import cache, jit
from tests.support import ROOT


def doubled(x):
    return 2 * x


def squared(x):
    return x * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    return tmp_path


def start(function, value=3.0):
    """The result and the number of compilations, as in a new process."""
    compiled = jit.kernel(function)
    return compiled(value), sum(compiled.stats.cache_misses.values())


def test_each_signature_is_compiled_once(folder):
    results = [start(doubled, value) for value in (3.5, 3, 3.5, 3)]
    assert results == [(7.0, 1), (6, 1), (7.0, 0), (6, 0)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
    ],
    ids=["empty", "truncated", "flipped bit"],
)
def test_a_damaged_file_is_compiled_again_and_replaced(folder, damage):
    start(doubled)
    (file,) = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [start(doubled), start(doubled)] == [(6.0, 1), (6.0, 0)]


def test_the_file_of_another_kernel_is_not_used(folder):
    start(doubled), start(squared)
    of_doubled, of_squared = sorted(folder.iterdir())
    shutil.copy(of_doubled, of_squared)
    assert start(squared) == (9.0, 1)


def test_a_failed_write_leaves_nothing_behind(folder, monkeypatch):
    def fail(*arguments):
        raise OSError("no space left")

    monkeypatch.setattr(Path, "replace", fail)
    assert start(doubled) == (6.0, 1)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("library", [numba, llvmlite])
def test_code_from_another_version_of_the_compiler_is_not_used(folder, monkeypatch, library):
    start(doubled)
    assert library.__version__ in cache.cache_folder().name
    monkeypatch.setattr(library, "__version__", "0.1")
    assert start(doubled) == (6.0, 1)


def test_kernels_work_where_nothing_can_be_written(monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    monkeypatch.setattr(jit, "cache_folder", cache.cache_folder.__wrapped__)
    assert jit.cache_folder() is None
    assert start(doubled) == (6.0, 1)


PROBE = """
from hybridsize.kernels.probe import entry
print(entry(1.0), sum(entry.stats.cache_misses.values()))
"""


def test_a_kernel_is_compiled_again_only_if_a_file_that_it_imports_changes(tmp_path):
    kernels = tmp_path / "hybridsize" / "kernels"
    kernels.mkdir(parents=True)
    for name in ("__init__.py", "jit.py", "cache.py", "compiler.py"):
        shutil.copy(ROOT / "kernels" / name, kernels)
    (kernels / "probe.py").write_text(
        "from hybridsize.kernels.jit import kernel\nfrom hybridsize.kernels.callee import inner\n"
        "@kernel\ndef entry(x): return inner(x)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")

    def run_with(added, unrelated):
        (kernels / "callee.py").write_text(
            f"from hybridsize.kernels.jit import step\n@step\ndef inner(x): return x + {added}\n"
        )
        (kernels / "unrelated.py").write_text(f"VALUE = {unrelated}\n")
        command = [sys.executable, "-c", PROBE]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).split()

    assert [run_with(1, 1), run_with(1, 2), run_with(2, 2)] == [
        ["2.0", "1"],
        ["2.0", "0"],
        ["3.0", "1"],
    ]
