import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import logsumexp

import bayes_lhd as bl
from bayes_lhd.bayes.compat import IS_ARVIZ_1, az
from bayes_lhd.emulator.protocol import as_emulator
from tests.models.saved_models import FOLDER
from tests.support import curves, named_square, square


@pytest.fixture(scope="module", params=["LHDGP", "ExactGP", "SplineEmulator", "thesis"])
def exported(request, gp, ice):
    if request.param == "SplineEmulator":
        model, test = ice, bl.datasets.toy_ice_sheet(4, 1)
    elif request.param == "thesis":
        model, test = (
            bl.SplineEmulator.published([2050], 2, B0=np.ones(5)).fit(*curves()),
            curves(4, seed=1)[:2],
        )
    else:
        model, test = (
            gp if request.param == "LHDGP" else bl.ExactGP().fit(*named_square(40)),
            named_square(30, 1),
        )
    return model, test, model.to_inference_data(*test, draws=100)


def test_groups_labels_and_attributes(gp, ice):
    X, y = named_square(30, 1)
    idata = gp.to_inference_data(X, y)
    assert idata.posterior["lengthscale"].sel(input="load").shape == (1, 10)
    assert "not a Markov chain" in idata.posterior.attrs["draws"] and idata.attrs["inference"] == "bootstrap"
    np.testing.assert_array_equal(idata.constant_data["X"], X)
    by_draw = idata.log_likelihood["drag"][0]
    np.testing.assert_allclose(logsumexp(by_draw, axis=0) - np.log(len(by_draw)), gp.predictive(X).logpdf(y))
    assert (
        ice.to_inference_data(*bl.datasets.toy_ice_sheet(2, 1)).observed_data["time"].values.tolist()
        == 2 * ice.t_.tolist()
    )


@pytest.mark.filterwarnings("ignore")  # ArviZ warns of the few draws of a bootstrap
def test_arvizs_own_functions_run(exported):
    model, _, idata = exported
    assert len(az.summary(idata)) > 0
    assert set(az.hdi(idata, group="posterior_predictive").data_vars) == {as_emulator(model).output.name}
    if IS_ARVIZ_1:
        calls = [az.plot_ppc_dist, az.plot_ppc_pit, az.plot_forest]
    else:
        calls = [az.plot_ppc, lambda idata: az.plot_bpv(idata, kind="u_value"), az.plot_forest]
    for call in calls:
        call(idata)
        assert plt.get_fignums()
        plt.close("all")


def test_it_survives_netcdf(exported, tmp_path):
    idata = exported[2]
    idata.to_netcdf(str(tmp_path / "fit.nc"))
    loaded = az.from_netcdf(str(tmp_path / "fit.nc"))
    for group in ("posterior", "posterior_predictive", "log_likelihood", "observed_data", "constant_data"):
        for name, variable in idata[group].data_vars.items():
            assert loaded[group][name].equals(variable)
    assert loaded.posterior.attrs["draws"] == idata.posterior.attrs["draws"]


def elpd(idata):
    loo = az.loo(idata)
    return loo.elpd if IS_ARVIZ_1 else loo.elpd_loo


def summed_log_density(report):
    return report.points["logpdf"].sum()


@pytest.mark.filterwarnings("error::UserWarning")
def test_loo_is_the_held_out_score_at_test_runs(exported):
    model, test, idata = exported
    assert elpd(idata) == pytest.approx(summed_log_density(bl.diagnostics.check(model, *test)), abs=1e-3)
    pit = az.loo_pit(idata) if IS_ARVIZ_1 else az.loo_pit(idata, y=as_emulator(model).output.name)
    assert np.size(pit.to_dataarray() if IS_ARVIZ_1 else pit) == idata.observed_data.sizes["point"]


def test_at_the_training_runs_compare_is_not_fooled_by_a_model_that_interpolates_noise():
    X, y = square(120, 0.15)
    models = {"smooth": bl.ExactGP(kernel="matern52"), "exact": bl.ExactGP(kernel="matern52", nugget=0)}
    exports = {name: model.fit(X, y).to_inference_data(X[::-1], y[::-1]) for name, model in models.items()}
    for name, idata in exports.items():
        report = bl.diagnostics.check(models[name])
        assert elpd(idata) == pytest.approx(summed_log_density(report), abs=1e-3)
        pit = az.loo_pit(idata)["y"] if IS_ARVIZ_1 else az.loo_pit(idata, y="y")
        np.testing.assert_allclose(pit, report.points["pit"][::-1], atol=0.1)
    assert az.compare(exports)["weight"]["smooth"] > 0.9


def test_few_runs_are_held_out_by_refits_and_may_come_among_test_runs():
    (X, y), (new, truth) = square(25, 0.1), square(5, 0.1, 1)
    model = bl.ExactGP(kernel="matern52").fit(X, y)
    expected = summed_log_density(bl.diagnostics.check(model)) + model.predictive(new).logpdf(truth).sum()
    assert elpd(model.to_inference_data(np.vstack([new, X]), np.append(truth, y))) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("name", ["v1_spline", "v2_spline", "v2_spline_large", "v2_outputs", "v2_maps"])
def test_the_exported_length_scales_are_the_summarys(name):
    model = bl.load(FOLDER / f"{name}.blhd")
    drawn, table = model.to_inference_data().posterior["lengthscale"], model.summary().filter(like="lengthscale[")
    for centre in (drawn.mean(["chain", "draw"]), drawn.median(["chain", "draw"])):
        np.testing.assert_allclose(centre, table)
