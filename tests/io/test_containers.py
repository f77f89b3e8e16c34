"""Workbooks, compressed files and arrays, and the limits on them."""

import bz2
import gzip
import io
import lzma
import pickle
import re
import tracemalloc
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

import bayes_lhd as bl

pytestmark = pytest.mark.filterwarnings("error")
TABLE = pd.DataFrame({"depth": [0.5, 1.125, 2.5], "flow": [3, 1, 2]})
TEXT = TABLE.to_csv(index=False).encode()


def saved(save, *arguments, **options):
    save(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for name, value in cells.items():
        book.active[name] = value
    return saved(book.save)


CONTAINERS = {
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped({"out/runs.csv": TEXT, "__MACOSX/._runs.csv": b"\0"}),
    "gzipped Parquet": lambda: gzip.compress(TABLE.to_parquet()),
    "Parquet decimals": lambda: TABLE.assign(depth=TABLE["depth"].map(Decimal)).to_parquet(),
    "npy": lambda: saved(np.save, TABLE.to_records(index=False)),
    "npz": lambda: saved(np.savez_compressed, **TABLE),
    "mat": lambda: saved(savemat, {name: column.to_numpy() for name, column in TABLE.items()}),
    "a MATLAB struct": lambda: saved(
        savemat, {"runs": {name: column.to_numpy()[:, None] for name, column in TABLE.items()}}
    ),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_gives_the_table(read, kind):
    pd.testing.assert_frame_equal(read(CONTAINERS[kind]()), TABLE)


@pytest.mark.parametrize("kind", ["bzip2", "xz", "zip", "npy", "npz", "mat"])
def test_one_that_is_cut_short_says_so(read, kind):
    with pytest.raises(ValueError, match="cut short"):
        read(CONTAINERS[kind]()[:-20])


def test_a_matrix_gives_numbered_columns_and_other_arrays_are_named(read):
    with pytest.warns(UserWarning, match=r"\{'seed': \(\)\}.*left out"):
        table = read(saved(np.savez, X=TABLE.to_numpy(), y=[7.5, 8, 9], seed=3))
    assert table.to_dict("list") == {"X0": [0.5, 1.125, 2.5], "X1": [3, 1, 2], "y": [7.5, 8, 9]}


@pytest.mark.parametrize("save", [np.savez, savemat])
def test_arrays_give_curves_either_way_round(write, save):
    arrays = {"X": TABLE.to_numpy(), "Y": np.arange(12.0).reshape(4, 3), "t": np.arange(2000, 2004)}
    ensemble = bl.read_ensemble(write(saved(save, arrays) if save is savemat else saved(save, **arrays)))
    assert ensemble.X.shape == (3, 2) and ensemble.Y.iloc[1].tolist() == [1, 4, 7, 10] and ensemble.t[-1] == 2003


@pytest.mark.parametrize("content", [pickle.dumps(TABLE), saved(np.save, np.array([{}]))], ids=["pickle", "npy"])
def test_no_pickle_is_opened(read, content):
    with pytest.raises(ValueError, match="could run code"):
        read(content)


def test_a_zip_of_several_files_needs_one_named(read):
    with pytest.raises(ValueError, match="a.csv.*b.csv.*Set sheet"):
        read(content := zipped({"a.csv": b"x\n1\n", "b.csv": TEXT}))
    pd.testing.assert_frame_equal(read(content, sheet="b.csv"), TABLE)


def test_a_workbooks_numbers_are_never_parsed_as_text(read):
    table = read(workbook([["a", "on"], [1.125, True], ["2,5", False]]), decimal=",")
    assert table.to_dict("list") == {"a": [1.125, 2.5], "on": [True, False]}


@pytest.mark.parametrize("stored", [b"", b"0", b"7"])
def test_a_formula_counts_only_if_it_was_calculated(read, stored):
    with zipfile.ZipFile(io.BytesIO(workbook([["a", "b"], [3.5, "=2*A2"], [3.5, "=2*A3"]]))) as book:
        parts = {
            name: re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>%b</v>" % stored, book.read(name)) for name in book.namelist()
        }
    assert read(zipped(parts), columns="a").shape == (2, 1)
    if stored == b"7":
        assert read(zipped(parts))["b"].tolist() == [7, 7]
    else:
        with pytest.raises(ValueError, match="cell B2.*recalculate"):
            read(zipped(parts))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: workbook([["a", "b"], [1, 2], [3, 4]], XFD2000="x"), "cell XFD2000"),
        (lambda: b"1," * 200_000 + b"1\n", "200,001 columns.*limit"),
        (lambda: b"a\n1\n" + b"1" * 5 * 2**20, "line 3.*longer than the limit"),
        (lambda: gzip.compress(b"1\n" * 2**19) * 1000, "expands past 2.. MiB"),
    ],
)
def test_a_file_beyond_a_limit_is_refused_before_it_fills_the_memory(read, content, cause):
    content = content()
    tracemalloc.start()
    with pytest.raises(ValueError, match=cause):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (3e8 if "expands" in cause else 3e7)
