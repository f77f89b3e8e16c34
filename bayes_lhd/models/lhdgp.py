"""The LHD bootstrap GP."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from .._runtime.types import Array, Seed
from ..data.outputs.layouts import ValueLayout
from ..fitting.options import ModelOptions, SubsampleOptions
from ..fitting.output_models.separate import SeparateGPs
from .regressor import GPRegressor


class LHDGP(GPRegressor):
    """A Gaussian-process emulator fitted on Latin hypercube block subsamples, pooled into a mixture.

    Each subsample gives one member: a fit of y = F(x)·β + GP(σ², ℓ) + noise. Up to 540 runs, each member chooses
    its own kernel structure, and is then given all the runs; beyond, they spread around one GP of all the runs. The
    prediction is their equal-weight pool, and held-out runs set the width of its intervals.

    Parameters
    ----------
    kernel : str or function, default "auto"
        "exponential" (exp(−Σ|h|/ℓ)), "matern12", "matern32", "matern52", "matern72", "gaussian", or a
        function from length scales to a `pm.gp.cov` object. "auto" also learns a structure: how nearly
        additive the output is, and any combinations of inputs that it follows. `summary` says what was found.
    ard : bool, default True
        One length scale per input, or a single one in the inputs' own units.
    trend : {"linear", "constant", "zero", "quadratic"} or function, default "linear"
        A function takes X as an array, and returns runs × terms. An intercept is added unless its first column
        is all ones.
    nugget : "auto" or float, default "auto"
        The noise variance, in y's units squared; under an output warp, on the warped scale. 0 interpolates.
    n_subsamples : int, default 10
        The papers' U.
    n_bins : int, optional
        The papers' m, the bins per blocked input. By default it is chosen with the subsamples' size.
    block_on : list of positions or names, or "all", optional
        The inputs to cut into blocks. By default they are drawn anew for each subsample.
    sampler : {"lhd", "maximin", "random_blocks", "random"}, default "lhd"
        How the blocks of a subsample are picked; "random" picks single runs.
    n_neighbors : "auto" or int, default "auto"
        How many of the nearest runs a prediction conditions on. With 0, each member uses its own subsample.
    variance : {"calibrated", "model"}, default "calibrated"
        Whether held-out errors set the widths, or the GP's own variance does.
    method : {"ml", "reml"}, default "ml"
        Maximum likelihood, or restricted maximum likelihood.
    penalty : {None, "scad", "mcp", "lasso", "adaptive_lasso"}, default None
        Selects trend terms.
    alpha : "bic" or float, default "bic"
        The penalty's λ, for terms and y scaled to sd 1.
    one_step : bool, default True
        The one-step estimate, or the full penalised MLE.
    priors : dict, optional
        PyMC distributions for "beta", "lengthscale", "sigma2" or "nugget", in the user's units.
    inference : {"map", "nuts"}, default "map"
        Whether each member's parameters are maximised or sampled.
    nuts_options : dict, optional
        "draws", "tune", "chains" and "target_accept", for each member.
    engine : {"auto", "profile", "pymc"}, default "auto"
        The package's own profile likelihood, or PyMC. "auto" takes PyMC only for priors, NUTS or a kernel function.
    warp_inputs : "auto", None or dict, default "auto"
        A dict takes an input's name or position to "log", or to None for no warp. Those it leaves out stay "auto".
    warp_output : {"auto", None, "log", "logit"}, default "auto"
        A warp takes its range onto itself, and the estimates are those on the warped scale. "auto" acts only where
        `kernel` is "auto", with `ard`, and there is no penalty, prior, trend function or NUTS.
    output_range : "auto", None or (floor, ceiling), default "auto"
        Limits that no prediction passes, with None for an open end. A run on one says only that the GP lies beyond
        it. "auto" finds a limit that several runs sit on exactly, or a floor of 0 that the output flattens against;
        it acts only where `warp_output="auto"` would.
    fidelity : dict, optional
        The column that says how exact each run was, and the level to predict, as in `{"mesh": "fine"}`. New points need
        not have the column. Each level is ρ times a cheaper one, plus a GP, whose members and estimates you see.
    categorical : list of positions or names, optional
        The inputs whose numbers are labels. Text, `category` and boolean columns are categories anyway.
    n_jobs : int or None, default -1
        As in joblib: -1 is every core, and None is one unless `joblib.parallel_config` says otherwise.
        Results never depend on it.
    random_state : int or Generator, optional
        Seeds the subsamples and the searches.
    progressbar : bool, default True
        Whether long work shows a bar in a terminal or a notebook.

    Attributes
    ----------
    members_ : list of Member
    beta_ : ndarray of shape (n_terms,)
        The trend's coefficients, intercept first. Like the next three, it is the estimate that predicts, in the user's
        units.
    lengthscale_ : ndarray of shape (n_inputs,)
    sigma2_, nugget_ : float
    selected_ : ndarray of bool, of shape (n_terms - 1,)
        The trend terms after the intercept that the pooled fit keeps.
    kernel_ : str or function
    n_neighbors_ : int
        How many runs a prediction is given.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> gp = bl.LHDGP(random_state=0).fit(*bl.datasets.piston.sample(50, random_state=0))
    >>> X_new, y_new = bl.datasets.piston.sample(200, random_state=1)
    >>> gp.score(X_new, y_new) > 0.9
    True
    """

    _saved_as = "LHDGP"

    def __init__(
        self,
        *,
        kernel: str | Callable[[Any], Any] = "auto",
        ard: bool = True,
        trend: str | Callable[[Array], Any] = "linear",
        nugget: str | float = "auto",
        n_subsamples: int = 10,
        n_bins: int | None = None,
        block_on: Sequence[int | str] | str | None = None,
        sampler: str = "lhd",
        n_neighbors: str | int = "auto",
        variance: str = "calibrated",
        method: str = "ml",
        penalty: str | None = None,
        alpha: str | float = "bic",
        one_step: bool = True,
        priors: Mapping[str, Any] | None = None,
        inference: str = "map",
        nuts_options: Mapping[str, Any] | None = None,
        engine: str = "auto",
        warp_inputs: str | Mapping[int | str, str | None] | None = "auto",
        warp_output: str | None = "auto",
        output_range: str | tuple[float | None, float | None] | None = "auto",
        fidelity: Mapping[int | str, Any] | None = None,
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.kernel, self.ard, self.trend, self.nugget, self.method = kernel, ard, trend, nugget, method
        self.n_subsamples, self.n_bins, self.block_on, self.sampler = n_subsamples, n_bins, block_on, sampler
        self.n_neighbors, self.variance, self.output_range = n_neighbors, variance, output_range
        self.warp_inputs, self.warp_output, self.categorical = warp_inputs, warp_output, categorical
        self.penalty, self.alpha, self.one_step = penalty, alpha, one_step
        self.priors, self.inference, self.nuts_options, self.engine = priors, inference, nuts_options, engine
        self.fidelity, self.n_jobs, self.random_state, self.progressbar = fidelity, n_jobs, random_state, progressbar

    @classmethod
    def published(cls, n_bins: int, n_subsamples: int = 10, **overrides: Any) -> Self:
        """He & Hung's method: each member conditions on its own subsample, with their kernel and no nugget.

        Parameters
        ----------
        n_bins : int
            Their m.
        n_subsamples : int, default 10
            Their U.
        **overrides
            Any other options. The presets are `kernel="exponential"`, `nugget=0`, `block_on="all"`, `n_neighbors=0`
            and `variance="model"`.

        Returns
        -------
        LHDGP
            Not yet fitted.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> bl.LHDGP.published(4, penalty="scad").kernel
        'exponential'
        """
        preset: dict[str, Any] = {
            "kernel": "exponential",
            "nugget": 0,
            "block_on": "all",
            "n_neighbors": 0,
            "variance": "model",
        }
        return cls(n_bins=n_bins, n_subsamples=n_subsamples, **(preset | overrides))

    def fit(self, X: Any, y: Any, noise: Any = None, *, groups: Any = None, failed: Any = None) -> Self:
        """Fit the emulator to the runs.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
            With series among the inputs, a dict in which each is a DataFrame of runs × times; or a Dataset.
        y : array of shape (n_runs,)
        noise : float or array of shape (n_runs,), optional
            Known noise variances, in place of the nugget. One that all the runs share is a new run's too. Where they
            differ, predictions hold no noise.
        groups : labels of shape (n_runs,), optional
            Runs with one label share something that new runs will not, such as a climate model. They are held out
            together, each group's offset is learned, and predictions are for a new group. With series, the
            runs under one path are a group by default.
        failed : bool array of shape (n_runs,), optional
            The runs that crashed, or gave nothing of use. Their outputs are ignored, and may be NaN. The model learns
            `failure_probability` from them.

        Returns
        -------
        self

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(48, random_state=0)
        >>> gp = bl.LHDGP(output_range=(0, None), random_state=0).fit(X, y, groups=list("abcdef") * 8)
        """
        model = SeparateGPs(self._options(ModelOptions), self._options(SubsampleOptions))
        return self._fit(X, y, ValueLayout.read, model, groups=groups, noise=noise, failed=failed)
