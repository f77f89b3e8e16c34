import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_lhd as bl
from bayes_lhd import plots
from tests.support import named_square


def calibrated(ice):
    return bl.calibrate(ice, bl.datasets.toy_ice_sheet(500, 1)[0], between=(0.1, 0.3), t=2100)


def penalised():
    return bl.ExactGP(kernel="matern52", penalty="scad").fit(*named_square(50))


def logged():
    return bl.ExactGP(kernel="matern52", warp_inputs={"load": "log"}).fit(*named_square(20))


FIGURES = {
    "blocks": (lambda gp, ice: (gp,), "speed"),
    "predicted_vs_actual": (lambda gp, ice: (gp, *named_square(50, 1)), "drag"),
    "coverage": (lambda gp, ice: (gp,), "coverage"),
    "pit": (lambda gp, ice: (gp,), "PIT"),
    "coverage_by_time": (lambda gp, ice: (ice,), "year"),
    "mixture": (lambda gp, ice: (gp, {"load": 0.2, "speed": 0.5}), "drag"),
    "estimates": (lambda gp, ice: (gp,), "speed"),
    "selection": (lambda gp, ice: (penalised(),), "load"),
    "main_effects": (lambda gp, ice: (gp,), "load"),
    "sobol": (lambda gp, ice: (bl.sensitivity.sobol(gp, 128),), "load"),
    "heatmap": (lambda gp, ice: (ice, ["melt", "warming"]), "melt"),
    "coefficients": (lambda gp, ice: (ice, 4, "melt"), "melt"),
    "cumulative_basis": (lambda gp, ice: (ice, [3, 1, 2]), "year"),
    "loo_bands": (lambda gp, ice: (ice,), "toy sea level"),
    "residuals": (lambda gp, ice: (ice,), "toy sea level"),
    "warps": (lambda gp, ice: (logged(),), "load"),
    "projection": (lambda gp, ice: (calibrated(ice), ice), "after calibration"),
}


@pytest.mark.parametrize("name", plots.__all__)
def test_each_plot_draws_on_the_given_axes_with_the_users_names(name, gp, ice):
    arguments, word = FIGURES[name]
    ax = Figure().subplots()
    assert getattr(plots, name)(*arguments(gp, ice), ax=ax) is ax and ax.has_data()
    ax.figure.savefig(io.BytesIO())
    assert any(word in text.get_text() for text in ax.findobj(lambda artist: hasattr(artist, "get_text")))


def test_the_blocks_plot_marks_the_subsample_even_under_odd_names():
    X, y = named_square(200)
    gp = bl.LHDGP.published(3, 2, random_state=0).fit(X.set_axis(["$\\cost$", "_load"], axis=1), y)
    ax = plots.blocks(gp, 1, ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), X.iloc[gp.members_[1].index])


def test_the_wrong_kind_of_model_is_named(gp):
    with pytest.raises(ValueError, match="SplineEmulator"):
        plots.loo_bands(gp)
