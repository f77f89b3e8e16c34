"""--forcing, and the facts command."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from tests.series.support import UNLIKE
from tests.series.test_facts import PATHS, write_climate

pytestmark = pytest.mark.filterwarnings(UNLIKE)
X, Y = bl.datasets.toy_glacier(16, 0)
Y = Y.iloc[:, ::4]
SETTINGS = pd.DataFrame({name: X[name] for name in ("sensitivity", "response_time")})
LABELS = pd.DataFrame({"GCM": [f"m{row // 4}" for row in range(16)], "scenario": ["a", "a", "b", "b"] * 4})


@pytest.fixture(scope="module")
def model():
    return bl.SplineEmulator().fit(X, Y)


@pytest.fixture
def files(run, model):
    model.save("ice.blhd")
    write_climate("climate.nc")
    pd.concat([LABELS, X["warming"]], axis=1)[::-2].to_csv("paths.csv", index=False)
    pd.concat([SETTINGS, LABELS, Y[2100].rename("rise")], axis=1).to_csv("runs.csv", index=False)


def paths_of_runs(path):
    emulator = as_emulator(bl.load(path))
    assert emulator.inputs.names == list(X)
    return emulator.inputs.series[2][0].table.values[emulator.runs.X[:, 2].astype(int)]


@pytest.mark.parametrize(
    "layout", ["labels", "long", "named column", "a column per path", "one netCDF file", "one table"]
)
def test_each_run_gets_its_path(run, files, layout):
    runs, arguments = SETTINGS.assign(rise=Y[2100]), "runs.csv --forcing warming=paths.csv"
    if layout == "long":
        runs.to_csv("runs.csv")
        X["warming"].stack().rename("warming")[::-1].to_csv("paths.csv")
    elif layout == "named column":
        runs.assign(warming=[f"p{row // 2}" for row in range(16)]).to_csv("runs.csv", index=False)
        X["warming"][::2].set_axis(pd.Index([f"p{row}" for row in range(8)], name="name")).to_csv("paths.csv")
    elif layout == "a column per path":
        runs.assign(warming=[f"ssp{100 + row // 2}" for row in range(16)]).to_csv("runs.csv", index=False)
        X["warming"][::2].set_axis([f"ssp{100 + row}" for row in range(8)]).T.to_csv("paths.csv")
    elif layout == "one netCDF file":
        xr.Dataset(X | {"rise": Y[2100]}).to_netcdf("runs.nc", engine="h5netcdf")
        arguments = "runs.nc --forcing warming=runs.nc"
    elif layout == "one table":
        runs.join(X["warming"].add_prefix("warming_")).to_csv("runs.csv", index=False)
        arguments = "runs.csv --forcing warming=runs.csv"
    status, _, errors = run(f"fit {arguments} --target rise --kernel matern52 -o m.blhd")
    assert status == 0, errors
    np.testing.assert_allclose(paths_of_runs("m.blhd"), X["warming"])


@pytest.mark.slow
def test_curves_with_no_other_input_and_groups_from_the_paths_file(run, files):
    pd.concat([LABELS, X["warming"]], axis=1).rename_axis("run").to_csv("paths.csv")
    Y.to_csv("curves.csv")
    status, _, errors = run("fit curves.csv --series --forcing gsat=paths.csv --groups GCM -o m.blhd")
    assert status == 0, errors
    assert bl.load("m.blhd").summary().attrs["groups"].startswith("4;")
    predicted = pd.read_csv(io.StringIO(run("predict m.blhd --forcing climate.nc --times 2100")[1]))
    assert predicted["gsat"].tolist() == [0, 1, 2, 3] and predicted["mean"].idxmax() == 0


def test_predictions_are_the_librarys(run, files, model):
    predicted = pd.read_csv(io.StringIO(run("predict ice.blhd runs.csv --forcing paths.csv --times 2100")[1]))
    np.testing.assert_allclose(predicted["mean"], model.predict(X, t=2100)[:, 0], rtol=1e-6)
    assert predicted["warming"][0] == "m0 a"


def test_from_a_model_and_a_climate_to_a_file_of_samples(run, files, model):
    with open("priors.toml", "w") as stream:
        stream.write("sensitivity = 8\nresponse_time = 60\n")
    status, _, errors = run("facts ice.blhd climate.nc --inputs priors.toml --baseyear 2030 -o out.nc")
    assert status == 0, errors
    written = xr.load_dataset("out.nc", engine="h5netcdf")
    future = bl.project(
        model, {"sensitivity": 8, "response_time": 60, "warming": PATHS}, t=[2020, 2030, *Y.columns[1:]], draws=4
    )
    expected = 10 * (future.draws - future.draws[:, [1]])[:, [0, 2, 3, 4, 5]]
    np.testing.assert_allclose(written["sea_level_change"][..., 0], expected, rtol=1e-6)
    assert written.scenario == "ssp245" and written["years"].values.tolist() == Y.columns.tolist()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("predict ice.blhd runs.csv", "Give its paths with --forcing warming=FILE"),
        ("predict ice.blhd runs.csv --forcing climate.nc", "does not say which path each row has"),
        ("predict ice.blhd runs.csv --forcing rain=paths.csv", "has no series 'rain'"),
        ("predict ice.blhd --forcing paths.csv", "Give a table of the model's inputs"),
        ("fit runs.csv --target rise --forcing paths.csv -o m.blhd", "needs the input's name"),
        ("fit runs.csv --target rise --forcing warming=some.csv -o m.blhd", "no path for 2 row(s) of runs.csv"),
        ("project ice.blhd --forcing paths.csv -o paths.csv --force", "is one of the input files"),
        ("facts ice.blhd climate.nc --baseyear 2020 -o climate.nc --force", "is one of the input files"),
        ("facts ice.blhd climate.nc --baseyear 2020 -o runs.csv", "add --force"),
        ("facts ice.blhd climate.nc --baseyear 2005 -o out.nc", "as --offset"),
    ],
)
def test_a_mistake_gets_one_line(run, files, command, message):
    pd.read_csv("paths.csv")[1:].to_csv("some.csv", index=False)
    status, _, errors = run(command)
    assert status == 2 and message in errors.splitlines()[-1]
