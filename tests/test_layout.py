import ast
import re
import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT

LAYERS = ["kernels", "engine", "sizing", "studies", "cli"]
UNKNOWN_TO = {
    "kernels": {"pandas", "xarray", "dask", "distributed", "zarr", "rich", "typer"},
    "engine": {"dask", "distributed", "zarr", "rich", "typer"},
    "sizing": {"rich", "typer"},
    "studies": set(),
    "cli": {"dask", "distributed", "zarr", "numba"},
}


def imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_down_the_layers(layer):
    for top, *below in imports(layer):
        assert top not in UNKNOWN_TO[layer]
        assert top != "hybridsize" or LAYERS.index(below[0]) <= LAYERS.index(layer)


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = [path.parent for layer in LAYERS for path in (ROOT / layer).rglob("__init__.py")]
    assert set(listed) == {".".join(("hybridsize", *f.relative_to(ROOT).parts)) for f in folders}


def test_imports_run_down_the_layers_inside_each_folder(tmp_path):
    """By the contracts in pyproject.toml. Imports for type checking count too."""
    (tmp_path / "hybridsize").symlink_to(ROOT)
    config = str(ROOT / "pyproject.toml")
    code = f"import importlinter.cli as c; exit(c.lint_imports({config!r}, no_cache=True))"
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def calls_in_files_that_match(pattern):
    for path in (path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")):
        source = path.read_text(encoding="utf-8")
        if re.search(pattern, source):
            nodes = ast.walk(ast.parse(source))
            yield from ((path, node) for node in nodes if isinstance(node, ast.Call))


def test_no_call_splats_a_literal_tuple():
    splats = [
        f"{path}:{given.lineno}"
        for path, call in calls_in_files_that_match(r"\*[(\[]")
        for given in call.args
        if isinstance(given, ast.Starred) and isinstance(given.value, ast.Tuple | ast.List)
    ]
    assert splats == []
