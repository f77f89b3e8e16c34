"""The papers' studies: `python -m tests.benchmarks.studies [--quick] [--replicates R] [name ...]`.

Each cell is a mean over replicates, with its Monte Carlo standard error in parentheses.
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree
from sklearn.model_selection import KFold

import bayes_lhd as bl
from tests.benchmarks.measuring import data, row, table, timed
from tests.support import covered, real_ensemble, rmse

exact = partial(bl.ExactGP, kernel="exponential", nugget=0)


def published(m, seed, U=10, **options):
    return bl.LHDGP.published(m, U, random_state=seed, **options)


def supplement_table_1(seed, quick):
    """He & Hung's supplement, Table 1: a 13³ grid, true ℓ = 0.4 and β₁ = 2."""
    X, y, new, truth = bl.datasets.gp_on_grid(8 if quick else 13, n_test=500, random_state=seed)
    models = (
        {"all data": exact()}
        | {f"m={m}": published(m, seed) for m in (3, 4, 5)}
        | {"`LHDGP()`": bl.LHDGP(random_state=seed)}
    )
    errors = []
    for name, model in models.items():
        seconds = timed(partial(model.fit, X, y))[0]
        errors.append(rmse(model.predict(new), truth) ** 2)
        yield (
            name,
            {
                "ℓ₁": model.lengthscale_[0],
                "β₁": model.beta_[1],
                "MSPE": errors[-1],
                "÷ all data": errors[-1] / errors[0],
                "seconds": seconds,
            },
        )


def supplement_table_2(seed, quick):
    """Supplement, Table 2: mean predictive variance on a 10³ grid."""
    X, y, new, _ = bl.datasets.gp_on_grid(7 if quick else 10, n_test=100, random_state=seed)
    for name, model in {
        "LHD, m=3": published(3, seed),
        "regular bootstrap": exact(n_bootstrap=10, random_state=seed),
        "plug-in": exact(),
    }.items():
        model.fit(X, y)
        yield (
            name,
            {pooling: model.predictive(new, pooling).var().mean() for pooling in ("mixture", "normal")},
        )


def borehole_coverage(seed, quick):
    """He & Hung, Table 1: coverage of 95% intervals on borehole, 2,000 runs, m=2."""
    X, y = bl.datasets.borehole.sample(400 if quick else 2000, seed)
    new, truth = bl.datasets.borehole.sample(2000, 1000 + seed)
    cuts = {"all 8 inputs": "all", "r, Tu, Tl": [1, 2, 4], "rw, r, Tu": [0, 1, 2], "rw, Hu, L": [0, 3, 6]}
    models = {f"blocks on {name}": published(2, seed, block_on=cut) for name, cut in cuts.items()} | {
        "plug-in": exact()
    }
    for name, model in list(models.items())[quick:]:
        model.fit(X, y)
        yield (
            name,
            {pooling: covered(model.predictive(new, pooling), truth).mean() for pooling in ("mixture", "normal")}
            | {"RMSE": rmse(model.predict(new), truth)},
        )


def nearest_neighbour_gp(X, y, new, k=100):
    """A stand-in for laGP: an isotropic Gaussian-kernel GP fitted anew to each point's nearest runs."""
    model = bl.ExactGP(kernel="gaussian", ard=False, trend="constant", n_jobs=1)
    moments = [
        model.fit(X[near], y[near]).predict(point[None], return_std=True)
        for point, near in zip(new, cKDTree(X).query(new, k)[1], strict=True)
    ]
    mean, sd = np.hstack(moments)
    return bl.Predictive([mean], [sd**2])


def local_gp(seed, quick):
    """He & Hung, Figure 1: 1,512 runs of 4 inputs, m=3, U=20. The distance is per test point, so 1 is ideal."""
    X, y, new, truth = bl.datasets.gp_on_grid(
        (7, 6, 6, 6),
        beta=(0, 4, -4, -1, -3),
        lengthscale=(0.3, 1.6, 3, 2),
        n_test=10 if quick else 100,
        random_state=seed,
    )
    gp, check = published(3, seed, 20).fit(X, y), bl.diagnostics.check
    reports = {pooling: check(gp, new, truth, pooling=pooling) for pooling in ("mixture", "normal")}
    for name, report in (
        reports | {"local GP (stand-in for laGP)": check(nearest_neighbour_gp(X, y, new), y=truth)}
    ).items():
        yield (
            name,
            {"RMSPE": report.scores["rmse"], "Mahalanobis": report.mahalanobis / report.mahalanobis_points},
        )


def selection_scores(model, beta):
    true = np.array(beta[1:]) != 0
    theta = np.mean([1 / member.lengthscale[0] for member in model.members_])
    return {
        "θ₁": theta,
        "β₁": model.beta_[1],
        "β₂": model.beta_[2],
        "true terms found": model.selected_[true].mean(),
        "zero terms kept": model.selected_[~true].mean(),
    }


def subagging_table_1(seed, quick):
    """Zhao, Amemiya & Hung, Table 1: 2,058 runs, SCAD, θ = 1, β = (1, 0.5, 0, 0); all data in 3 replicates."""
    beta = (0, 1, 0.5, 0, 0)
    X, y = bl.datasets.gp_on_grid((7, 7, 7, 6), beta=beta, lengthscale=1, sigma=0.1, random_state=seed)
    models = {
        "m=4, BIC": published(4, seed, penalty="scad"),
        "m=4, λ=0.1": published(4, seed, penalty="scad", alpha=0.1),
    }
    for name, model in (models | ({"all data, BIC": exact(penalty="scad")} if seed < 3 and not quick else {})).items():
        yield name, selection_scores(model.fit(X, y), beta)


