"""Each peer's fit with a given kernel, and its mean and sd. Inputs are in [0, 1], and the output is standardised."""

from collections.abc import Callable
from functools import partial
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from bayes_lhd.gp.settings import Settings

SMOOTHNESS = {"Matérn 3/2": 1.5, "Matérn 5/2": 2.5, "Gaussian": np.inf}
# What is cubic in the runs gets a random part of them.
EXACT_RUNS = 2000
# As many as GPyTorch's tutorial takes.
_VARIATIONAL_STEPS = 1360
_WIDE = Settings().neighbour_counts[-1]


def by_gpboost(X, y, new, nu):
    import gpboost

    approximation = {"gp_approx": "vecchia", "num_neighbors": 20} if len(X) > EXACT_RUNS else {}
    kernel = {"cov_function": "matern_ard", "cov_fct_shape": nu} if nu < np.inf else {"cov_function": "gaussian_ard"}
    model = gpboost.GPModel(gp_coords=X, **kernel, **approximation)
    model.fit(y=y)
    if approximation:
        model.set_prediction_data(num_neighbors_pred=_WIDE)
    prediction = model.predict(gp_coords_pred=new, predict_var=True)
    return prediction["mu"], np.sqrt(prediction["var"])


def by_muygps(X, y, new, nu):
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
    kernel = Matern(smoothness=Parameter(nu), deformation=Anisotropy(l2, scales))
    model = MuyGPS(kernel, HomoscedasticNoise(1e-6), AnalyticScale())
    batch = sample_batch(NN_Wrapper(X, 30, nn_method="exact", algorithm="ball_tree"), 500, len(X))
    crosswise, pairwise, targets, near = model.make_train_tensors(*batch, X, y)
    search = {"loss_fn": lool_fn, "random_state": 0, "init_points": 5, "n_iter": 30}
    model = Bayes_optimize(model, targets, near, crosswise, pairwise, **search).optimize_scale(pairwise, near)
    wide, moments = NN_Wrapper(X, min(_WIDE, len(X)), nn_method="exact", algorithm="ball_tree"), []
    for points in np.array_split(new, 1 + len(new) // 10):
        crosswise, pairwise, near = model.make_predict_tensors(
            np.arange(len(points)), wide.get_nns(points)[0], points, X, y
        )
        within, across = model.kernel(pairwise), model.kernel(crosswise)
        moments.append(
            [model.posterior_mean(within, across, near), np.abs(model.posterior_variance(within, across)) ** 0.5]
        )
    return np.hstack(moments)


def by_gpytorch(X, y, new, nu, *, variational):
    import gpytorch
    import torch

    torch.manual_seed(0)
    precision = torch.float32 if variational else torch.float64
    (X, y, new), noise = (
        (torch.as_tensor(values, dtype=precision) for values in (X, y, new)),
        gpytorch.likelihoods.GaussianLikelihood(),
    )

    class Model(gpytorch.models.ApproximateGP if variational else gpytorch.models.ExactGP):
        def __init__(self):
            if variational:
                points, kinds = X[torch.randperm(len(X))[:500]], gpytorch.variational
                belief = kinds.CholeskyVariationalDistribution(len(points))
                super().__init__(kinds.VariationalStrategy(self, points, belief, learn_inducing_locations=True))
            else:
                super().__init__(X, y, noise)
            self.level = gpytorch.means.ConstantMean()
            kernel = partial(gpytorch.kernels.MaternKernel, nu) if nu < np.inf else gpytorch.kernels.RBFKernel
            self.kernel = gpytorch.kernels.ScaleKernel(kernel(ard_num_dims=X.shape[1]))

        def forward(self, points):
            return gpytorch.distributions.MultivariateNormal(self.level(points), self.kernel(points))

    model = Model()
    both = torch.nn.ModuleList([model, noise]).to(precision).train()
    if variational:
        score, rate = gpytorch.mlls.VariationalELBO(noise, model, len(y)), 0.01
        batches = islice((rows for _ in count() for rows in torch.randperm(len(y)).split(1024)), _VARIATIONAL_STEPS)
    else:
        score, rate, batches = gpytorch.mlls.ExactMarginalLogLikelihood(noise, model), 0.1, [slice(None)] * 50
    optimiser = torch.optim.Adam(both.parameters(), lr=rate)
    for rows in batches:
        optimiser.zero_grad()
        (-score(model(X[rows]), y[rows])).backward()
        optimiser.step()
    both.eval()
    with torch.no_grad(), gpytorch.settings.fast_pred_var():
        normals = [noise(model(points)) for points in new.split(1024)]
        return np.hstack([[normal.mean.numpy(), normal.stddev.numpy()] for normal in normals])


def by_smt(X, y, new, nu):
    from smt.surrogate_models import KRG

    model = KRG(corr={1.5: "matern32", 2.5: "matern52", np.inf: "squar_exp"}[nu], print_global=False)
    model.set_training_values(X, y)
    model.train()
    return model.predict_values(new).ravel(), np.sqrt(model.predict_variances(new).ravel())


def by_scikit_learn(X, y, new, nu):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    smooth = kernels.Matern(np.ones(X.shape[1]), nu=nu) if nu < np.inf else kernels.RBF(np.ones(X.shape[1]))
    kernel = 1.0 * smooth + kernels.WhiteKernel(1e-3, (1e-10, 1))
    return GaussianProcessRegressor(kernel).fit(X, y).predict(new, return_std=True)


class Peer(NamedTuple):
    predict: Callable
    module: str
    most_runs: int | None = None
    for_large_data: bool = False


PEERS = {
    "GPBoost": Peer(by_gpboost, "gpboost"),
    "MuyGPyS": Peer(by_muygps, "MuyGPyS.optimize", for_large_data=True),
    "GPyTorch, variational": Peer(partial(by_gpytorch, variational=True), "gpytorch", for_large_data=True),
    "GPyTorch, exact": Peer(partial(by_gpytorch, variational=False), "gpytorch", EXACT_RUNS),
    "scikit-learn": Peer(by_scikit_learn, "sklearn.gaussian_process", 1000),
    "SMT": Peer(by_smt, "smt.surrogate_models", 300),
}
