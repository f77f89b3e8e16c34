"""The settings that keep PyTensor's share of the tests short."""

import os

import numpy as np
import pytensor
import pytensor.tensor as pt

from tests.conftest import pytest_configure


def test_long_sums_and_products_are_left_to_numpy():
    x, k = pt.vector("x"), pt.vector("k", dtype="int8")
    function = pytensor.function([x, k], pt.add(k, k, pt.mul(k, k, x)))
    assert max(len(node.inputs) for node in function.maker.fgraph.apply_nodes) == 2
    np.testing.assert_array_equal(function([0.5], [100]), [5200])


def test_flags_that_are_already_set_do_not_bring_the_compiler_back(monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", "base_compiledir=cache")
    pytest_configure(None)
    assert {"cxx=", "linker=py", "base_compiledir=cache"} <= set(os.environ["PYTENSOR_FLAGS"].split(","))
