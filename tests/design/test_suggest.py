import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import bayes_lhd as bl
from bayes_lhd.design.criteria import Misclassification
from tests import studies
from tests.support import bumpy, dense_prediction, named_square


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


def test_only_untried_candidates_are_chosen(gp):
    candidates, old = np.random.default_rng(5).random((5, 2)), named_square(150)[0][:6].to_numpy().round(6)
    assert np.isin(bl.design.suggest(gp, 3, candidates=candidates), candidates).all()
    with pytest.warns(UserWarning, match="Only 5 different candidate"):
        batch = bl.design.suggest(gp, 8, candidates=np.vstack([old, candidates, candidates]))
    np.testing.assert_array_equal(np.unique(batch, axis=0), np.unique(candidates, axis=0))
    with pytest.raises(ValueError, match="have been run already"):
        bl.design.suggest(gp, 1, candidates=old)


def test_any_number_of_candidates_may_be_given(gp):
    candidates = named_square(2500, 3)[0]
    assert len(bl.design.suggest(gp, 2, candidates=candidates, random_state=0).merge(candidates)) == 2


def test_a_stochastic_simulator_may_be_run_again():
    X = np.repeat(np.linspace(0, 1, 6), 3)[:, None]
    gp = bl.ExactGP(kernel="matern52").fit(X, X[:, 0] + np.random.default_rng(0).normal(0, 0.1, 18))
    assert bl.design.suggest(gp, 2, candidates=X).shape == (2, 1)


def test_the_gain_in_misclassification_is_that_of_simulated_runs():
    rng = np.random.default_rng(0)
    correlation, means = np.array([[1, 0.8, -0.3], [0.8, 1, 0], [-0.3, 0, 1]]), np.array([0.3, -1, 1.5])
    chance, weights = stats.norm.cdf(means), np.array([1, 2, 3])
    gains = Misclassification(correlation.copy(), np.full(3, 0.1), weights, chance).gains()
    for row, gain in enumerate(gains):
        slopes = correlation[row] / np.sqrt(1.1)
        after = stats.norm.cdf((means + rng.standard_normal((200_000, 1)) * slopes) / np.sqrt(1 - slopes**2))
        assert gain == pytest.approx((chance * (1 - chance) - (after * (1 - after)).mean(axis=0)) @ weights, rel=0.02)


def test_runs_for_a_threshold_lie_near_it_at_the_time_asked_for(ice):
    candidates = bl.datasets.toy_ice_sheet(300, 3)[0]
    values = ice.predict(candidates, t=[2200])[:, 0]
    batch = bl.design.suggest(ice, 4, candidates=candidates, t=2200, threshold=np.quantile(values, 0.7))
    assert (np.abs(stats.percentileofscore(values, ice.predict(batch, t=[2200])[:, 0]) - 70) < 12).all()
    with pytest.raises(ValueError, match="threshold must be one finite number"):
        bl.design.suggest(ice, 4, threshold=[1, 2])


@pytest.mark.slow
def test_the_four_branch_system_is_settled_in_60_runs():
    *_, gp = studies.settled_four_branch(0, batch=20, total=60)
    future = bl.project(gp, studies.FOUR_BRANCH_INPUTS, draws=2**16)
    low, high = future.exceedance_interval(0)
    assert future.exceedance(0).item() == pytest.approx(studies.FOUR_BRANCH_CHANCE, rel=0.05)
    assert low.item() < studies.FOUR_BRANCH_CHANCE < high.item() < 1.5 * low.item()
