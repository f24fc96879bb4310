"""The manual's examples run, its links lead somewhere, and its references are current."""

import os
import re
import subprocess
import sys

import pytest

from docs.generate import pages
from tests.manual import PAGES, agrees, assert_printed, blocks, run_page, table, text_of
from tests.pictures import draw_only
from tests.support import ROOT

QUICK = [page for page in PAGES if any(b.tag not in ("slow", "untested") for b in blocks(page))]
SLOW = [page for page in PAGES if any(block.tag == "slow" for block in blocks(page))]


@pytest.mark.parametrize(
    ("page", "slow"),
    [
        *(pytest.param(page, False, id=page) for page in QUICK),
        *(pytest.param(page, True, id=f"{page}-whole", marks=pytest.mark.slow) for page in SLOW),
    ],
)
def test_a_pages_examples_run_and_print_what_it_shows(page, slow, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if not slow:
        draw_only(monkeypatch, "The monthly bill")
    if page == "extending":  # its strategy would stay registered here
        code = f"from tests.manual import run_page; run_page({page!r}, {slow})"
        paths = os.pathsep.join([str(ROOT), *sys.path])
        command = [sys.executable, "-W", "error::UserWarning", "-c", code]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, check=True)
    else:
        run_page(page, slow)


def test_only_what_needs_more_than_hybridsize_goes_untested():
    for page in PAGES:
        for block in blocks(page):
            if block.tag == "untested":
                assert re.search(r"^(make|pip|python -m|#SBATCH|jobqueue:)", block.text, re.M), page
            else:
                assert block.language in ("sh", "python", "toml", "text"), page


@pytest.mark.parametrize("excerpt", ["npc 1,201", "npc 1,2", "lpsp 0\nnpc 1,200", "irr ..."])
def test_an_excerpt_that_was_not_printed_fails(excerpt):
    output = "npc     1,200\nlcoe  0.3\nlpsp  0\n"
    assert_printed("npc 1,200\nlpsp ...", output)
    with pytest.raises(AssertionError):
        assert_printed(excerpt, output)


def test_a_figure_agrees_only_to_the_digits_that_it_shows():
    assert agrees("1,200", 1200.4)
    assert agrees("−0.05", -0.046)
    assert not agrees("0.050", 0.046)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_heading_and_the_readme_to_every_page():
    linked = set()
    for name, page in PAGES.items():
        for file, anchor in re.findall(r'(?:\]\(|src=")([^)"#:]*)#?([^)":]*)[)"]', text_of(name)):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (name, file)
            assert not anchor or anchor in anchors(target), (name, file, anchor)
            linked |= {target} if name == "README" else set()
    assert linked >= {page.resolve() for name, page in PAGES.items() if name != "README"}


def test_the_index_lists_every_page_once():
    listed = re.findall(r"^\| \[.+?\]\(([\w-]+)\.md\) \|", text_of("index"), re.M)
    assert sorted(listed) == sorted(PAGES.keys() - {"README", "CONTRIBUTING", "index"})


@pytest.mark.parametrize("heading", ["| Here | Page", "| REopt | Here", "| Here | REopt"])
def test_the_names_that_homers_and_reopts_map_to_exist(heading):
    known = "".join(map(text_of, ["study-reference", "result-reference", "typical-years", "grid"]))
    names = [name for row in table("homer", heading) for name in re.findall(r"`(\w+)`", row[1])]
    assert len(names) > 15
    assert [name for name in names if not re.search(rf"[`.]{name}`", known)] == []


def test_the_references_are_current():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, "Run make docs."
