"""The manual's pictures: `python -m tests.benchmarks.pictures [name ...]`."""

import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayes_lhd as bl
from bayes_lhd.emulator.protocol import as_emulator
from bayes_lhd.plots.style import BLUE, GREY, SKY, VERMILION, axes
from tests.benchmarks.measuring import run
from tests.designs import grid

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "docs/images"
ALONG = np.linspace(0, 1, 300)
_EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^]]*]\([\w/]*/([\w-]+)\.png\))?", re.S)


def _panels(count, width=3.9):
    figure = Figure(figsize=(width * count, 3.4), layout="constrained")
    return figure, *np.ravel(figure.subplots(1, count))


def _save(figure, name, **options):
    figure.savefig(FOLDER / f"{name}.png", dpi=90, metadata={"Software": None}, **options)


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


def pages():
    """Runs each page's examples. A picture that directly follows one is the figure that it drew."""
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
        names = {"__name__": "example"}
        with TemporaryDirectory() as folder, chdir(folder):
            for code, picture in _EXAMPLE.findall(page.read_text(encoding="utf-8")):
                exec(code, names)
                if picture:
                    _save(plt.gcf(), picture, bbox_inches="tight")
                plt.close("all")


if __name__ == "__main__":
    run([members, holdouts, warp, pages])
