"""Which columns are times, inputs and ids, and what joins two files."""

import numpy as np
import pandas as pd
import pytest

import bayes_lhd as bl

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VALUES = np.arange(9).reshape(3, 3) / 4 + 0.1
INPUTS = pd.DataFrame({"melt": [0.5, 0.25, 0.75], "slip": [3.5, 3.5, 1.5]})
LONG = INPUTS.loc[np.repeat(range(3), 3)].assign(year=[2000, 2010, 2020] * 3, level=VALUES.ravel())


@pytest.fixture
def read(write):
    def read(*tables, index=False, **options):
        return bl.read_ensemble(
            *(write(table.to_csv(index=index), f"{k}.csv") for k, table in enumerate(tables)), **options
        )

    return read


def wide(times, **more):
    return INPUTS.assign(**more).join(pd.DataFrame(VALUES, columns=times.split()))


def assert_read(ensemble, inputs="melt slip"):
    assert ensemble.X.columns.tolist() == inputs.split()
    np.testing.assert_allclose(ensemble.Y, VALUES)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("X2000 X2000.5 X2001", [2000, 2000.5, 2001]),
        ("slr_2030_cm slr_2050_cm slr_2100_cm", [2030, 2050, 2100]),
        ("X2001.01.01 X2002.01.01 X2003.01.01", [2001, 2002, 2003]),
        ("day0 day1 day2", [0, 1, 2]),
    ],
)
def test_times_share_their_words_and_other_numbered_columns_are_inputs(read, header, times):
    ensemble = read(wide(header, T1=[7, 9, 8], T2=[5, 4, 6], gsat2100=[2.5, 1, 2]))
    assert_read(ensemble, "melt slip T1 T2 gsat2100")
    assert ensemble.t.tolist() == times


def test_times_that_are_no_years_are_a_guess_unless_the_user_decides(read):
    table = wide("X900 X950 X1000", T=[280, 290, 285])
    with pytest.warns(UserWarning, match="'X900' to 'X1000' are taken as the output's times"):
        assert_read(read(table), "melt slip T")
    assert_read(read(table, value="X"), "melt slip T")
    assert_read(read(wide("t1 t2 t3", k1=[7, 9, 8], k2=[5, 4, 6]), inputs=["k1", "k2"]), "k1 k2")


def test_two_outputs_are_never_interleaved(read):
    table = wide("ice2010 ice2020 ice2030", heat2015=[1, 5, 2], heat2025=[2, 7, 3])
    with pytest.raises(ValueError, match=r"Set value to one of \['heat', 'ice'\]"):
        read(table)
    with pytest.warns(UserWarning, match="'heat2015' to 'heat2025' look like another output"):
        assert_read(read(table, value="ice"))
    assert read(table, value=["ice", "heat"]).Y["heat"].sel(time=2025).values.tolist() == [2, 7, 3]


def test_ids_are_no_inputs(read):
    assert read(wide("1 2 3", sim_id=[40, 7, 19])).X.index.tolist() == [40, 7, 19]
    assert_read(read(wide("1 2 3", gcm_id=[4, 7, 4])), "melt slip gcm_id")
    with pytest.raises(ValueError, match=r"\['k'\] count the rows.*set run.*set inputs"):
        read(wide("1 2 3", k=[0, 1, 2]))
    assert_read(read(wide("1 2 3", k=[0, 1, 2]), run="k"))
    assert_read(read(wide("1 2 3", k=[0, 1, 2]), inputs=["melt", "slip", "k"]), "melt slip k")


def test_numbers_that_cannot_be_read_are_not_dropped(read):
    with pytest.raises(ValueError, match="line 2, column 'mass': '3.5 kg' is not a plain number"):
        read(wide("1 2 3", mass=["3.5 kg", "4 kg", "1 kg"]))


@pytest.mark.parametrize("time", ["Time (s)", "time_yr", "t [h]"])
def test_a_time_may_carry_its_unit(read, time):
    assert_read(read(LONG.rename(columns={"year": time})))


def test_runs_are_told_apart_by_their_inputs_beside_other_outputs(read):
    table = LONG.assign(flux=-LONG["level"], calving=[0, 0, 1, 0, 1, 1, 0, 0, 0]).sort_values("year", kind="stable")
    with pytest.raises(ValueError, match="Set value"):
        read(table)
    with pytest.warns(UserWarning, match=r"\['flux', 'calving'\] change within a run"):
        assert_read(read(table, value="level"))


@pytest.mark.parametrize("options", [{}, {"run": ["model", "exp"]}])
def test_several_columns_may_name_a_run(read, options):
    keys = pd.DataFrame({"model": list("aab"), "exp": list("xyx")})
    assert_read(read(keys.join(LONG), **options), "model exp melt slip")
    results = keys.join(LONG[["year", "level"]]).iloc[::-1]
    assert_read(read(keys.join(INPUTS), results, **options), "model exp melt slip")


def test_an_id_that_scenarios_share_is_completed_by_them(read):
    ensemble = read(wide("1 2 3", id=[1, 1, 2], scenario=["low", "high", "low"]))
    assert_read(ensemble, "melt slip scenario")
    assert ensemble.X.index.tolist() == ["1, low", "1, high", "2, low"]


def test_files_are_joined_on_their_inputs_or_on_an_unnamed_index(read):
    results = wide("2000 2010 2020")
    assert_read(read(INPUTS, results.iloc[::-1]))
    assert_read(read(INPUTS, LONG.iloc[::-1]))
    with pytest.warns(UserWarning, match="unnamed first column of"):
        assert_read(read(INPUTS, results.iloc[::-1, 2:], index=True))


