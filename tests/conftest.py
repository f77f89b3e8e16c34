import os

import pytest


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the full-size checks")
    parser.addoption("--without", help="a rule of tests/benchmarks/rules.py to remove, which should fail some test")


def pytest_configure(config):
    os.environ.setdefault("MPLBACKEND", "Agg")
    os.environ.setdefault("SCIPY_ARRAY_API", "1")  # or scikit-learn skips one of its checks
    # The graphs here are tiny, and compiling each would take longer than all the tests.
    os.environ.setdefault("PYTENSOR_FLAGS", "linker=py,optimizer=merge,cxx=")
    if "PYTEST_XDIST_WORKER" in os.environ:  # each has a core, and more threads would only fight over it
        for name in ("LOKY_MAX_CPU_COUNT", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(name, "1")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if "slow" in item.keywords])
        items[:] = [item for item in items if "slow" not in item.keywords]


@pytest.fixture(scope="session", autouse=True)
def _without_a_rule(pytestconfig):
    from tests.benchmarks.rules import without

    with without(pytestconfig.getoption("--without")):
        yield


@pytest.fixture(scope="session")
def data():
    from tests.support import data_folder

    if data_folder() is None:
        pytest.skip("BAYES_LHD_DATA is unset; it names the folder of public data sets")
    return data_folder()


@pytest.fixture(scope="session")
def gp():
    """The default model on named, slightly noisy data."""
    import bayes_lhd as bl
    from tests.support import named_square

    return bl.LHDGP(random_state=0).fit(*named_square(150))


@pytest.fixture(scope="session")
def levelled():
    """The default model with two numbers and a category of four levels, and its test data."""
    import bayes_lhd as bl
    from tests.designs import with_levels

    X, y, new, truth = with_levels(48, 4, 0)
    return bl.LHDGP(random_state=0).fit(X, y), new, truth


@pytest.fixture(scope="session")
def outputs():
    import bayes_lhd as bl
    from tests.designs import named_outputs

    X, Y, new, truth = named_outputs(60, 0)
    return bl.MultiOutputEmulator().fit(X, Y), new, truth


@pytest.fixture(scope="session")
def maps():
    import bayes_lhd as bl

    (X, Y), (new, truth) = bl.datasets.toy_ice_maps(40, 0), bl.datasets.toy_ice_maps(60, 1)
    return bl.MultiOutputEmulator().fit(X, Y[:, ::3, ::3]), new, truth[:, ::3, ::3]


@pytest.fixture(scope="session")
def ice():
    import bayes_lhd as bl

    return bl.SplineEmulator().fit(*bl.datasets.toy_ice_sheet(40, 0))
