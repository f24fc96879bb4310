"""What docs/extending.md adds is found in the files that it names, with no other file changed."""

import re
import shutil
import subprocess
import sys

import pytest

from hybridsize.engine.components.pv import PV as Photovoltaics
from tests import support
from tests.manual import blocks

LOOK = """
from hybridsize.engine import load_study
from hybridsize.sizing.search.base import search_of
from hybridsize.studies import bundled
hydro = {"type": "steady_hydro", "flow_share": 0.6, "size_kw": 2, "price_per_kw": 4000}
chosen = {"dispatch.strategy": "threshold", "dispatch.start_kw": 1, "search.method": "random"}
study = load_study(bundled()["island"], {"components.hydro": hydro, **chosen})
for found in (type(study.spec.components["hydro"]), type(study.spec.dispatch), search_of(study)):
    print(found.__module__)
"""
IMPORTS = {
    "engine/strategies/threshold.py": "kernels.dispatch.threshold import run_threshold",
    "sizing/search/sampling.py": "engine.searches.sampling import RandomSettings",
}


def test_a_component_a_strategy_and_a_search_take_only_their_own_files(tmp_path):
    package = tmp_path / "hybridsize"
    for layer in ("kernels", "engine", "sizing", "studies"):
        ignored = shutil.ignore_patterns("*.nbi", "*.nbc")  # Numba's cache, but not the bytecode
        shutil.copytree(support.ROOT / layer, package / layer, ignore=ignored)
    (package / "__init__.py").touch()  # or an installed hybridsize would come first
    for block in blocks("extending"):
        if block.language == "python":
            name = re.findall(r"[Ii]n(?:to)? `(\S+\.py)`", block.before)[-1]
            imports = f"from hybridsize.{IMPORTS[name]}\n" if name in IMPORTS else ""
            with (package / name).open("x", encoding="utf-8") as file:
                file.write(imports + block.text)
    ran = subprocess.run([sys.executable, "-c", LOOK], cwd=tmp_path, capture_output=True, text=True)
    modules = ["engine.components.hydro", "engine.strategies.threshold", "sizing.search.sampling"]
    assert ran.stdout.split() == [f"hybridsize.{module}" for module in modules], ran.stderr


@pytest.mark.parametrize("resource", [None, "tide"])
def test_a_renewable_of_no_known_resource_is_refused(resource, monkeypatch):
    monkeypatch.setattr(Photovoltaics, "resource", resource)
    study = support.tables([1, 1], {"pv": support.PV}, solar=[1, 1])
    assert "components.pv.type is pv, whose class must set resource" in support.refusal(study)
