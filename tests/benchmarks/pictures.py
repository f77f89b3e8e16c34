"""The pictures that explain the method: `python -m tests.benchmarks.pictures [name ...]`."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.plots.style import BLUE, GREY, SKY, VERMILION, axes
from tests.benchmarks.measuring import run
from tests.designs import grid
from tests.realities import CASES
from tests.series.support import ramps

FOLDER = Path(__file__).parents[2] / "docs/images"
ALONG = np.linspace(0, 1, 300)


def _panels(count, width=3.9):
    figure = Figure(figsize=(width * count, 3.4), layout="constrained")
    return figure, *np.ravel(figure.subplots(1, count))


def _save(figure, name):
    figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None})


def _band(ax, predictive, truth, xlabel="x"):
    axes(ax, xlabel, "y").fill_between(
        ALONG, *predictive.interval(0.95), color=SKY, alpha=0.4, lw=0, label="95% interval"
    )
    ax.plot(ALONG, predictive.mean(), color=BLUE, label="mean")
    ax.plot(ALONG, truth, color="black", linestyle=":", label="simulator")


def _legend(ax):
    ax.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=5)


def members():
    def simulator(X):
        return np.sin(6 * X["a"]) * np.cos(5 * X["b"])

    rng = np.random.default_rng(0)
    X, line = pd.DataFrame(rng.random((600, 2)), columns=["a", "b"]), pd.DataFrame({"a": ALONG, "b": 0.6})
    y = (simulator(X) + 0.1 * rng.normal(size=len(X))).rename("y")
    gp = bl.LHDGP.published(6, kernel="matern52", nugget="auto", random_state=0).fit(X, y)
    figure, left, middle, right = _panels(3)
    bl.plots.blocks(gp, ax=left).axhline(0.6, color=BLUE)
    predictive = gp.predictive(line, noise=False)
    _band(middle, bl.Predictive(predictive.means[:1], predictive.variances[:1]), simulator(line), "a")
    middle.set_title("That member, along the blue line")
    _legend(middle)
    bl.plots.mixture(gp, [0.3, 0.6], ax=right).set_title("All ten, at a = 0.3")
    right.legend(frameon=False, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
    _save(figure, "members")


def holdouts():
    rng = np.random.default_rng(0)
    designs = {
        "Even: the run alone": rng.random((60, 2)),
        "Clusters: with a buffer": np.repeat(rng.random((10, 2)), 8, axis=0) + rng.normal(0, 0.015, (80, 2)),
        "A grid: its whole level": grid(7, 7),
    }
    figure, *panels = _panels(3, 3.4)
    for ax, (title, X) in zip(panels, designs.items(), strict=True):
        holdout = as_emulator(bl.ExactGP(kernel="matern52").fit(X, X[:, 0] * np.sin(3 * X[:, 1]))).holdouts(60, rng)[0]
        at = np.square(X[holdout.rows] - 0.5).sum(axis=1).argmin()
        axes(ax, "a", "b").plot(*X.T, ".", color=GREY, label="kept")
        ax.plot(*X[holdout.hidden()[at]].T, "o", color=VERMILION, markersize=4, label="hidden")
        ax.plot(*X[holdout.rows[at]], "o", color="black", fillstyle="none", markersize=11, label="predicted")
        ax.set_title(title)
    _legend(panels[1])
    _save(figure, "holdouts")


def warp():
    def simulator(x):
        return np.tanh(25 * (x - 0.62)) + 0.6 * x

    x = (np.arange(30) + np.random.default_rng(0).random(30)) / 30
    figure, left, middle, right = _panels(3)
    for ax, title, kernel in ((left, "One length scale", "matern52"), (middle, "With a learned structure", "auto")):
        gp = bl.LHDGP(kernel=kernel, random_state=0).fit(pd.DataFrame({"x": x}), simulator(x))
        predictive, truth = gp.predictive(pd.DataFrame({"x": ALONG})), simulator(ALONG)
        axes(ax, "x", "prediction − simulator").fill_between(
            ALONG, *(np.array(predictive.interval(0.95)) - truth), color=SKY, alpha=0.4, lw=0, label="95% interval"
        )
        ax.plot(ALONG, predictive.mean() - truth, color=BLUE, label="mean")
        ax.set_title(title)
    middle.set_ylim(left.get_ylim())
    _legend(left)
    bl.plots.warps(gp, ax=right).set(title="The warp: room for a step at 0.62", xlabel="x")
    _legend(right)
    _save(figure, "warp")


def guide():
    def simulator(x):
        return np.sin(11 * x) * (1 + x) + np.sin(23 * x) / 3

    x = np.random.default_rng(3).random(12)
    gp = bl.LHDGP(random_state=0).fit(x[:, None], simulator(x))
    figure, left, right = _panels(2, 5)
    _band(left, gp.predictive(ALONG[:, None]), simulator(ALONG))
    axes(right, "x", "y").plot(ALONG, gp.sample(ALONG[:, None], 8, 0, noise=False).T, color=SKY, linewidth=0.8)
    for ax, title in ((left, "predictive"), (right, "sample")):
        ax.plot(x, simulator(x), "o", color=VERMILION, markersize=4, label="runs")
        ax.set_title(title)
    _legend(left)
    _save(figure, "guide")


def curves():
    X, Y = bl.datasets.toy_ice_sheet(20, 0)
    ice = bl.SplineEmulator().fit(X, Y)
    figure, left, right = _panels(2, 5)
    bl.plots.loo_bands(ice, ax=left).set_title("Runs predicted without themselves")
    bl.plots.projection(bl.project(ice), ax=right).set_title("Over uncertain inputs")
    _save(figure, "curves")


def forcing():
    ice = bl.SplineEmulator().fit(*bl.datasets.toy_glacier(60, 0))
    figure, left, right = _panels(2, 5)
    bl.plots.step_response(ice, ax=left).set_title("The response to a step")
    axes(right, "year", "toy sea level (cm)").set_title("Over uncertain inputs, 5% to 95%")
    for name, path, colour in (("rising", ramps([3]), VERMILION), ("overshooting", ramps([3], peak=2060), BLUE)):
        ends = bl.project(ice, {"warming": path}).quantiles()
        right.fill_between(ends.index, ends[0.05], ends[0.95], color=colour, alpha=0.25, linewidth=0)
        right.plot(ends[0.5], color=colour, label=name)
    right.legend(frameon=False, fontsize="small", loc="upper left")
    _save(figure, "forcing")


def waves():
    def simulator(X):
        melt, sliding = X["melt"], X["sliding"]
        thinning = melt**2 + np.sin(9 * sliding * melt) / 3 - 0.1 * X["snow"]
        return pd.DataFrame({"thinning": thinning, "retreat": np.tanh(6 * (sliding - 0.4)) * np.cos(2 * melt)})

    kept = {name: stats.uniform() for name in ("melt", "sliding", "snow")}
    runs, (figure, *panels) = [bl.design.initial(kept, 18, random_state=0)], _panels(3)
    for number, ax in enumerate(panels, 1):
        model = bl.MultiOutputEmulator().fit(X := pd.concat(runs, ignore_index=True), simulator(X))
        kept = bl.calibrate(model, kept, {"thinning": 0.35, "retreat": 0.4}, 0.015).not_ruled_out(draws=1500)
        axes(ax, "melt", "sliding").set(xlim=(0, 1), ylim=(0, 1), title=f"Wave {number}: {kept.share:.2%} of the prior")
        ax.plot("melt", "sliding", ".", data=kept.inputs, color=SKY, markersize=3, label="not ruled out")
        ax.plot("melt", "sliding", "o", data=runs[-1], color="black", markersize=3, label="this wave's runs")
        runs.append(bl.design.suggest(model, 12, inputs=kept, random_state=number))
    _legend(panels[1])
    _save(figure, "waves")


def reality():
    figure, *panels = _panels(3)
    bl.plots.reality(CASES["decay"].calibrated(0), ax=panels)
    _save(figure, "reality")


if __name__ == "__main__":
    run([members, holdouts, warp, guide, curves, forcing, waves, reality])
