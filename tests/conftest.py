import os
import sys
import warnings
from importlib import import_module

import pytest


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the full-size checks")


def pytest_configure(config):
    os.environ.setdefault("MPLBACKEND", "Agg")
    os.environ.setdefault("SCIPY_ARRAY_API", "1")  # or scikit-learn skips one of its checks
    # The graphs here are tiny, and compiling each would take longer than all the tests. Flags that are already set,
    # such as a cache's folder, come last: they override ours one by one, and must not switch them all off.
    ours, given = "linker=py,optimizer=merge,optimizer_including=binary_arithmetic,cxx=", os.getenv("PYTENSOR_FLAGS")
    os.environ["PYTENSOR_FLAGS"] = f"{ours},{given}" if given else ours
    if "PYTEST_XDIST_WORKER" in os.environ:  # each has a core, and more threads would only fight over it
        for name in ("LOKY_MAX_CPU_COUNT", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(name, "1")
    elif config and config.getoption("numprocesses", None):
        # ArviZ 0.23 writes a stamp at its first import of the day, and crashes if two processes do so at once.
        with warnings.catch_warnings(action="ignore"):
            import_module("arviz")


def pytest_runtest_setup(item):
    if "pytensor" in sys.modules:  # it takes seconds to import, and most tests never need it
        import_module("tests.binary_arithmetic")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if "slow" in item.keywords])
        items[:] = [item for item in items if "slow" not in item.keywords]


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


@pytest.fixture
def weights_alone(monkeypatch):
    """The prior's draws stay as they are, so that each one's weight can be checked."""
    monkeypatch.setattr("bayes_lhd.calibration.study.Study.has_too_few", lambda *_: False)
