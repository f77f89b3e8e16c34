import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_lhd as bl
from bayes_lhd import plots
from bayes_lhd.emulator.protocol import as_emulator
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
    "step_response": (lambda gp, ice: (bl.SplineEmulator().fit(*bl.datasets.toy_glacier(8, 0)),), "warming"),
    "projection": (lambda gp, ice: (calibrated(ice), ice), "observed"),
    "posterior": (lambda gp, ice: (calibrated(ice),), "melt"),
    "pairs": (lambda gp, ice: (calibrated(ice),), "warming"),
    "observations": (lambda gp, ice: (calibrated(ice),), "after calibration"),
}


@pytest.mark.parametrize("name", [name for name in plots.__all__ if name not in ("output_map", "reality")])
def test_each_plot_draws_on_the_given_axes_with_the_users_names(name, gp, ice):
    arguments, word = FIGURES[name]
    ax = Figure().subplots()
    assert getattr(plots, name)(*arguments(gp, ice), ax=ax) is ax and ax.has_data()
    ax.figure.savefig(io.BytesIO())
    assert any(word in text.get_text() for text in ax.findobj(lambda artist: hasattr(artist, "get_text")))


@pytest.mark.filterwarnings("error:Glyph")
def test_a_name_gets_a_font_that_has_its_characters():
    """Of the fonts that come with Matplotlib, only STIX has の."""
    X, y = named_square(12)
    named = bl.ExactGP(kernel="matern52").fit(X.rename(columns={"load": "の"}), y.rename("のの"))
    for plot in (plots.main_effects, plots.estimates, plots.heatmap):
        assert any("の" in words for words in words_in(plot, named))
    with pytest.warns(UserWarning, match="No installed font"):
        plots.heatmap(named.fit(X, y.rename("\U00012000\U00014400\U00016a40")), ax=Figure().subplots())


def words_in(plot, *arguments, **options):
    ax = plot(*arguments, ax=Figure().subplots(), **options)
    ax.figure.savefig(io.BytesIO())
    return {text.get_text() for text in ax.figure.findobj(lambda artist: hasattr(artist, "get_text"))}


def test_a_category_is_drawn_by_its_labels(levelled):
    gp = levelled[0]
    assert {"m0", "m3"} <= words_in(plots.heatmap, gp, ["a", "model"]) & words_in(plots.blocks, gp, 0, ["model", "b"])
    assert {"m0", "m3"} <= words_in(plots.main_effects, bl.sensitivity.main_effects(gp, 3, draws=10))
    assert "mixture" in words_in(plots.mixture, gp, [0.5, 0.5, "m2"])
    mesh = plots.heatmap(gp, ["a", "b"], {"model": "m2"}, ax=Figure().subplots()).collections[0]
    corner = [[*as_emulator(gp).inputs.low[:2], "m2"]]
    assert mesh.get_array().ravel()[0] == pytest.approx(gp.predict(corner)[0])


def test_maps_of_the_mean_sd_and_coverage(maps, outputs):
    model, new, truth = maps
    mesh = plots.output_map(model, new[:1], ax=Figure().subplots()).collections[0]
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), model.predict(new[:1])[0])
    assert {"x", "y", "sd of toy thinning (m)"} <= words_in(plots.output_map, model, show="std")
    assert "coverage of 95% intervals" in words_in(plots.output_map, bl.diagnostics.check(model, new[:9], truth[:9]))
    with pytest.raises(ValueError, match="two dimensions"):
        plots.output_map(outputs[0])


def test_a_projection_of_each_kind(gp, ice, outputs):
    for model, words in ((gp, {"drag", "density"}), (ice, {"year", "90%", "50%"}), (outputs[0], {"load", "median"})):
        assert words <= words_in(plots.projection, bl.project(model, draws=64))


def test_the_blocks_plot_marks_the_subsample_even_under_odd_names():
    X, y = named_square(200)
    gp = bl.LHDGP.published(3, 2, random_state=0).fit(X.set_axis(["$\\cost$", "_load"], axis=1), y)
    ax = plots.blocks(gp, 1, ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    np.testing.assert_array_equal(ax.lines[1].get_xydata(), X.iloc[gp.members_[1].index])


@pytest.mark.parametrize(("sign", "limits", "name"), [(1, (0, None), "floor"), (-1, (None, 0), "ceiling")])
def test_a_limits_probability_and_the_density_beside_it_add_up_to_one(sign, limits, name):
    rng = np.random.default_rng(0)
    X = rng.random((30, 1))
    y = sign * np.maximum(X[:, 0] - 0.4 + 0.05 * rng.normal(size=30), 0)
    gp = bl.LHDGP(kernel="matern52", output_range=limits, n_subsamples=3, random_state=0).fit(X, y)
    lines = {line.get_label(): line for line in plots.mixture(gp, [0.4], ax=Figure().subplots()).lines}
    (bar,) = (line for label, line in lines.items() if name in label)
    probability, (grid, density) = bar.get_ydata()[1], lines["mixture"].get_data()
    assert probability == pytest.approx(np.mean(gp.sample([[0.4]], 4000, 0) == 0), abs=0.03) and probability > 0.1
    assert (sign * grid > 0).all() and probability + np.trapezoid(density, grid) == pytest.approx(1, abs=0.01)
    assert f"probability of the {name}: 100.0%" in words_in(plots.mixture, gp, [0.0])


def test_the_wrong_kind_of_model_is_named(gp):
    with pytest.raises(ValueError, match="SplineEmulator"):
        plots.loo_bands(gp)
