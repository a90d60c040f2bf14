"""Every public name says what it takes and returns, and its examples hold."""

import doctest
import inspect
import re

import pytest

import bmi
from tests.live import needs_isolation

# Their examples open Lab Streaming Layer outlets.
WITH_OUTLETS = {"device", "stream", "subject"}


def is_method(member):
    return inspect.isfunction(member) or inspect.ismethod(member)


def public_callables():
    """Each public function and class, and the public methods that our classes define."""
    for name in bmi.__all__:
        public = getattr(bmi, name)
        yield pytest.param(public, id=name)
        if not inspect.isclass(public):
            continue
        for member_name, member in inspect.getmembers(public, is_method):
            package = (getattr(member, "__module__", None) or "").partition(".")[0]
            is_ours = package in ("arm", "bmi", "data", "decoders", "task")
            if is_ours and not member_name.startswith("_"):
                yield pytest.param(member, id=f"{name}.{member_name}")


def section(docstring, title):
    found = re.search(rf"(?ms)^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", docstring)
    return found[1] if found else ""


def documented_parameters(docstring):
    """The text after the colon, for each name that heads an entry."""
    entries = section(docstring, "Parameters") + section(docstring, "Attributes")
    return {
        name.strip().lstrip("*"): kind
        for names, kind in re.findall(r"(?m)^(\S[^:\n]*?)(?: : (.*))?$", entries)
        for name in names.split(",")
    }


def parameters_of(public):
    if getattr(public, "_is_protocol", False) or (
        inspect.isclass(public) and issubclass(public, BaseException)
    ):
        return []
    parameters = inspect.signature(public).parameters.values()
    return [p for p in parameters if p.name != "self" and not p.name.startswith("_")]


@pytest.mark.parametrize("public", list(public_callables()))
def test_each_parameter_is_documented_with_its_default(public):
    docstring = inspect.getdoc(public)
    assert docstring
    documented = documented_parameters(docstring)
    for parameter in parameters_of(public):
        assert parameter.name in documented
        if parameter.default is not parameter.empty:
            assert re.search("default|optional", documented[parameter.name]), parameter.name


@pytest.mark.parametrize("public", list(public_callables()))
def test_what_is_returned_is_documented(public):
    if inspect.isclass(public):
        returns_something = False
    else:
        returns_something = inspect.signature(public).return_annotation not in (None, "None")
    docstring = inspect.getdoc(public)
    assert bool(section(docstring, "(?:Returns|Yields)")) == returns_something


@pytest.mark.filterwarnings("ignore::bmi.InputWarning")
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[needs_isolation] * (name in WITH_OUTLETS)) for name in bmi.__all__],
)
def test_a_public_name_has_examples_that_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(getattr(bmi, name), name):
        runner.run(test)
    assert runner.tries > 0
    assert runner.failures == 0
