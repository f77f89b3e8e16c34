"""The questions work on anything that keeps the protocol, with none of the package's models behind it."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayes_lhd as bl
from bayes_lhd.data.outputs.layouts import refuse_places
from bayes_lhd.data.training_inputs import learn_inputs
from bayes_lhd.emulator.protocol import Emulator, Output, TrainingRuns, as_emulator
from bayes_lhd.subsampling.holdout import Holdout
from tests.support import linear


class Plane:
    """Bayesian linear regression with a known noise sd of 0.1."""

    members, output, refits_quickly, has_failures = None, Output("height"), True, False

    def __init__(self, X, y):
        self.inputs, rows = learn_inputs(X, y)[0], np.arange(len(y))
        self.runs = TrainingRuns(X, y, rows, len(y), rows)
        self.spread = 0.01 * np.linalg.inv(linear(X).T @ linear(X))
        self.beta = np.linalg.lstsq(linear(X), y)[0]

    def __emulator__(self):
        return self

    def points(self, X):
        return self.inputs.matrix(X, "Plane")

    def with_paths_of(self, inputs):
        return self

    def places(self, t):
        refuse_places(t)

    def observed(self, X, y, t=None):
        return np.asarray(y)

    def check(self, points, t=None):
        self.inputs.check(points)

    def located(self, y, t=None):
        return np.array([y], dtype=float), np.zeros(1)

    def predict(self, X, t=None, return_std=False):
        predictive = self.predictive(X)
        return (predictive.mean(), predictive.std()) if return_std else predictive.mean()

    def predictive(self, X, t=None, noise=True):
        F = linear(X)
        return bl.Predictive([F @ self.beta], [((F @ self.spread) * F).sum(axis=1) + 0.01 * noise])

    def draws(self, X, count, rng, t=None, noise=True):
        values = rng.multivariate_normal(self.beta, self.spread, count) @ linear(X).T
        return values + noise * rng.normal(0, 0.1, values.shape)

    def covariance(self, points, noise=False, between_members=True, t=None):
        return linear(points) @ self.spread @ linear(points).T + 0.01 * noise * np.eye(len(points))

    def without_tails(self):
        return self

    def holdouts(self, count, rng):
        return [Holdout(np.arange(len(self.runs.y)))]

    def held_out(self, holdout, noise=True):
        rows = holdout.rows
        each = [self.refit(self.runs.positions != row).predictive(self.runs.X[[row]], noise=noise) for row in rows]
        return bl.Predictive(np.hstack([p.means for p in each]), np.hstack([p.variances for p in each]))

    def refit(self, rows):
        return Plane(self.runs.X[rows], self.runs.y[rows])


def plane_data(n, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 2))
    return X, X @ [1, 2] + 0.1 * rng.normal(size=n)


def test_every_question_can_be_asked_of_another_emulator():
    plane, test = Plane(*plane_data(200, 0)), plane_data(300, 1)
    for report in (
        bl.diagnostics.check(plane),
        bl.diagnostics.check(plane, *test),
        bl.diagnostics.check(plane, folds=4),
    ):
        assert report.output == "height" and report.scores["rmse"] == pytest.approx(0.1, rel=0.15)
    np.testing.assert_allclose(bl.sensitivity.sobol(plane, 256)["total"], [0.2, 0.8], atol=0.04)
    assert bl.calibrate(plane, None, 2.0, 0.1).project(plane).loc["height", 0.5] == pytest.approx(2, abs=0.05)
    assert (np.abs(bl.design.suggest(plane, 2, random_state=0) - 0.5) > 0.4).all()  # a plane is learned at the corners
    assert bl.plots.heatmap(plane, ax=Figure().subplots()).has_data()


def test_the_models_answer_the_whole_protocol(gp, ice, maps):
    names = [name for name in vars(Emulator) if not name.startswith("_")]
    assert len(names) > 10 and all(hasattr(as_emulator(model), name) for name in names for model in (gp, ice, maps[0]))
    for emulator in map(as_emulator, (gp, ice)):
        points = emulator.runs.X[:4] * 0.99
        added = emulator.covariance(points, noise=True) - emulator.covariance(points)
        noise = emulator.predictive(points).var() - emulator.predictive(points, noise=False).var()
        np.testing.assert_allclose(added, np.diag(noise.reshape(4, -1).mean(axis=1)), atol=1e-12)
        three = Holdout(np.arange(3))
        assert (emulator.held_out(three, noise=False).var() <= emulator.held_out(three).var()).all()


def test_something_that_is_no_model_is_named():
    for ask in (
        bl.sensitivity.sobol,
        lambda model: bl.design.suggest(model, 2),
        lambda model: bl.calibrate(model, [[0]], 1, 1),
    ):
        with pytest.raises(ValueError, match="fitted model.*got str"):
            ask("model.blhd")
