"""Error against time, beside other packages: `pip install gpboost muygpys`, then `python -m tests.benchmarks.peers`."""

import argparse
import subprocess
import warnings

import numpy as np
from matplotlib.figure import Figure

import bayes_lhd as bl
from bayes_lhd.plots.style import line_style
from tests.benchmarks.measuring import case, in_new_process, row, table, timed
from tests.support import rmse


def ours(X, y, new):
    return bl.LHDGP(random_state=0).fit(X, y).predict(new, return_std=True)


def as_published(X, y, new):
    return bl.LHDGP.published(3, block_on=None, random_state=0).fit(X, y).predict(new, return_std=True)


def by_gpboost(X, y, new):
    import gpboost

    model = gpboost.GPModel(gp_coords=X, cov_function="matern_ard", cov_fct_shape=2.5, gp_approx="vecchia")
    model.fit(y=y)
    found = model.predict(gp_coords_pred=new, predict_var=True)
    return found["mu"], np.sqrt(found["var"])


def by_muygps(X, y, new, k=30):
    from MuyGPyS.gp import MuyGPS
    from MuyGPyS.gp.deformation import Anisotropy, l2
    from MuyGPyS.gp.hyperparameter import AnalyticScale, Parameter, VectorParameter
    from MuyGPyS.gp.kernels import Matern
    from MuyGPyS.gp.noise import HomoscedasticNoise
    from MuyGPyS.neighbors import NN_Wrapper
    from MuyGPyS.optimize import Bayes_optimize
    from MuyGPyS.optimize.batch import sample_batch
    from MuyGPyS.optimize.loss import lool_fn

    scales = VectorParameter(*(Parameter(1.0, (0.1, 10.0)) for _ in range(X.shape[1])))
    model = MuyGPS(
        Matern(smoothness=Parameter(2.5), deformation=Anisotropy(l2, scales)),
        HomoscedasticNoise(1e-6),
        AnalyticScale(),
    )
    search = NN_Wrapper(X, k, nn_method="exact", algorithm="ball_tree")
    crosswise, pairwise, targets, near = model.make_train_tensors(*sample_batch(search, 500, len(X)), X, y)
    model = Bayes_optimize(
        model, targets, near, crosswise, pairwise, loss_fn=lool_fn, random_state=0, init_points=5, n_iter=20
    )
    model = model.optimize_scale(pairwise, near)
    crosswise, pairwise, near = model.make_predict_tensors(np.arange(len(new)), search.get_nns(new)[0], new, X, y)
    within, across = model.kernel(pairwise), model.kernel(crosswise)
    return model.posterior_mean(within, across, near), np.sqrt(np.abs(model.posterior_variance(within, across)))


def by_scikit_learn(X, y, new):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rows = np.random.default_rng(0).permutation(len(X))[:5000]
    kernel = 1.0 * kernels.Matern(np.ones(X.shape[1]), nu=2.5) + kernels.WhiteKernel(1e-3, (1e-10, 1))
    return GaussianProcessRegressor(kernel).fit(X[rows], y[rows]).predict(new, return_std=True)


METHODS = {
    "bayes_lhd": ours,
    "bayes_lhd, as published": as_published,
    "MuyGPs": by_muygps,
    "GPBoost": by_gpboost,
    "scikit-learn, 5,000 runs": by_scikit_learn,
}


def measure(method, name):
    """Seconds, RMSE and 95% coverage. Every method gets inputs in [0, 1] and a standardised output."""
    warnings.simplefilter("ignore")
    X, y, new, truth = case(name)
    low, span = X.min(axis=0), np.ptp(X, axis=0)
    seconds, (mean, sd) = timed(lambda: METHODS[method]((X - low) / span, (y - y.mean()) / y.std(), (new - low) / span))
    errors = y.mean() + y.std() * mean - truth
    return seconds, rmse(errors, 0), float(np.mean(np.abs(errors) <= 1.96 * y.std() * sd))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["kin40k", "borehole"])
    parser.add_argument("--limit", type=float, default=900, help="seconds after which a method is stopped")
    parser.add_argument("--figure", default="docs/images/peers.png")
    arguments = parser.parse_args()
    figure = Figure(figsize=(2 + 4 * len(arguments.cases), 3.6), layout="constrained")
    table("Fit, then mean and sd at the test points", "case", "method", "seconds", "RMSE", "±1.96 sd covers")
    for name, ax in zip(arguments.cases, figure.subplots(1, len(arguments.cases), squeeze=False)[0], strict=True):
        for number, method in enumerate(METHODS):
            style = line_style(number)["color"]
            try:
                found = in_new_process("peers", f"measure({method!r}, {name!r})", arguments.limit)[0]
            except subprocess.TimeoutExpired:
                row(name, method, f"stopped at {arguments.limit:g}", "", "")
                ax.axvline(
                    arguments.limit,
                    color=style,
                    linestyle=(3 * number, (2, 4)),
                    label=f"{method}: unfinished",
                )
            else:
                row(name, method, *found)
                ax.plot(*found[:2], "o^sDv"[number], color=style, label=method)
        ax.set(xscale="log", yscale="log", xlabel="seconds", ylabel="RMSE", title=name)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter("{x:g}")
        ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False)
    figure.savefig(arguments.figure, dpi=110)


if __name__ == "__main__":
    main()
