import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_lhd as bl

CLEAN = "depth,Temp °C,flow\n1,0.25,1500.5\n2,-1.5,0.003\n3,2.125,12\n4,7.5,1000\n"
EXPECTED = pd.DataFrame({"depth": [1, 2, 3, 4], "Temp °C": [0.25, -1.5, 2.125, 7.5], "flow": [1500.5, 0.003, 12, 1000]})
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": SEMICOLONS,
    "separator hint": "sep=;\n" + SEMICOLONS,
    "thousands": SEMICOLONS.replace("1500,5", "1.500,5").replace("1000", "1.000"),
    "whitespace": CLEAN.replace(",", "   ").replace("Temp °C", '"Temp °C"'),
    "fortran": CLEAN.replace("1500.5", "1.5005D+03").replace("0.003", "3.0d-03").replace("1000", "0.1+004"),
    "title": "Borehole runs, May\n\n" + CLEAN,
    "padded title": "Borehole runs,,\n,,\n" + CLEAN,
    "comments": '# made by "sim\n# a, b, c\n' + CLEAN.replace("\n3", "\n# restart\n3"),
    "commented header": "# " + CLEAN,
    "units": f"{HEADER}\nm,degC,m3/yr\n{BODY}",
    "units of pure numbers": f"{HEADER}\n1,K,-\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n\n") + ",,\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "pandas index": EXPECTED.to_csv(),
    "r index": EXPECTED.set_axis(range(1, 5)).to_csv(index_label=False),
    "unicode minus": CLEAN.replace("-", "−"),
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_equals_the_clean_one(read, form):
    pd.testing.assert_frame_equal(read(FORMS[form]), EXPECTED, check_exact=True)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_its_mark_needs_the_encoding(read, encoding):
    with pytest.raises(ValueError, match="set encoding"):
        read(CLEAN.encode(encoding))
    pd.testing.assert_frame_equal(read(CLEAN.encode(encoding), encoding=encoding), EXPECTED)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("names", ["Δt\tm²\ty", "€\tÄÖÜ\t±", "✓\t温度\tθ1", "Höhe\tx\ty"])
def test_unicode_is_never_taken_for_a_code_page(read, names, encoding):
    assert read(f"{names}\n-1.22e+00\t6.70e-01\t1.5\n".encode(encoding)).columns.tolist() == names.split()


@pytest.mark.parametrize("label", ["Höhe", "€ ÄÖÜ"])
def test_windows_1252_is_read_with_a_warning_even_if_it_shows_only_far_down(read, label):
    with pytest.warns(UserWarning, match="Windows-1252.*set encoding"):
        table = read(("site,y\n" + "a,1\n" * 3000 + f"{label},2\n").encode("cp1252"))
    assert table["site"].iloc[-1] == label


def test_binary_formats_equal_the_clean_file(tmp_path):
    EXPECTED.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    EXPECTED.to_parquet(tmp_path / "a.parquet")
    EXPECTED.to_xarray().drop_vars("index").to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(bl.read_table(path), EXPECTED)


