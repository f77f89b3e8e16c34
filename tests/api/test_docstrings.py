"""Every public name says what it takes and gives, with an example that runs."""

import doctest
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayes_lhd as bl
from bayes_lhd.calibration import Calibration
from bayes_lhd.datasets.simulators import Simulator
from bayes_lhd.models.members import Member
from bayes_lhd.projection import Projection

MODULES = (bl, bl.datasets, bl.design, bl.diagnostics, bl.plots, bl.sensitivity)
# Users get these from other calls, and never build one.
RESULTS = (Calibration, Member, Projection, Simulator, bl.design.Subsample, bl.diagnostics.Report)


def public_names():
    exported = [getattr(module, name) for module in MODULES for name in module.__all__]
    for item in dict.fromkeys([*filter(inspect.isfunction, exported), *filter(inspect.isclass, exported), *RESULTS]):
        yield item
        for name, method in inspect.getmembers(item, inspect.isroutine) if inspect.isclass(item) else ():
            if not name.startswith("_") and (getattr(method, "__module__", None) or "").startswith("bayes_lhd"):
                yield getattr(method, "__func__", method)


PUBLIC = {f"{item.__module__}.{item.__qualname__}": item for item in public_names()}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_lists_every_parameter_and_has_an_example(name):
    text = inspect.getdoc(item := PUBLIC[name])
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.S | re.M)
    heads = re.findall(r"^\S[^:\n]*", section[1] if section else "", re.M)
    parameters = set() if item in RESULTS else set(inspect.signature(item).parameters) - {"self", "cls"}
    assert set(re.findall(r"\w+", " ".join(heads))) == parameters and "\nExamples\n--------\n" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    try:
        assert example.examples and not doctest.DocTestRunner().run(example).failed
    finally:
        plt.close("all")


def test_the_reference_shows_every_public_name():
    page = Path(__file__).parents[2].joinpath("docs/api.md").read_text(encoding="utf-8")
    shown = {target.rpartition(".")[2] for target in re.findall(r"^\.\. auto\w+:: ([\w.]+)", page, re.M)}
    assert set(bl.__all__) | {Calibration.__name__, Member.__name__, Projection.__name__} <= shown
