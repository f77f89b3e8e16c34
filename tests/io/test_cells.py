"""Failed runs, flags and numbers in other notations, in small files and in those of many blocks."""

import warnings

import numpy as np
import pandas as pd
import pytest

from bayes_lhd.io.text import blocks

pytestmark = pytest.mark.filterwarnings("error")
RUNS = "x,y,note\n1.5,20.5,1\n2.5,{},2\n3.5,22.5,4\n4.5,21.0,8\n"


@pytest.mark.parametrize("code", ["-999", "9999", "-99.99", "1e20", "9.96921e36"])
def test_a_failure_code_is_refused_until_it_is_named(read, code):
    with pytest.raises(ValueError, match="line 3, column 'y'.*failed run.*missing_values"):
        read(RUNS.format(code))
    assert read(RUNS.format(code), missing_values="")["y"][1] == float(code)
    with pytest.raises(ValueError, match="line 3, column 'y': a value is missing"):
        read(RUNS.format(code), missing_values=[float(code)])
    with pytest.warns(UserWarning, match=r"line 3.*1 row\(s\).*dropped"):
        assert read(RUNS.format(code), missing_values=code, missing="drop")["x"].tolist() == [1.5, 3.5, 4.5]


def test_infinite_values_are_dropped_with_the_missing_ones(read):
    with pytest.warns(UserWarning, match="line 3, column 'y': -inf counts as a missing value"):
        assert len(read(RUNS.format("-Infinity"), missing="drop")) == 3


@pytest.mark.parametrize("cell", ["*******", "crashed", "1.2.3", ""])
def test_a_column_that_is_not_asked_for_may_hold_anything(read, cell):
    assert read(RUNS.format(cell), columns=["x", "note"]).shape == (4, 2)
    with pytest.raises(ValueError, match="line 3, column 'y'"):
        read(RUNS.format(cell))


@pytest.mark.parametrize(
    ("cells", "values", "warning"),
    [("(0.25) 3 (1)", [-0.25, 3, -1], "negative"), ("5% 12.5% 40%", [0.05, 0.125, 0.4], "fraction")],
)
def test_numbers_in_other_notations_are_read_with_a_warning(read, cells, values, warning):
    with pytest.warns(UserWarning, match=f"line 2, column 'y'.*{warning}"):
        assert read("x,y\n" + "".join(f"1,{cell}\n" for cell in cells.split()))["y"].tolist() == values


def test_brackets_beside_minus_signs_are_refused(read):
    with pytest.raises(ValueError, match="line 3, column 'y'.*minus sign"):
        read("x,y\n1,-2.5\n2,(0.5)\n3,4\n")


def test_flags_are_booleans(read):
    assert read("on,y\nTRUE,1.5\nfalse,2\nTrue,3\n")["on"].tolist() == [True, False, True]


@pytest.fixture
def many(monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 2**15)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"a": rng.normal(size=4000), "kind": rng.choice(["wet rock", "dry"], 4000), "n": range(5, 4005)}
    )
    return table.assign(b=np.where(rng.random(4000) < 0.1, np.nan, rng.random(4000)))


@pytest.mark.parametrize(
    "dialect",
    [
        {},
        {"na_rep": "NA"},
        {"sep": " ", "na_rep": "nan"},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "na_rep": "#N/A"},
        {"quoting": 1},
    ],
)
def test_many_blocks_equal_the_table(read, many, dialect):
    pd.testing.assert_frame_equal(read(many.to_csv(index=False, **dialect), missing="keep"), many)


def test_comments_blank_rows_and_odd_cells_far_down_change_nothing_and_keep_the_lines_numbers(read, many):
    lines = many.to_csv(index=False).split("\n")
    lines[2000:2000] = ["# restarted, by hand, at, noon", "", ",,,"]
    lines[3000] = lines[3000].replace(",3001,", ",3.001D+03,")
    pd.testing.assert_frame_equal(read("\n".join(lines), missing="keep"), many)
    lines[3500] = "oops" + lines[3500]
    with pytest.raises(ValueError, match="line 3501, column 'a': 'oops"):
        read("\n".join(lines), missing="keep")


def test_a_decimal_comma_that_shows_only_far_down_is_used(read):
    assert read("a;b\n" + "1;2\n" * 1000 + "1,5;2\n")["a"].iloc[-1] == 1.5


def test_a_line_end_inside_quotes_never_splits_a_row(read, many):
    many = many.assign(kind=many["kind"].replace("dry", "one\ntwo"))
    with warnings.catch_warnings(action="error"):
        pd.testing.assert_frame_equal(read(many.to_csv(index=False), missing="keep"), many)


def test_a_space_between_thousands_splits_no_tabbed_cell(read):
    assert read("x\ty\n1,5\t1 234,5\n2,5\t2 345,5\n").to_numpy().tolist() == [[1.5, 1234.5], [2.5, 2345.5]]


def test_a_failure_code_is_known_after_single_precision(read):
    assert np.isnan(read(RUNS.format("-999.900024"), missing_values=["-999.9"], missing="keep")["y"][1])