def test_a_workbook_with_several_sheets_needs_one_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        (2 * EXPECTED).to_excel(book, sheet_name="old", index=False)
        EXPECTED.to_excel(book, sheet_name="new", index=False)
    with pytest.raises(ValueError, match="old.*new.*Set sheet"):
        bl.read_table(tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(bl.read_table(tmp_path / "a.xlsx", sheet="NEW"), EXPECTED)


def test_columns_match_in_any_case_and_units_are_kept(read):
    table = read(FORMS["units"], columns=["FLOW", "depth"])
    assert table.columns.tolist() == ["FLOW", "depth"] and table.attrs["units"]["flow"] == "m3/yr"


@pytest.mark.parametrize(
    "dates",
    [
        ("2030-01-02", "2030-01-25"),
        ("02/01/2030", "25/01/2030"),
        ("1/2/2030", "1/25/2030"),
        ("2.1.2030", "25.1.2030"),
        ("2 Jan 2030", '"January 25, 2030"'),
        ("2030-01-02T00:00:00Z", "2030/01/25 00:00"),
        ("2030-01-02T02:00:00+02:00", "1/25/2030 12:00 AM"),
    ],
)
def test_date_spellings(read, dates):
    assert read("date,y\n{},1\n{},2\n".format(*dates))["date"].tolist() == [
        pd.Timestamp("2030-01-02"),
        pd.Timestamp("2030-01-25"),
    ]


@pytest.mark.parametrize("date", ["2030-02-28 18:00", "28.2.2030 18:00", "2/28/2030 6:00 PM", "28 Feb 2030 18:00"])
def test_date_spellings_in_a_model_calendar(read, date):
    dates = read(f"date,y\n{date},1\n2030/2/30,2\n", calendar="360_day")["date"]
    assert [date.isoformat() for date in dates] == ["2030-02-28T18:00:00", "2030-02-30T00:00:00"]


def test_a_stated_order_of_day_and_month_is_never_swapped(read):
    with pytest.raises(ValueError, match="line 3, column 'date': '25/01/2030' is not a date"):
        read("date,y\n02/01/2030,1\n25/01/2030,2\n", dayfirst=False)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("12\n", "12x\n"), "line 4, column 'flow': '12x' is not a number"),
        (CLEAN.replace("0.25", "oops"), "line 2, column 'Temp °C': 'oops'"),
        (CLEAN.replace(",-1.5", ","), "line 3, column 'Temp °C': a value is missing"),
        (CLEAN.replace(",-1.5", ""), r"line 3: it has 2 cell\(s\)"),
        (CLEAN.replace("1000", '"1,000"'), "line 5, column 'flow': '1,000' is ambiguous"),
        (SEMICOLONS.replace("7,5", "7.5"), "line 5, column 'Temp °C'.*decimal mark"),
        ("date,y\n01/02/2030,1\n03/04/2030,2\n", "line 2, column 'date'.*ambiguous.*dayfirst"),
        (CLEAN.replace("flow", "depth"), "two columns named 'depth'"),
        ("first,second,third\n" + CLEAN, "lines 1 and 2.*header"),
        ("run,y\na,1\nb,2\nTotal,3\n", "line 4.*row of totals"),
        ("", "empty"),
        (HEADER, "no rows"),
        pytest.param(FORMS["gzip"][:40], "cut short", id="gzip"),
        (bytes(range(256)), "not Excel.*nor text.*set encoding"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_located(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_missing_values_are_dropped_only_on_request(read):
    content = CLEAN.replace("-1.5", "NA")
    assert read(content, missing="keep")["Temp °C"].isna().tolist() == [False, True, False, False]
    with pytest.warns(UserWarning, match=r"1 row\(s\).*dropped"):
        assert read(content, missing="drop")["depth"].tolist() == [1, 3, 4]


def test_a_file_without_a_header_loses_no_row(read):
    with pytest.warns(UserWarning, match="no header"):
        np.testing.assert_array_equal(read(BODY), EXPECTED)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    values=st.integers(1, 4).flatmap(
        lambda d: st.lists(st.lists(st.floats(-1e15, 1e15), min_size=d + 1, max_size=d + 1), min_size=1, max_size=8)
    ),
    dialect=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    exponent=st.sampled_from("eED"),
    preamble=st.sampled_from(["", "# note\n", "Results\n\n"]),
)
def test_any_numbers_in_any_dialect_come_back_exactly(tmp_path_factory, values, dialect, encoding, exponent, preamble):
    rows = [[f"v{j}" for j in range(len(values[0]))]] + [
        [f"{x:.17e}".replace("e", exponent).replace(".", dialect[1]) for x in row] for row in values
    ]
    path = tmp_path_factory.getbasetemp() / "any"
    path.write_text(preamble + "\n".join(dialect[0].join(row) for row in rows), encoding=encoding)
    np.testing.assert_array_equal(bl.read_table(path, missing_values=[]), values)
