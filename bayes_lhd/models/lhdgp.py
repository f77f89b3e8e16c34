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

    Notes
    -----
    Warps. Name a kernel to have no structure at all; a warp that you name is always used. "log" needs values above
    0, and "logit" values between 0 and 1, and no interval then leaves that range. With a known noise, a `nugget` above
    0 or `trend="zero"`, the output is warped only if you say so. Under an output warp, noise is added on the warped
    scale, so `noise=False` also moves the mean a little. The runs cannot test a structure where there are none: a
    learned log scale can make intervals too narrow outside them, and so can a warp near an oblique step. Where the
    output follows combinations of inputs, `lengthscale_` does not rank the inputs.

    Limits. "auto" needs three runs exactly on a limit; except at 0, they must outnumber any other tie twice over.
    It also finds a floor of 0 where no value is negative, and a quarter lie under a tenth of the 95% quantile. A run
    beyond a stated limit is an error. `predictive(X).cdf(floor)` is the chance of sitting on the floor. Under a limit
    or an output warp, `predict` is no faster without `return_std`.

    Outliers. Up to a tenth of the runs are set aside, and the intervals are wide wherever one is the nearest run.
    Wild runs that lie together, or beyond one plane, are kept as a feature, but a single run beyond a step cannot be
    told from a fault. With a named kernel, a penalty, priors or `nugget=0`, every run is used.

    Fidelities. A level with fewer runs than the one that you predict is not used. Where the dear runs keep to part
    of an input's range, the intervals widen beyond it. `check` holds out dear runs, and `suggest` proposes them.
    `fidelity` does not combine with a named output warp, or a kernel or trend function.

    PyMC. A scalar prior applies to every element. A hierarchical, discrete or transformed prior is refused;
    `pm.Truncated`, `pm.Mixture` and `pm.CustomDist` work. A kernel function gets length scales in your units, and its
    result is multiplied by `sigma2`. Under NUTS, about 100 of the draws become the mixture's components, and
    `nuts_options` defaults to 300 draws, 250 to tune, 2 chains and a `target_accept` of 0.9. Parameters without a prior
    then get log-normal ones around the data's scales (log-sd 1.5 for ℓ, 2 for σ², 3 for the nugget), and standardised β
    gets N(0, 5²). Every step factorises the subsample, so keep it small with `n_bins`. A penalty combines with none of
    these, nor with REML.

    Selection. SCAD has a = 3.7, and MCP γ = 3. BIC, N log σ̂² + k log N, picks each member's λ. The intercept is
    free, and quadratic terms are products of centred inputs.

    Size. The package is tested up to 10,000,000 runs of 8 inputs, 100,000 of 20, and 100 of 100; its subsampling up
    to 30 inputs. A number for `n_neighbors`, such as 30, gives faster and rougher predictions, whose mean may jump.
    Subsamples of N runs take 20 N² bytes for each core, and `predictive` 24 for each point and component.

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

        Notes
        -----
        - X of shape (n_runs,) is refused; use `X.reshape(-1, 1)`. So are NaN, infinity, text among numbers, a fill
          value such as −999 that lies apart from the rest, two stated units for one column, and a y of True and False.
        - Values with row labels are matched by label, or by position if either is just numbered 0, 1, 2 and so on. The
          same numbers in another order are an error.
        - Repeated inputs count once if their outputs agree. Otherwise every row is used, which `nugget=0` forbids.
        - An input may be constant or follow from others: a copy, a sum, a power law, a smooth curve, or one value for
          each level of a category. New points must keep to that, to within 0.5% of its range.
        - Points between an input's only two levels are refused, unless you name a kernel. Off the lines of
          one-at-a-time runs, the intervals allow for interactions as large as the inputs' own effects.
        - A category has up to 200 levels, and takes no kernel or trend function. With more labels than 90% of the runs
          it is an id, and is ignored. It has one entry in `lengthscale_`. Its entry in `beta_` is 0, unless it has two
          levels: that is then the step from the first to the second, in sorted order.
        - With `groups`, the mean is an average group's, and the intervals add Student's interval for a new group's
          offset, also with `noise=False`. If a category already tells the groups apart, they are only held out
          together. Several columns name a group together. Without `groups`, runs that share the values of inputs which
          only ever change together are held out together.
        - Where `noise` differs between runs, add a test run's own to compare with it: `Predictive(p.means, p.variances
          + variance)`.
        - A series has its first filter's place in `lengthscale_` and `beta_`, and its other filters come last. One
          value, or one path, serves every row.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(48, random_state=0)
        >>> gp = bl.LHDGP(output_range=(0, None), random_state=0).fit(X, y, groups=list("abcdef") * 8)
        """
        model = SeparateGPs(self._options(ModelOptions), self._options(SubsampleOptions))
        return self._fit(X, y, ValueLayout.read, model, groups=groups, noise=noise, failed=failed)
