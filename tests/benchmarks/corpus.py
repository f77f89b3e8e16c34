"""Scores the default on the corpus: `python -m tests.benchmarks.corpus [--quick] [--half H] [--set field=value]`."""

import argparse
import ast
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import bayes_lhd as bl
from tests.benchmarks.corpus_cases import HALVES, LEAST_SCORE, corpus
from tests.benchmarks.measuring import data, geometric_mean, row, table, timed
from tests.support import covered

RELEASE = Path(__file__).with_name("release_scores.csv")
KEY = ["family", "size", "name"]


def score(case, settings=None):
    y, truth = np.asarray(case.y), np.asarray(case.truth)
    model = (bl.LHDGP if y.ndim == 1 else bl.SplineEmulator)(random_state=0, n_jobs=1, progressbar=False)
    if settings is not None:
        model._settings = settings
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        seconds = timed(lambda: model.fit(case.X, case.y))[0]
        predictive = model.predictive(case.new, noise=case.metric == "crps")
        if case.metric == "crps":
            value = predictive.crps(truth).mean() / truth.std()
        else:
            value = np.square(model.predict(case.new) - truth).mean() / y.var()
    varies = np.ptp(truth, axis=0) > 0 if y.ndim > 1 else slice(None)  # curves share their start
    coverage = covered(predictive, truth)[..., varies].mean()
    labels = {name: getattr(case, name) for name in (*KEY, "half", "reference")}
    return labels | {"score": value, "coverage": coverage, "seconds": seconds}


def scores(cases, settings=None):
    return pd.DataFrame(Parallel(-1, batch_size=1)(delayed(score)(case, settings) for case in cases))


def ratio(ours, reference):
    return np.maximum(ours, LEAST_SCORE) / np.maximum(reference, LEAST_SCORE)


def report(results):
    release = pd.read_csv(RELEASE, dtype={"size": str})
    results = results.merge(release, "left", KEY, suffixes=("", "_release"))
    header = "÷ peers", "worst", "÷ release", "worst", "95% coverage", "release's", "under 0.85", "release's"
    table("Typical ratios are geometric means", "family", "size", "cases", *header)
    for (family, size), group in results.groupby(KEY[:2], sort=False):
        cells = []
        for ratios in (ratio(group.score, group.reference), ratio(group.score, group.score_release)):
            cells += ["", ""] if ratios.isna().any() else [geometric_mean(ratios), ratios.max()]
        coverages = group.coverage, group.coverage_release
        cells += [*(values.mean() for values in coverages), *(int((values < 0.85).sum()) for values in coverages)]
        row(family, size, len(group), *cells)


def chosen_cases(quick=False, half=None, only=()):
    return [
        case
        for case in corpus(data())
        if (case.quick or not quick)
        and half in (None, case.half)
        and (not only or any(f"{case.family}:{case.size}:".startswith(start) for start in only))
    ]


def _settings(changes):
    from bayes_lhd.gp.settings import Settings

    return Settings(**{name: ast.literal_eval(value) for name, value in (text.split("=", 1) for text in changes)})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer splits, functions and large cases")
    parser.add_argument("--half", choices=HALVES)
    parser.add_argument("--only", nargs="+", default=(), metavar="FAMILY[:SIZE:]")
    parser.add_argument("--set", nargs="+", default=(), metavar="FIELD=VALUE", help="fields of Settings")
    parser.add_argument("--save", type=Path, help="write each case's scores to this CSV file")
    arguments = parser.parse_args()
    settings = _settings(arguments.set) if arguments.set else None
    results = scores(chosen_cases(arguments.quick, arguments.half, arguments.only), settings)
    if arguments.save:
        results.to_csv(arguments.save, index=False, float_format="%.5g")
    report(results)


if __name__ == "__main__":
    main()
