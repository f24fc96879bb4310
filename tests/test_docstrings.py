"""Every public name has a complete NumPy-style docstring, and the examples in it hold."""

import doctest
import inspect
import pydoc
import re

import pytest

from docs import api
from hybridsize import engine, studies
from tests.manual import run_page
from tests.pictures import draw_only

PUBLIC = dict(api.public_objects())
CALLABLE = [name for name, value in PUBLIC.items() if callable(value)]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


def sections(value):
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.M)
    return dict(zip(["Summary", *parts[1::2]], parts[::2], strict=True))


def documented_parameters(value):
    """The names of the entries that have both a type and a description."""
    entries = re.findall(r"^(\S.*?) : \S.*\n {4}\S", sections(value).get("Parameters", ""), re.M)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


def test_every_public_name_has_a_summary():
    assert [name for name, value in PUBLIC.items() if not sections(value)["Summary"]] == []


@pytest.mark.parametrize("name", CALLABLE)
def test_a_docstring_is_complete_and_its_signature_has_real_types(name):
    value = PUBLIC[name]
    assert ">>>" in sections(value).get("Examples", "")
    if value in api.MADE_BY_FUNCTIONS or value.__name__ == "RunError":
        return  # users call no constructor of these
    signature = inspect.signature(value.__init__ if inspect.isclass(value) else value)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    assert documented_parameters(value) == [each.name for each in parameters]
    assert inspect.isclass(value) or "Returns" in sections(value)
    annotations = [signature.return_annotation, *(each.annotation for each in parameters)]
    assert signature.empty not in annotations
    outside_numpys_arraylike = re.sub(r"numpy\.dtype\[[\w.]+\]", "", str(signature))
    assert not re.search(r"\bAny\b", outside_numpys_arraylike)


def test_the_examples_in_the_docstrings_hold(tmp_path, monkeypatch):
    """One test runs them all, so that they share the `island.zarr` of the API's page."""
    monkeypatch.chdir(tmp_path)
    draw_only(monkeypatch, "Energy by month", "Every hour")  # these need a whole year
    run_page("api", slow=False)
    runner, parser = doctest.DocTestRunner(verbose=False), doctest.DocTestParser()
    for name in WITH_EXAMPLES:
        runner.run(parser.get_doctest(PUBLIC[name].__doc__, {}, name, None, None))
    assert runner.tries > len(CALLABLE)
    assert runner.failures == 0


@pytest.mark.parametrize("name", ["village", "portfolio"])
def test_a_study_shows_only_what_users_may_call(name):
    study = engine.load_study(studies.bundled()[name])
    shown = [member for member in dir(study) if not member.startswith("_")]
    assert shown == ["notices", "replace", "site", "variables"]
    text = pydoc.plain(pydoc.render_doc(type(study)))
    assert "replace(self" in text
    assert "scenario_indices" not in text
