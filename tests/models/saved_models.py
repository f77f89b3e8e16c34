"""One small model of each kind. `python -m tests.models.saved_models` writes those that a format version lacks.

The files stand for users' files, so they are never written again.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import bayes_lhd as bl
from bayes_lhd._runtime.archive import VERSION
from tests.support import curves, named_square, square

FOLDER = Path(__file__).with_name("saved")
NUTS = {"inference": "nuts", "nuts_options": {"draws": 10, "tune": 20}, "random_state": 0}


def gappy():
    X, Y, t = curves(8, 8)
    Y[0, 5:] = np.nan
    return X, Y, t


KINDS = {
    "lhdgp": lambda: bl.LHDGP(kernel="matern32", n_subsamples=3, random_state=0).fit(*named_square(40)),
    "lhdgp_large": lambda: bl.LHDGP(n_subsamples=2, random_state=0).fit(*square(2100, 0.1)),
    "published": lambda: bl.LHDGP.published(2, 2, penalty="scad", random_state=0).fit(*square(60, 0.1)),
    "exact_bootstrap": lambda: bl.ExactGP(n_bootstrap=2, trend="quadratic", random_state=0).fit(*square(40, 0.1)),
    "exact_nuts": lambda: bl.ExactGP(kernel="matern52", **NUTS).fit(*square(15, 0.1)),
    "spline": lambda: bl.SplineEmulator(knots=[2050]).fit(*curves(14, 8)),
    "thesis": lambda: bl.SplineEmulator.published([2050], 2, B0=np.ones(5), noise=0.01).fit(*curves(8, 12)),
    "thesis_gaps": lambda: bl.SplineEmulator.published([], 1, B0=np.ones(4), noise=0.01).fit(*gappy()),
}


def points(model):
    return np.linspace(0.2, 0.8, 3 * model.n_features_in_).reshape(3, -1)


def predictions(model):
    predictive = model.predictive(points(model))
    return np.array([predictive.mean(), predictive.std(), *predictive.interval(0.9)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind, make in KINDS.items():
        if not (path := FOLDER / f"v{VERSION}_{kind}.blhd").exists():
            (model := make()).save(path)
            path.with_suffix(".json").write_text(json.dumps(predictions(model).tolist()) + "\n")