def test_row_numbers_are_never_taken_for_the_designs_ids(write):
    design = write(INPUTS.assign(run=[2, 0, 1]).to_csv(index=False), "design")
    with pytest.raises(ValueError, match="never joined by their order"):
        bl.read_ensemble(design, write(pd.DataFrame(VALUES, columns=[1990, 2000, 2010]).to_csv()))


def test_an_input_that_two_files_disagree_on_is_refused(read):
    with pytest.raises(ValueError, match="line 3, column 'melt': it is 0.25, but .* has 0.9"):
        read(INPUTS.assign(run=list("abc")), wide("1 2 3", run=list("abc"), melt=[0.5, 0.9, 0.75]))


def test_a_column_may_say_which_variable_a_row_holds(read):
    design = INPUTS.assign(Scenario=["low", "mid", "high"])
    heat = design[["Scenario"]].assign(Variable="Heat", Unit="W").join(pd.DataFrame(VALUES, columns=[2030, 2040, 2050]))
    both = pd.concat([heat.assign(Variable="Rain", Unit="mm").replace(0.1, 9), heat.iloc[::-1]])
    with pytest.raises(ValueError, match="'Rain', 'Heat'.*Set value"):
        read(design, both)
    assert_read(ensemble := read(design, both, value="heat"))
    assert ensemble.Y.attrs["name"] == "Heat" and ensemble.X.index.tolist() == ["low", "mid", "high"]


def test_named_values_come_as_a_table(read):
    ensemble = read(wide("lift drag cost"), value=["lift", "drag", "cost"])
    assert_read(ensemble)
    assert ensemble.t is None and ensemble.Y.columns.tolist() == ["lift", "drag", "cost"]


def test_a_failed_run_among_curves_is_refused_with_its_line(read):
    with pytest.raises(ValueError, match="line 6, column 'level': -9999 looks like"):
        read(LONG.replace(VALUES[1, 1], -9999))
    with pytest.warns(UserWarning, match="is infinite.*dropped"):
        assert len(read(LONG.replace(VALUES[1, 1], np.inf), missing="drop").X) == 2


WINTER = [2020 + 305 / 366, 2020 + 335 / 366, 2021]


@pytest.mark.parametrize("times", ["20201101 20201201 20210101", "202011 202012 202101", "X2020.11 X2020.12 X2021.01"])
def test_dates_written_as_numbers_do_not_leap_at_new_year(read, times):
    with pytest.warns(UserWarning, match="taken as dates"):
        assert read(wide(times)).t == pytest.approx(WINTER, abs=1e-9)


@pytest.mark.parametrize(
    ("names", "value", "times"),
    [
        ("slr2020 slr2030 SLR2040", None, [2020, 2030, 2040]),
        ("slr_2020_11 slr_2020_12 slr_2021_01", "slr", WINTER),
        ("2020Q3 2020Q4 2021Q1", None, [2020 + 182 / 366, 2020 + 274 / 366, 2021]),
        ("X1e.04 X0.001 X0.01", "X", [0.0001, 0.001, 0.01]),
        ("X.10 X0 X5", "X", [-10, 0, 5]),
        ("t-10 t0 t5", "t", [-10, 0, 5]),
    ],
)
def test_times_in_other_notations(read, names, value, times):
    X, Y, t = read(wide(names), value=value)
    assert t == pytest.approx(times, abs=1e-9) and X.equals(INPUTS) and Y.to_numpy() == pytest.approx(VALUES)


def test_an_inner_diameter_is_no_id(read):
    assert read(wide("2000 2010 2020", ID=[25.4, 12.7, 19.1])).X.columns.tolist() == ["melt", "slip", "ID"]


def test_a_row_of_means_is_no_run(read):
    with pytest.raises(ValueError, match="line 5, column 'run'.*totals"):
        read(wide("2000 2010 2020").iloc[[0, 1, 2, 1]].assign(run=["1", "2", "3", "Mean"]))


def test_a_column_per_run_may_spell_out_its_ids(read):
    results = pd.DataFrame(VALUES.T, columns=["run1", "run2", "run3"]).assign(time=[0, 1, 2])
    assert read(INPUTS.assign(run=[3, 1, 2]), results).Y.to_numpy() == pytest.approx(VALUES[[2, 0, 1]])


def test_variables_in_rows_come_side_by_side_and_in_one_unit_each(read):
    heat = wide("2000 2010 2020", Variable="heat", Unit="J")
    Y = read(pd.concat([heat, heat.assign(Variable="mass", Unit="kg", **{"2010": 7.5})]), value=["heat", "mass"]).Y
    assert Y["heat"].to_numpy() == pytest.approx(VALUES) and (Y["mass"].sel(time=2010) == 7.5).all()
    with pytest.raises(ValueError, match=r"'heat' comes in the units \['J', 'kJ'\]"):
        read(heat.assign(Unit=["J", "kJ", "J"]))


def test_files_in_different_units_are_refused(write):
    files = [write(f"time,level\ns,{unit}\n0,1.5\n1,2.5\n", f"r{k}.csv") for k, unit in enumerate(["m", "m", "mm"])]
    with pytest.raises(ValueError, match="r2.csv has 'level' in 'mm', but .* in 'm'"):
        bl.read_ensemble(write(INPUTS.assign(run=range(3)).to_csv(index=False)), files)
