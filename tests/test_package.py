import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import bayes_lhd as bl


@pytest.mark.slow
def test_importing_and_the_default_fit_are_quiet_and_need_no_pymc():
    program = """
import sys, bayes_lhd as bl
gp = bl.LHDGP().fit(*bl.datasets.piston.sample(60, 0))
gp.summary()
assert not {"pymc", "pytensor", "arviz", "matplotlib", "bayes_lhd.storage.legacy"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_the_top_level_is_as_short_as_promised():
    assert {name for name in dir(bl) if not name.startswith("_")} == {
        "LHDGP", "ExactGP", "SplineEmulator", "Predictive", "calibrate", "load", "read_table", "read_ensemble",
        "datasets", "design", "diagnostics", "sensitivity", "plots", "MultiOutputEmulator", "project", "facts",
    }  # fmt: skip
    assert all(hasattr(bl, name) for name in bl.__all__)


def imported_modules():
    for path in Path(bl.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_library_that_is_imported_is_declared_with_a_lowest_version():
    project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8"))["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["dask"]
    declared = {re.match(r"([\w-]+)(\[\w+\])?>=", requirement)[1] for requirement in requirements}
    libraries = {module.split(".")[0] for module in imported_modules()} - set(sys.stdlib_module_names)
    spelt = {
        "charset_normalizer": "charset-normalizer",
        "sklearn": "scikit-learn",
        "dateutil": "python-dateutil",
        "arviz_stats": "arviz-stats",
    }
    assert {spelt.get(name, name) for name in libraries} <= declared
