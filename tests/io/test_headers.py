"""Titles, comments and times above the data. No row or column may be lost to them."""

import pytest

pytestmark = pytest.mark.filterwarnings("error")
BODY, ROWS = "0.5 3.25 7\n1.5 2.75 9\n2.5 1.25 8\n", [[0.5, 3.25, 7], [1.5, 2.75, 9], [2.5, 1.25, 8]]


@pytest.mark.parametrize(
    "above",
    [
        "Valve trials\n",
        "Results of today\n",
        "HDR Tide gauge\nHDR End of header\n",
        "# Made by hand\n# first is depth, then the speed, and the count\n",
        "# steps = 300\n",
        "# End of header\n",
    ],
)
def test_a_title_or_prose_gives_no_names(read, above):
    with pytest.warns(UserWarning, match="no header.*taken as a title"):
        table = read(above + BODY)
    assert table.to_numpy().tolist() == ROWS and table.columns.tolist() == ["x0", "x1", "x2"]


@pytest.mark.parametrize(
    "above",
    [
        "# u, v, w\n",
        "#u,v,w\n",
        "%   u   v   w\n",
        "! u\tv\tw\n",
        "# Columns: u v w\n",
        "# 1 u, 2 v, 3 w\n",
        "HDR A lake, and its level\nHDR u v w\n",
        "# Made by hand\n# u v w\n# [m] [s] [-]\n",
        "Valve trials\nu v w\n",
        "# u v w\n# ---------\n",
    ],
)
def test_a_header_is_found_however_it_is_written(read, above):
    table = read(above + BODY)
    assert table.to_numpy().tolist() == ROWS and table.columns.tolist() == ["u", "v", "w"]


@pytest.mark.parametrize("above", ["# u v w\n# checked again Friday\n", "# Wing load cases\n# m s k\n"])
def test_two_comments_that_could_be_the_header_are_both_named(read, above):
    with pytest.raises(ValueError, match="lines 1 and 2: either"):
        read(above + BODY)
    assert read(above + BODY, header=1).columns.tolist() == above.split()[1:4]


def test_a_header_that_is_guessed_gives_a_warning(read):
    with pytest.warns(UserWarning, match="line 1: this comment is taken as the header"):
        assert read("# u v w\n# made with the old solver\n" + BODY).columns.tolist() == ["u", "v", "w"]


def test_a_short_header_above_whole_numbers_may_be_rs_or_a_title(read):
    content = "Lake levels\n2001 3.5 0.2\n2002 3.6 0.1\n"
    with pytest.raises(ValueError, match="title, or a header.*row names"):
        read(content)
    assert read(content, header=0).shape == (2, 3) and read(content, header=1).index.tolist() == [2001, 2002]
    assert read('"a" "b"\n"7" 3.5 0.2\n"9" 3.6 0.1\n').to_dict("index") == {
        7: {"a": 3.5, "b": 0.2},
        9: {"a": 3.6, "b": 0.1},
    }


@pytest.mark.parametrize("content", ["a b\n1 2 # again, twice\n3 4 ! hot\n", "a,b\n1,2  # again, twice\n3,4\n"])
def test_a_comment_may_end_a_row(read, content):
    assert read(content).to_numpy().tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("times", ["2030,2050,2100", "0,0.5,1", "1990,1991,1992"])
def test_times_beside_a_name_are_a_header(read, times):
    table = read(f"case study,{times}\nwet,71.5,72.5,73.5\ndry,72.1,74.2,76.3\n")
    assert table.columns.tolist() == ["case study", *times.split(",")] and len(table) == 2


def test_a_first_row_that_could_be_times_or_a_run_stops(read):
    with pytest.raises(ValueError, match="line 1: this could be a header of times, or the first run"):
        read("alpha,1,2,3\nbeta,2,3,4\ngamma,0,1,5\n")
    with pytest.warns(UserWarning, match="no header"):
        assert len(read("e1,1,2,3\ne2,2,3,4\ne3,0,1,5\n")) == 3


@pytest.mark.parametrize("failed", ["N/A,N/A", "-,-", "#DIV/0!,****", "n/c,n/c"])
def test_a_first_run_that_failed_is_no_row_of_units(read, failed):
    table = read(f"run,lift,drag\nc1,{failed}\nc2,1.5,2\nc3,2.5,3\n", missing="keep", missing_values="n/c")
    assert table["run"].tolist() == ["c1", "c2", "c3"] and table["lift"].isna().tolist() == [True, False, False]


def test_ids_that_start_like_comments_are_kept(read):
    assert read("run,y\n#1,0.5\n#2,0.7\n#3,0.9\n")["run"].tolist() == ["#1", "#2", "#3"]


@pytest.mark.parametrize(
    ("header", "names"), [("(fx fy fz)", ["fx", "fy", "fz"]), ("mean(U)", ["mean(U)_x", "mean(U)_y", "mean(U)_z"])]
)
def test_vectors_get_a_column_for_each_component(read, header, names):
    table = read(f"# Forces\n# Time \t{header}\n1\t(0.5 -1e-2 3)\n2\t(0.75 2 4)\n")
    assert table.columns.tolist() == ["Time", *names] and table.iloc[0].tolist() == [1, 0.5, -0.01, 3]


def test_a_first_column_may_be_named_like_parquets_mark(read):
    assert read("PAR1,PAR2\n1,2\n3,4\n").columns.tolist() == ["PAR1", "PAR2"]


@pytest.mark.parametrize("label", ["HDR", "!c", "%d", "//srv/e"])
def test_a_label_that_begins_like_a_comment_keeps_its_row(read, label):
    assert read(f"case,u,v\nb,0.5,1\n{label},0.25,2\nd,3,4\n")["case"].tolist() == ["b", label, "d"]


def test_a_first_cell_that_overflowed_is_a_gap_and_no_comment(read):
    table = read("u,v,w\n1,0.5,2\n########,0.25,3\n2,3,4\n", missing="keep")
    assert table["u"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("% Cr,% Ni,w\n" + BODY.replace(" ", ","), ["% Cr", "% Ni", "w"]),
        ("Author,Jo,\nDate,2020-01-01,\n,,\nu,v,w\n" + BODY.replace(" ", ","), ["u", "v", "w"]),
        ("# u [m] v [s] w [kg]\n" + BODY, ["u [m]", "v [s]", "w [kg]"]),
        ("u v w\n" + BODY.replace("\n", "\n\nu v w\n", 1), ["u", "v", "w"]),
    ],
    ids=["shares", "facts above", "units between", "repeated"],
)
def test_a_header_in_other_notations(read, text, names):
    table = read(text)
    assert table.to_numpy().tolist() == ROWS and table.columns.tolist() == names


def test_tecplots_variables_are_the_header(read):
    with pytest.warns(UserWarning, match="line 2.*taken as the header"):
        table = read('TITLE = "x"\nVARIABLES = "u" "v" "w"\nZONE I=3, F=POINT\n' + BODY)
    assert table.to_numpy().tolist() == ROWS and table.columns.tolist() == ["u", "v", "w"]
