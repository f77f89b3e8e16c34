"""`project`, `sobol` and `suggest`, and the file of distributions."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lhd as bl

TOML = """
A = { distribution = "normal", mean = 0.5, sd = 0.2, low = 0, high = 1 }
b = { 0.25 = 0.75, 1 = 0.25 }
model = ["m1", "m2"]
"""
INPUTS = {"a": stats.truncnorm(-2.5, 2.5, 0.5, 0.2), "b": {0.25: 0.75, 1.0: 0.25}, "model": ["m1", "m2"]}


@pytest.fixture
def ask(run, levelled):
    levelled[0].save("m")

    def ask(command, toml=TOML):
        Path("p.toml").write_text(toml)
        status, printed, told = run(f"{command} --inputs p.toml")
        return pd.read_csv(io.StringIO(printed)) if status == 0 else told

    return ask


def test_each_command_gives_what_the_library_does(ask, levelled):
    gp, answer = levelled[0], ask("project m --quantiles 0.1,0.9 --above 1.2 --plot p.png").iloc[0]
    expected = bl.project(gp, INPUTS)
    np.testing.assert_allclose(answer[["10%", "90%"]].astype(float), expected.quantiles([0.1, 0.9]).iloc[0])
    assert answer["P(>1.2)"] == expected.exceedance(1.2).iloc[0] and Path("p.png").read_bytes().startswith(b"\x89PNG")
    pd.testing.assert_frame_equal(ask("suggest m -n 3"), bl.design.suggest(gp, 3, inputs=INPUTS, random_state=0))


@pytest.mark.slow
def test_sobol_gives_what_the_library_does(ask, levelled):
    expected = bl.sensitivity.sobol(levelled[0], inputs=INPUTS)
    pd.testing.assert_frame_equal(ask("sobol m --plot s.svg").set_index("input"), expected)


@pytest.mark.parametrize(
    ("entry", "given"),
    [
        ("{ low = 0.2, high = 0.6 }", stats.uniform(0.2, 0.4)),
        ('{ distribution = "loguniform", low = 0.01, high = 1 }', stats.loguniform(0.01, 1)),
        ('{ distribution = "lognormal", median = 0.3, sigma = 0.2 }', stats.lognorm(0.2, scale=0.3)),
        ('{ distribution = "triangular", low = 0.2, mode = 0.3, high = 1 }', stats.triang(0.125, 0.2, 0.8)),
        ('{ distribution = "weibull_min", c = 5, scale = 0.5 }', stats.weibull_min(5, scale=0.5)),
    ],
)
def test_distributions_mean_what_their_words_say(ask, levelled, entry, given):
    expected = bl.project(levelled[0], {"a": given, "b": 0.5, "model": "m0"}, draws=64).quantiles(0.05).iloc[0, 0]
    assert ask("project m --draws 64", f'a = {entry}\nb = 0.5\nmodel = "m0"')["5%"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("a = normal", "not valid TOML.*line 1"),
        ("c = 1", "no input 'c'"),
        ("a = { mean = 1, sd = 2 }", "input 'a': it needs a distribution"),
        ('a = { distribution = "normal", mu = 1 }', "takes mean, sd, low, high; got mu"),
        ('a = { distribution = "uniform", low = 2, high = 1 }', "not valid parameters"),
        ('a = { distribution = "bell" }', "'bell' is not one of"),
        ('model = "m9"', "No run has the level"),
        ("b = { 0 = 0.5, 1 = 0.9 }", "In --inputs, 'b'.*sum to 1"),
    ],
)
def test_a_faulty_file_is_explained(ask, toml, cause):
    assert pd.Series([ask("project m", toml)]).str.contains(cause).all()


def test_curves_and_cells_are_picked_by_their_labels(run, ice, maps):
    ice.save("ice")
    assert pd.read_csv(io.StringIO(run("project ice --times 2100,2200 --draws 64")[1]))["time"].tolist() == [2100, 2200]
    maps[0].save("maps")
    y, x = maps[0].outputs_[7]
    assert pd.read_csv(io.StringIO(run(f"project maps --outputs {y}:{x} --draws 64")[1])).iloc[0, :2].tolist() == [y, x]
