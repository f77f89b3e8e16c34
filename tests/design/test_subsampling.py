import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist

import bayes_lhd as bl


def intervals(X, m):
    return np.minimum(((X - X.min(axis=0)) / np.ptp(X, axis=0) * m).astype(int), m - 1)


def cells_of(X, subsample):
    codes = intervals(X[:, list(subsample.block_on)], subsample.n_bins)
    cells = np.unique(codes[subsample.index], axis=0)
    np.testing.assert_array_equal(np.flatnonzero((codes[:, None] == cells).all(axis=2).any(axis=1)), subsample.index)
    return cells


@pytest.mark.parametrize("sampler", ["lhd", "maximin"])
@pytest.mark.parametrize(("n_bins", "block_on"), [(4, "all"), (5, [0, 3]), (3, None), (None, None)])
def test_a_subsample_is_every_run_of_one_block_per_interval(sampler, n_bins, block_on):
    X = np.random.default_rng(0).random((9000, 4))
    for subsample in bl.design.subsamples(X, 4, n_bins=n_bins, block_on=block_on, sampler=sampler, random_state=1):
        assert (np.sort(cells_of(X, subsample), axis=0) == np.arange(subsample.n_bins)[:, None]).all()


def test_every_hypercube_is_equally_likely():
    X = np.array(list(itertools.product(range(3), repeat=2)))
    drawn = bl.design.subsamples(X, 1200, n_bins=3, block_on="all", random_state=0)
    counts = np.unique([subsample.index for subsample in drawn], axis=0, return_counts=True)[1]
    assert len(counts) == 6 and np.abs(counts - 200).max() < 50


def test_the_parts_that_few_runs_leave_out_spread_over_every_inputs_intervals():
    X = np.random.default_rng(0).random((200, 4))

    def imbalance(sampler):
        """inputs × intervals: how much the number of runs that are left out there varies."""
        drawn = bl.design.subsamples(X, 50, sampler=sampler, random_state=0)
        in_interval = intervals(X, drawn[0].n_bins)[..., None] == np.arange(drawn[0].n_bins)
        return np.var([np.delete(in_interval, subsample.index, axis=0).sum(axis=0) for subsample in drawn], axis=0)

    assert (imbalance("lhd").mean(axis=1) < imbalance("random").mean(axis=1) / 3).all()


def test_the_other_samplers_differ_as_they_should():
    X = np.random.default_rng(0).random((4000, 2))
    lhd, maximin, blocks, simple = (
        bl.design.subsamples(X, 30, n_bins=6, block_on="all", sampler=sampler, random_state=0)
        for sampler in ("lhd", "maximin", "random_blocks", "random")
    )
    assert np.mean([pdist(cells_of(X, s)).min() for s in maximin]) > 1.3 * np.mean(
        [pdist(cells_of(X, s)).min() for s in lhd]
    )
    assert all(len(cells_of(X, s)) == 6 for s in blocks) and any(len(set(cells_of(X, s)[:, 0])) < 6 for s in blocks)
    assert [len(s.index) for s in simple] == [len(s.index) for s in lhd]
    assert len(np.unique(intervals(X, 6)[simple[0].index], axis=0)) == 36


def test_edges_and_the_maximum_belong_to_one_block_in_any_units():
    for levels in (np.arange(7.0), 0.1 * np.arange(7) + 0.7):
        assert bl.design.Blocks(levels[:, None], 3).labels.tolist() == [0, 0, 1, 1, 2, 2, 2]


def test_blocks_are_never_listed_and_can_be_named():
    X = pd.DataFrame(np.random.default_rng(0).random((50, 30))).add_prefix("v")
    assert bl.design.Blocks(X, 40).cells.shape == (50, 30)
    assert bl.design.Blocks(X, 2, ["v7", 2]).block_on == (7, 2)
    with pytest.raises(ValueError, match="'w'.*not an input"):
        bl.design.Blocks(X, 2, ["w"])


@pytest.mark.parametrize("sampler", ["lhd", "maximin", "random_blocks"])
def test_irregular_regions_draw_only_blocks_that_hold_runs(sampler):
    X = np.random.default_rng(0).random((3000, 2))
    X = X[X.sum(axis=1) < 1]
    for subsample in bl.design.subsamples(X, 5, n_bins=5, block_on="all", sampler=sampler, random_state=0):
        assert len(cells_of(X, subsample)) == 5


@pytest.mark.parametrize("layout", ["uniform", "levels", "clusters", "skewed"])
@pytest.mark.parametrize(("n", "d"), [(600, 1), (100_000, 1), (100_000, 2), (3000, 3), (50_000, 8), (20_000, 30)])
def test_the_automatic_choice_gives_a_few_hundred_runs(layout, n, d):
    rng = np.random.default_rng(0)
    X = {
        "uniform": lambda: rng.random((n, d)),
        "levels": lambda: rng.integers(3, size=(n, d)),
        "clusters": lambda: rng.random((5, d))[rng.integers(5, size=n)] + 0.01 * rng.normal(size=(n, d)),
        "skewed": lambda: rng.lognormal(0, 2, (n, d)),
    }[layout]()
    drawn = bl.design.subsamples(X, 4, random_state=0)
    assert all(150 <= len(s.index) == len(set(s.index)) <= 550 for s in drawn)
    assert len({s.index.tobytes() for s in drawn}) > 1


@pytest.mark.parametrize("d", [1, 2, 8])
def test_automatic_subsamples_keep_close_pairs(d):
    X = np.random.default_rng(0).random((100_000, d))
    blocked, simple = (
        X[bl.design.subsamples(X, 1, sampler=sampler, random_state=0)[0].index] for sampler in ("lhd", "random")
    )
    spacing = [np.quantile(cKDTree(points).query(points, 2)[0][:, 1], 0.25) for points in (blocked, simple)]
    assert spacing[0] < 0.75 * spacing[1]