def subagging_table_2(seed, quick):
    """Table 2: 3,456 runs of 6 inputs, blocks on the first three, U=20, β = (1, 0.5, 0.3, 0, 0, 0)."""
    beta = (0, 1, 0.5, 0.3, 0, 0, 0)
    X, y = bl.datasets.gp_on_grid((6, 6, 6, 4, 2, 2), beta=beta, lengthscale=1, sigma=0.1, random_state=seed)
    for m in (4, 6):
        for sampler in ("lhd", "random"):
            model = published(m, seed, 3 if quick else 20, block_on=[0, 1, 2], sampler=sampler, penalty="scad")
            yield f"m={m}, {sampler}", selection_scores(model.fit(X, y), beta)


def subagging_table_3(seed, quick):
    """Table 3: a 8⁴ grid, so that blocks are equal, m=4, U=20, β = (1, 0.5, 0.1, 0)."""
    beta = (0, 1, 0.5, 0.1, 0)
    X, y = bl.datasets.gp_on_grid(8, beta=beta, lengthscale=1, sigma=0.1, random_state=seed)
    for sampler in ("lhd", "maximin", "random_blocks", "random"):
        yield (
            sampler,
            selection_scores(published(4, seed, 3 if quick else 20, sampler=sampler, penalty="scad").fit(X, y), beta),
        )


def slides(seed, quick):
    """The slides: a 20² grid, U=20; error and mean predictive variance."""
    X, y, new, truth = bl.datasets.gp_on_grid(20, beta=(0, 1, 1), lengthscale=1, n_test=200, random_state=seed)
    cuts = [(4, "lhd"), (6, "lhd"), (4, "random_blocks"), (4, "random")]
    for name, model in (
        {"plug-in": exact()} | {f"m={m}, {sampler}": published(m, seed, 20, sampler=sampler) for m, sampler in cuts}
    ).items():
        model.fit(X, y)
        yield (
            name,
            {"MSPE": rmse(model.predict(new), truth) ** 2}
            | {pooling: model.predictive(new, pooling).var().mean() for pooling in ("mixture", "normal")},
        )


def ice_sheet_stand_in(seed, quick):
    """A stand-in for CISM: PSUice in long form (two inputs and time, 1,372 rows). The replicates are 10 folds."""
    inputs, Y, _ = real_ensemble(data(), "total")
    years = np.arange(2020, 2501, 240 if quick else 80)
    X, y = (
        np.column_stack([np.repeat(inputs, len(years), axis=0), np.tile(years, len(Y))]),
        Y[years.astype(str)].to_numpy().ravel(),
    )
    train, test = list(KFold(10, shuffle=True, random_state=0).split(X))[seed % 10]
    for name, model in {
        "all data": exact(),
        "m=3": published(3, seed),
        "`LHDGP(n_neighbors=144)`": bl.LHDGP(n_neighbors=144, random_state=seed),
    }.items():
        seconds = timed(partial(model.fit, X[train], y[train]))[0]
        yield name, {"RMSPE (m)": rmse(model.predict(X[test]), y[test]), "seconds": seconds}


def data_centre_stand_in(seed, quick):
    """A stand-in for the data centre: a GP on a 27,000-run grid of 9 inputs, of which x₅ and x₆ have no trend."""
    beta = (0, -7.5, -13.1, -2.7, -7.1, 0, 0, -11.3, 2.1, 17.8)
    X, y = bl.datasets.gp_on_grid((3, 3, 2, 2, 2, 3, 5, 5, 5), beta=beta, lengthscale=0.5, random_state=seed)
    model = published(3, seed, 2 if quick else 10, block_on=[0, 1, 5, 6, 8], penalty="scad")
    seconds = timed(partial(model.fit, X, y))[0]
    yield "m=3 on five inputs, BIC", selection_scores(model, beta) | {"seconds": seconds}


# With the default number of replicates, which is lower where each needs an exact GP.
STUDIES = {
    supplement_table_1: 5,
    supplement_table_2: 5,
    borehole_coverage: 3,
    local_gp: 5,
    subagging_table_1: 40,
    subagging_table_2: 10,
    subagging_table_3: 10,
    slides: 10,
    ice_sheet_stand_in: 10,
    data_centre_stand_in: 5,
}


def replicate(study, replicates, quick):
    """(means, standard errors), a row per method."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*too few for")  # the papers' own settings
        by_method = pd.concat([pd.DataFrame(dict(study(seed, quick))).T for seed in range(replicates)]).groupby(
            level=0, sort=False
        )
    return by_method.mean(), by_method.sem()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(study.__name__ for study in STUDIES))
    parser.add_argument("--quick", action="store_true", help="two replicates of smaller problems")
    parser.add_argument("--replicates", type=int)
    arguments = parser.parse_args()
    by_name = {study.__name__: study for study in STUDIES}
    for study in [by_name[name] for name in arguments.names] or STUDIES:
        replicates = arguments.replicates or (2 if arguments.quick else STUDIES[study])
        means, errors = replicate(study, replicates, arguments.quick)
        table(f"{study.__doc__} {replicates} replicates.", "", *means.columns)
        for name in means.index:
            row(
                name,
                *(f"{mean:.3g} ({error:.1g})" for mean, error in zip(means.loc[name], errors.loc[name], strict=True)),
            )


if __name__ == "__main__":
    main()
