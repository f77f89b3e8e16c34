"""What a table says of itself: its rows' labels, its columns' units, and which columns are inputs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lhd as bl
from bayes_lhd.cli.main import main
from bayes_lhd.data.units import differ
from tests.support import named_square

X, Y = named_square(30)
ORDER = np.random.default_rng(0).permutation(30)
GROUPS = pd.Series(np.arange(30) // 10)


def exact():
    return bl.ExactGP(kernel="matern52")


def test_the_same_row_numbers_in_another_order_are_refused_everywhere():
    gp, curves = exact().fit(X, Y), pd.DataFrame(np.outer(Y, [1, 2, 3]), columns=[10, 20, 30])
    for ask in (
        lambda: exact().fit(X, Y[ORDER]),
        lambda: exact().fit(X.loc[ORDER], Y),
        lambda: exact().fit(X, Y, noise=Y[ORDER] ** 2),
        lambda: bl.SplineEmulator().fit(X, curves.loc[ORDER]),
        lambda: bl.MultiOutputEmulator().fit(X, curves.loc[ORDER]),
        lambda: gp.score(X, Y[ORDER]),
        lambda: gp.score(X, Y, sample_weight=Y[ORDER] ** 2),
        lambda: bl.diagnostics.check(gp, X + 0.01, Y[ORDER]),
        lambda: bl.diagnostics.check(gp.predictive(X), y=Y[ORDER]),
        lambda: bl.diagnostics.check(gp, groups=GROUPS[ORDER]),
        lambda: bl.calibrate(gp, X, 1, 9, weights=Y[ORDER] ** 2),
    ):
        with pytest.raises(ValueError, match=r"different orders.*\.loc\[X.index\].*\.to_numpy\(\)"):
            ask()


@pytest.mark.parametrize("labels", [ORDER, [f"run {k}" for k in ORDER]])
def test_groups_are_matched_by_their_labels(labels):
    gp, groups = exact().fit(X.set_axis(labels), Y.set_axis(labels)), GROUPS.set_axis(labels)
    first, second = (
        bl.diagnostics.check(gp, groups=labels).scores for labels in (groups.to_numpy(), groups.sample(frac=1))
    )
    pd.testing.assert_series_equal(first, second)


@pytest.mark.parametrize(
    "pair",
    [("m/s", "m s-1"), ("m/s", "metres per second"), ("kg m^-3", "kg/m³"), ("W/(m K)", "W m-1 K-1"), ("-", "1")]
    + [("°C", "degrees_C"), ("[km]", "kilometers"), ("m/yr", "m a-1")],
)
def test_a_unit_has_many_spellings(pair):
    assert not differ(*pair)


@pytest.mark.parametrize(
    "pair", [("m", "km"), ("mPa", "MPa"), ("K", "degC"), ("m/s", "m s"), ("m2", "m3"), ("%", "1"), ("10^3 m", "10^6 m")]
)
def test_other_units_differ(pair):
    assert differ(*pair)


def written(path, units, table=None):
    lines = (X.assign(drag=Y) if table is None else table).to_csv(index=False).splitlines()
    path.write_text("\n".join([lines[0], units, *lines[1:]]))
    return str(path)


def test_units_must_agree_wherever_two_meet(tmp_path):
    runs, far, heavy = (
        bl.read_table(written(tmp_path / "t", units)) for units in ("m,kg,N", "km,kg,N", "metres,kg,kN")
    )
    exact().fit(runs[["speed", "load"]], runs["drag"]).save(tmp_path / "model")
    gp = bl.load(tmp_path / "model")
    for ask in (gp.predict, lambda table: bl.project(gp, table), lambda table: bl.calibrate(gp, table, 1, 9)):
        with pytest.raises(ValueError, match="'speed' is in 'km' in these .* but in 'm' in the runs"):
            ask(far)
    np.testing.assert_array_equal(gp.predict(heavy[["speed", "load"]]), gp.predict(runs))
    for ask in (
        lambda: bl.diagnostics.check(gp, heavy[["speed", "load"]], heavy["drag"]),
        lambda: bl.calibrate(gp, None, xr.DataArray(1.0, attrs={"units": "kN"}), 9),
    ):
        with pytest.raises(ValueError, match="'kN' in these values, but in 'N'"):
            ask()


def test_the_units_of_curves_and_maps_must_agree(tmp_path):
    data = xr.Dataset({"h": (("run", "time"), np.outer(Y, [1, 2, 3]), {"units": "m"})}, {"time": [1, 2, 3]})
    data = data.assign(X.rename_axis("run").to_xarray())
    data.to_netcdf(tmp_path / "m.nc")
    data["h"].attrs["units"] = "cm"
    data.to_netcdf(tmp_path / "cm.nc")
    runs, test = (bl.read_ensemble(tmp_path / name) for name in ("m.nc", "cm.nc"))
    for model, seen in (
        (bl.SplineEmulator().fit(*runs), test.Y),
        (bl.MultiOutputEmulator().fit(X, data["h"].assign_attrs(units="m")), data["h"]),
    ):
        with pytest.raises(ValueError, match="'cm' in these values, but in 'm'"):
            bl.diagnostics.check(model, X, seen)


def test_the_command_line_compares_units(tmp_path, capsys):
    model = str(tmp_path / "model")
    assert not main(
        ["fit", written(tmp_path / "a.csv", "m,kg,N"), "--target", "drag", "--kernel", "gaussian", "-o", model]
    )
    for command, units in (("predict", "km,kg,N"), ("check", "km,kg,N"), ("check", "m,kg,kN")):
        assert main([command, model, written(tmp_path / "b.csv", units)]) == 2
        assert "Convert it" in capsys.readouterr().err


def ensemble(tmp_path, design, results=None):
    curves = pd.DataFrame(np.outer(Y, [1, 2]), columns=[2000, 2100])
    design.assign(run=range(30)).to_csv(tmp_path / "design.csv", index=False)
    curves.assign(run=range(30), **results or {}).to_csv(tmp_path / "results.csv", index=False)
    return bl.read_ensemble(tmp_path / "design.csv", tmp_path / "results.csv")


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ([None, *["Budd", "Coulomb"] * 14, "Budd"], "line 2, column 'more': the label is missing"),
        (["on", None] * 15, "the label is missing"),
        (range(1, 31), "count the rows"),
        ([None, *(f"{mass:.3f} kg" for mass in Y[1:] ** 2)], "not a (plain )?number"),
        (pd.date_range("2001-01-13", periods=30, freq="YS")[ORDER], "cannot be a date"),
    ],
)
def test_a_column_that_may_be_an_input_is_not_dropped(tmp_path, column, words):
    with pytest.raises(ValueError, match=words):
        ensemble(tmp_path, X.assign(more=column))


def test_notes_and_a_log_of_times_are_dropped(tmp_path):
    notes = {"notes": ["rerun", None] * 15, "finished": pd.date_range("2030-01-13", periods=30, freq="h")}
    with pytest.warns(UserWarning, match="not used as inputs"):
        assert list(ensemble(tmp_path, X.assign(**notes)).X) == list(X)


def test_quantities_as_text_are_no_id():
    with pytest.raises(ValueError, match="'mass' has text such as '0.637 kg'"):
        exact().fit(X.assign(mass=[f"{mass:.3f} kg" for mass in X["speed"]]), Y)
    with pytest.raises(ValueError, match="'flow' has text such as 'Re=0'"):
        exact().fit(X.assign(flow=[f"Re={k // 2}" for k in range(30)]), Y)
    assert exact().fit(X.assign(mesh=["1 km", "2 km"] * 15), Y).n_features_in_ == 3


@pytest.mark.parametrize("written_as", ["{:.3g}", "{:.4f}", "{:.1e}"])
def test_two_files_may_differ_by_rounding_alone(tmp_path, written_as):
    rate = pd.Series(np.geomspace(1.234e-3, 987.6, 30))
    rounded = rate.map(written_as.format).astype(float)
    assert ensemble(tmp_path, X.assign(rate=rate), {"rate": rounded}).X["rate"].tolist() == pytest.approx(list(rate))
    rounded[0] *= 100
    with pytest.raises(ValueError, match=r"line 2, column 'rate'.*1 run\(s\) disagree"):
        ensemble(tmp_path, X.assign(rate=rate), {"rate": rounded})
