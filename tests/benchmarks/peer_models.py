"""Each package's fit, and then its mean and sd. Inputs are in [0, 1], and the output is standardised."""

from itertools import count, islice

import numpy as np

import bayes_lhd as bl
from bayes_lhd.gp.settings import Settings

# What is cubic in the runs gets a random part of them.
EXACT_RUNS = 2000
# As many as GPyTorch's tutorial takes.
_VARIATIONAL_STEPS = 1360
_WIDE = Settings().neighbour_counts[-1]


def _part(X, y, size=EXACT_RUNS):
    rows = np.random.default_rng(0).permutation(len(X))[:size]
    return X[rows], y[rows]


def ours(X, y, new):
    return bl.LHDGP(random_state=0).fit(X, y).predict(new, return_std=True)


def by_gpboost(X, y, new):
    import gpboost

    approximation = {"gp_approx": "vecchia", "num_neighbors": 20} if len(X) > EXACT_RUNS else {}
    model = gpboost.GPModel(gp_coords=X, cov_function="matern_ard", cov_fct_shape=2.5, **approximation)
    model.fit(y=y)
    if approximation:
        model.set_prediction_data(num_neighbors_pred=_WIDE)
    prediction = model.predict(gp_coords_pred=new, predict_var=True)
    return prediction["mu"], np.sqrt(prediction["var"])


def by_muygps(X, y, new):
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
    kernel = Matern(smoothness=Parameter(2.5), deformation=Anisotropy(l2, scales))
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


def _by_gpytorch(X, y, new, variational):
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
            self.kernel = gpytorch.kernels.ScaleKernel(gpytorch.kernels.MaternKernel(2.5, ard_num_dims=X.shape[1]))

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


def by_exact_gpytorch(X, y, new):
    return _by_gpytorch(*_part(X, y), new, False)


def by_variational_gpytorch(X, y, new):
    return _by_gpytorch(X, y, new, True)


def by_smt(X, y, new):
    from smt.surrogate_models import KRG

    model = KRG(corr="matern52", print_global=False)
    model.set_training_values(*_part(X, y, 300))
    model.train()
    return model.predict_values(new).ravel(), np.sqrt(model.predict_variances(new).ravel())


def by_scikit_learn(X, y, new):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    kernel = 1.0 * kernels.Matern(np.ones(X.shape[1]), nu=2.5) + kernels.WhiteKernel(1e-3, (1e-10, 1))
    return GaussianProcessRegressor(kernel).fit(*_part(X, y, 1000)).predict(new, return_std=True)


METHODS = {
    "bayes_lhd": ours,
    "GPBoost": by_gpboost,
    "MuyGPyS": by_muygps,
    "GPyTorch, exact": by_exact_gpytorch,
    "GPyTorch, variational": by_variational_gpytorch,
    "SMT": by_smt,
    "scikit-learn": by_scikit_learn,
}
