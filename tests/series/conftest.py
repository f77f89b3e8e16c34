import pytest

import bayes_lhd as bl


@pytest.fixture(scope="session")
def runs():
    return bl.datasets.toy_glacier(40, 0)


@pytest.fixture(scope="session")
def new():
    return bl.datasets.toy_glacier(40, 1)


@pytest.fixture(scope="session")
def glacier(runs):
    return bl.SplineEmulator().fit(*runs)


@pytest.fixture(scope="session")
def level(runs):
    return bl.LHDGP(n_subsamples=5, random_state=0).fit(runs[0], runs[1][2100])
