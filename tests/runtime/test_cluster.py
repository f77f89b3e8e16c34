import os

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from sklearn.model_selection import cross_val_score

import bayes_lhd as bl
from bayes_lhd._runtime.workers import Workers
from tests.models.saved_models import FOLDER
from tests.runtime.test_workers import fitted_and_predicted
from tests.support import square

OPTIONS = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_result_even_when_a_worker_dies(tmp_path):
    class DiesOnce(WorkerPlugin):
        """Kills the first worker to start its fifth task, which falls among the fits."""

        started = 0

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 5 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)

    def curves():
        X, Y = bl.datasets.toy_ice_sheet(30, 0)
        return bl.SplineEmulator(n_jobs=2, random_state=0).fit(X, Y).predict(X + 0.01 * X.std(), return_std=True)

    expected_curves = curves()
    expected, new = fitted_and_predicted(), square(900, seed=1)[0]
    ridge = bl.load(FOLDER / "v2_ridge.blhd").set_params(n_jobs=2)
    alone = ridge.predict(new, return_std=True)
    with (
        LocalCluster(processes=True, **OPTIONS) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        np.testing.assert_array_equal(ridge.predict(new, return_std=True), alone)
        with pytest.raises(ZeroDivisionError):
            Workers(2).run([lambda: 1 / 0] * 2, "")
        np.testing.assert_array_equal(curves(), expected_curves)
        client.register_plugin(DiesOnce())
        np.testing.assert_array_equal(fitted_and_predicted(), expected)
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_fits_that_are_themselves_tasks_do_not_wait_for_the_threads_that_they_hold():
    gp = bl.LHDGP(kernel="matern52", n_subsamples=2, random_state=0)
    with (
        LocalCluster(processes=False, protocol="tcp", **OPTIONS) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        scores = cross_val_score(gp, *square(60), cv=3, n_jobs=-1)
    np.testing.assert_allclose(scores, cross_val_score(gp, *square(60), cv=3))
