import ast
import subprocess
import sys
from pathlib import Path

import bayes_lhd as bl

LAYERS = [
    {"_runtime"},
    {"design", "gp", "splines", "predictive"},
    {"bayes"},
    {"models"},
    {"datasets", "io"},
    {"plots", "diagnostics", "sensitivity", "calibration"},
    {"cli"},
]


def test_imports_point_down():
    root, height = (
        Path(bl.__file__).parent,
        {name: level for level, names in enumerate(LAYERS) for name in names},
    )
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if parts[0] in height and isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).split(".")[0]
                assert height.get(target, 0) <= height[parts[0]], f"{path} imports {target}"


def test_importing_and_the_default_fit_are_quiet_and_need_no_pymc():
    program = """
import sys, bayes_lhd as bl
gp = bl.LHDGP().fit(*bl.datasets.piston.sample(60, 0))
gp.summary()
assert not {"pymc", "pytensor", "arviz", "matplotlib"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)


def test_the_top_level_is_as_short_as_promised():
    assert {name for name in dir(bl) if not name.startswith("_")} == {
        "LHDGP", "ExactGP", "SplineEmulator", "Predictive", "calibrate", "load", "read_table", "read_ensemble",
        "datasets", "design", "diagnostics", "sensitivity", "plots",
    }  # fmt: skip
    assert all(hasattr(bl, name) for name in bl.__all__)
