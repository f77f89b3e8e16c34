import pickle
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl
from bayes_lhd.datasets import psuice
from tests.support import correlation, linear, real_ensemble


def test_simulators_give_known_values():
    rw, r, Tu, Hu, Tl, Hl, L, Kw = 0.1, 25_050, 89_335, 1050, 89.55, 760, 1400, 10_950
    flow = 2 * np.pi * Tu * (Hu - Hl) / (np.log(r / rw) * (1 + 2 * L * Tu / (np.log(r / rw) * rw**2 * Kw) + Tu / Tl))
    assert bl.datasets.borehole([[rw, r, Tu, Hu, Tl, Hl, L, Kw]]) == pytest.approx(flow)
    assert bl.datasets.piston([[45, 0.0125, 0.006, 3000, 100_000, 293, 350]]) == pytest.approx(0.4644, abs=1e-4)
    assert bl.datasets.robot_arm([[1, np.pi / 2, 0, 0, 0.3, 0.2, 0.1, 0.1]]) == pytest.approx(0.5)
    with pytest.raises(ValueError, match="8 inputs"):
        bl.datasets.borehole(np.ones((2, 3)))


def test_grid_draws_and_their_test_points_follow_the_stated_gp():
    white = []
    for seed in range(400):
        X, y, new, truth = bl.datasets.gp_on_grid(
            (4, 3), beta=(1, 2, -1), lengthscale=(0.3, 2), sigma=0.5, n_test=3, random_state=seed
        )
        points = np.vstack([X, new])
        root = np.linalg.cholesky(0.25 * correlation("exponential", points, points, np.array([0.3, 2])))
        white.append(np.linalg.solve(root, np.append(y, truth) - linear(points) @ [1, 2, -1]))
    np.testing.assert_allclose(np.transpose(white) @ white / 400, np.eye(15), atol=0.25)


def test_psuice_is_read_from_the_data_folder(data):
    ensemble = bl.datasets.load_psuice()
    for region in ("total", "eais", "wais"):
        X, Y, _ = real_ensemble(data, region)
        np.testing.assert_allclose(ensemble[region], Y, atol=1e-9)
    np.testing.assert_array_equal(ensemble[["CREVLIQ", "CLIFVMAX"]].to_dataframe(), X)
    np.testing.assert_allclose(ensemble["lig"], pd.read_csv(data / "psuice/lig_final.csv")["sea_level"])


def test_ismip6_and_the_antarctic_paleo_runs_are_read_from_the_data_folder(data):
    ensemble, runs = bl.datasets.load_ismip6(), pd.read_csv(data / "ismip6/runs.csv.gz")
    np.testing.assert_allclose(ensemble["sea_level"], runs.filter(regex=r"^\d+$"), atol=6e-5)
    for name in ("model", "exp", "GCM", "scenario", "retreat", "gsat_2100"):
        assert ensemble[name].values.tolist() == runs[name].tolist()
    paleo = bl.datasets.load_antarctic_paleo()
    assert paleo.sizes == {"run": 128} and paleo["CREVLIQ"].max() == 150 and paleo["LIG"].attrs == {"units": "m"}


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A loopback server of the folder `served`, as the only source."""
    (served := tmp_path / "served").mkdir()
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as http:
        threading.Thread(target=http.serve_forever, daemon=True).start()
        monkeypatch.setattr(psuice, "SOURCE", f"http://127.0.0.1:{http.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("BAYES_LHD_DATA", raising=False)
        yield served
        http.shutdown()


def test_psuice_is_downloaded_once_and_checked(data, server, tmp_path):
    for path in psuice.FILES:
        (server / path).parent.mkdir()
        (server / path).write_bytes((data / "psuice" / path.split("/")[1]).read_bytes())
    first = bl.datasets.load_psuice(tmp_path / "cache")
    (server / "data/rcp85_data_sept18.pk1").write_bytes(b"changed")
    assert bl.datasets.load_psuice(tmp_path / "cache").equals(first)
    with pytest.raises(ValueError, match="SHA256"):
        bl.datasets.load_psuice(tmp_path / "other")


def test_a_failed_download_says_what_to_fetch_and_where_to_put_it(server, tmp_path):
    with pytest.raises(OSError, match=r"Fetch .*rcp85_data_sept18\.pk1.*lig_model_traindata\.pk1.*put them in .*cache"):
        bl.datasets.load_psuice(tmp_path / "cache")


def test_only_the_expected_classes_are_unpickled(tmp_path):
    (tmp_path / "file").write_bytes(pickle.dumps(print))
    with pytest.raises(pickle.UnpicklingError, match="builtins.print"):
        psuice._unpickle(tmp_path / "file")
