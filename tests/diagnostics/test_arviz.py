import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import logsumexp

import bayes_lhd as bl
from bayes_lhd.bayes.compat import IS_ARVIZ_1, az
from bayes_lhd.protocol import as_emulator
from tests.support import curves, named_square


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
    each = idata.log_likelihood["drag"][0]
    np.testing.assert_allclose(logsumexp(each, axis=0) - np.log(len(each)), gp.predictive(X).logpdf(y))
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
