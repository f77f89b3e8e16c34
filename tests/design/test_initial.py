import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import bayes_lhd as bl
from bayes_lhd.design import hypercube

PRIORS = {
    "melt": stats.norm(8, 2),
    "rate": stats.loguniform(1e-3, 10),
    "layers": stats.randint(2, 8),
    "law": ["linear", "power", "plastic"],
    "ocean": {"cold": 0.25, "warm": 0.75},
    "on": [True, False],
    "g": 9.81,
}


def test_it_is_a_latin_hypercube_of_the_priors_with_balanced_categories():
    runs = bl.design.initial(PRIORS, 36, random_state=0)
    assert list(runs) == list(PRIORS) and runs.equals(bl.design.initial(PRIORS, 36, random_state=0))
    for name in ("melt", "rate"):
        assert sorted((36 * PRIORS[name].cdf(runs[name])).astype(int)) == list(range(36))
    assert runs["layers"].dtype.kind == "i" and runs["layers"].value_counts().to_dict() == dict.fromkeys(range(2, 8), 6)
    assert runs["on"].dtype == bool and (runs["g"] == 9.81).all() and (runs["ocean"] == "cold").sum() == 9
    assert np.ptp(pd.crosstab(runs["law"], runs["on"]).to_numpy()) <= 2


def test_its_runs_lie_further_apart_than_those_of_any_random_hypercube():
    runs = bl.design.initial(dict.fromkeys("abc", stats.uniform()), 30, random_state=0)
    random = (stats.qmc.LatinHypercube(3, rng=seed).random(30) for seed in range(200))
    assert pdist(runs).min() > max(pdist(points).min() for points in random)


def test_no_exchange_lowers_the_discrepancy_of_a_finished_design():
    levels = (np.arange(9)[:, None] + 0.5) / 9
    block = hypercube.Ranks(levels, np.array([False]))
    orders = hypercube.paired([block] * 3, np.random.default_rng(0))

    def discrepancy(first):
        kernels = [block.at(order).kernel(block.at(order)) for order in (first, *orders[1:])]
        return np.prod(kernels, axis=0).mean() - 2 * np.prod([kernel.mean(axis=0) for kernel in kernels], axis=0).mean()

    for i, j in zip(*np.triu_indices(9, 1), strict=True):
        order = orders[0].copy()
        order[[i, j]] = order[[j, i]]
        assert discrepancy(order) > discrepancy(orders[0]) - 1e-8


def test_dependent_draws_give_different_rows_that_stand_for_them_all():
    a = np.random.default_rng(0).normal(size=1000)
    table = pd.DataFrame({"a": a, "b": a**2, "side": np.where(a > 0, "east", "west")})
    for inputs in (table, dict(table.items()) | {"c": stats.uniform()}):
        runs = bl.design.initial(inputs, 20, random_state=0)
        assert (
            len(runs[list(table)].merge(table).drop_duplicates()) == 20 and stats.kstest(runs["a"], a).statistic < 0.07
        )


def test_a_calibration_counts_by_its_weights(gp):
    fit = bl.calibrate(gp, None, 1.2, 0.2, draws=2048)
    np.testing.assert_allclose(bl.design.initial(fit, 30, random_state=0).mean(), fit.summary()["mean"], atol=0.02)


def test_a_series_gets_its_paths_labels():
    paths = pd.DataFrame(np.eye(3), ["low", "mid", "high"], [2000, 2050, 2100])
    assert bl.design.initial({"a": stats.uniform(), "gsat": paths}, 6)["gsat"].value_counts().tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("inputs", "n", "cause"),
    [
        (None, 5, "must be a dict"),
        ({}, 5, "must be a dict"),
        ({"a": (0, 1)}, 5, "'a'.*may be a range"),
        ({"a": stats.uniform()}, 0, "n must be a whole number"),
        (pd.DataFrame({"a": [1, 1, 2]}), 3, "only 2 different draws"),
        (pd.DataFrame({"a": [1, np.nan, 2]}), 1, "gaps in the column"),
    ],
)
def test_bad_input_is_explained(inputs, n, cause):
    with pytest.raises(ValueError, match=cause):
        bl.design.initial(inputs, n)
