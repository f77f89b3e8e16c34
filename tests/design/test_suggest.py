import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import bayes_lhd as bl
from tests.support import bumpy, dense_prediction


def test_every_point_leaves_the_least_total_variance_given_those_before_it():
    (X, y), candidates = bumpy(), bumpy(25, 1)[0]
    model = bl.ExactGP(kernel="matern32").fit(X, y)
    covariance = dense_prediction("matern32", model.member_, X, y, candidates)[1]

    def variance_left(rows):
        at_rows = covariance[np.ix_(rows, rows)] + model.nugget_ * np.eye(len(rows))
        return np.trace(covariance - covariance[:, rows] @ np.linalg.solve(at_rows, covariance[rows]))

    chosen = []
    for _ in range(8):
        chosen.append(min(set(range(25)) - set(chosen), key=lambda row: variance_left([*chosen, row])))
    np.testing.assert_array_equal(bl.design.suggest(model, 8, candidates=candidates), candidates[chosen])


@pytest.mark.slow
def test_a_batch_is_named_spread_out_and_within_its_range(gp, ice):
    batch = bl.design.suggest(gp, 6, inputs={"load": stats.uniform(0.5, 0.5)}, random_state=0)
    assert list(batch.columns) == ["speed", "load"] and batch["load"].between(0.5, 1).all()
    assert pdist(bl.design.suggest(ice, 6, random_state=0)).min() > 0.2


def test_candidates_are_respected(gp):
    candidates = np.random.default_rng(0).random((20, 2))
    assert np.isin(bl.design.suggest(gp, 3, candidates=candidates), candidates).all()
    with pytest.raises(ValueError, match="at most 20"):
        bl.design.suggest(gp, 21, candidates=candidates)
