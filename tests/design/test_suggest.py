import numpy as np
import pytest
from scipy.spatial.distance import pdist

import bayes_lhd as bl
from tests.support import rmse


def simulator(X):
    return np.sin(7 * X[:, 0]) * np.cos(5 * X[:, 1]) + X[:, 0]


@pytest.mark.slow
def test_suggested_runs_beat_random_ones_over_ten_seeds():
    test, errors = np.random.default_rng(99).random((1000, 2)), []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.random((30, 2))
        batches = (
            bl.design.suggest(bl.ExactGP().fit(X, simulator(X)), 12, random_state=seed),
            rng.random((12, 2)),
        )
        grown = [np.vstack([X, batch]) for batch in batches]
        errors.append([rmse(bl.ExactGP().fit(more, simulator(more)).predict(test), simulator(test)) for more in grown])
    suggested, random = np.mean(errors, axis=0)
    assert suggested < 0.7 * random


@pytest.mark.slow
def test_a_batch_is_named_spread_out_and_within_bounds(gp, ice):
    batch = bl.design.suggest(gp, 6, bounds={"load": (0.5, 1)}, random_state=0)
    assert list(batch.columns) == ["speed", "load"] and batch["load"].between(0.5, 1).all()
    assert pdist(bl.design.suggest(ice, 6, random_state=0)).min() > 0.2


def test_candidates_are_respected(gp):
    candidates = np.random.default_rng(0).random((20, 2))
    assert np.isin(bl.design.suggest(gp, 3, candidates=candidates), candidates).all()
    with pytest.raises(ValueError, match="at most 20"):
        bl.design.suggest(gp, 21, candidates=candidates)
