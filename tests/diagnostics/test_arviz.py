import matplotlib.pyplot as plt
import numpy as np
import pytest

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
    assert not hasattr(idata, "log_likelihood")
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
    for group in ("posterior", "posterior_predictive", "observed_data", "constant_data"):
        for name, variable in idata[group].data_vars.items():
            assert loaded[group][name].equals(variable)
    assert loaded.posterior.attrs["draws"] == idata.posterior.attrs["draws"]


def shares_below(idata):
    return (idata.posterior_predictive["y"] <= idata.observed_data["y"]).mean(["chain", "draw"])


@pytest.mark.parametrize("nugget", ["auto", 0])
def test_training_runs_are_held_out_also_by_a_model_that_interpolates_noise(nugget):
    X, y = square(120, 0.15)
    model = bl.ExactGP(kernel="matern52", nugget=nugget).fit(X, y)
    expected = bl.diagnostics.check(model).points["pit"][::-1]
    np.testing.assert_allclose(shares_below(model.to_inference_data(X[::-1], y[::-1])), expected, atol=0.1)


def test_few_runs_are_held_out_by_refits_and_may_come_among_test_runs():
    (X, y), (new, truth) = square(25, 0.1), square(5, 0.1, 1)
    model = bl.ExactGP(kernel="matern52").fit(X, y)
    expected = np.append(model.predictive(new).cdf(truth), bl.diagnostics.check(model).points["pit"])
    idata = model.to_inference_data(np.vstack([new, X]), np.append(truth, y), draws=4000)
    np.testing.assert_allclose(shares_below(idata), expected, atol=0.03)


@pytest.mark.filterwarnings("error")
def test_the_pit_plot_lets_no_librarys_warning_out(gp):
    assert bl.plots.pit(gp, *named_square(23, 1)).has_data()


def test_arviz_sees_a_calibrations_effective_sample_size(gp, weights_alone):
    for sd in (0.01, 0.1):
        fit = bl.calibrate(gp, named_square(300, 2)[0], 1.0, sd)
        sizes = [az.ess(fit.to_inference_data(random_state=seed))["speed"].item() for seed in range(5)]
        assert fit.ess < 150 and 0.5 < np.median(sizes) / fit.ess < 1.6


@pytest.mark.parametrize("name", ["v1_spline", "v2_spline", "v2_spline_large", "v2_outputs", "v2_maps"])
def test_the_exported_length_scales_are_the_summarys(name):
    model = bl.load(FOLDER / f"{name}.blhd")
    drawn, table = model.to_inference_data().posterior["lengthscale"], model.summary().filter(like="lengthscale[")
    for centre in (drawn.mean(["chain", "draw"]), drawn.median(["chain", "draw"])):
        np.testing.assert_allclose(centre, table)
