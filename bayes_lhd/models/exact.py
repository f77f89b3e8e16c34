"""The exact GP, and its regular bootstrap."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from .._runtime.checks import generator, require_count
from .._runtime.types import Array, Seed
from ..design.subsampling import Subsample
from ..gp.dense import DenseConditioner
from ..gp.posterior import Posterior
from .estimation import choose_kernel, components_each, fit_members, require_room
from .fitted import Fitted, selected_terms
from .member import Member
from .problem import Problem
from .regressor import GPRegressor


class ExactGP(GPRegressor):
    """One GP fitted to all the runs, with plug-in intervals. It costs n³ in time and n² in memory.

    It takes the model options of `LHDGP`, and offers the same methods.

    Parameters
    ----------
    n_bootstrap : int, default 0
        With B > 0, the regular bootstrap: the runs are resampled B times with replacement, a GP is fitted to
        the distinct runs of each resample, and predictions are their mixture.

    Attributes
    ----------
    member_ : Member
        The fit to all the runs, which `beta_`, `lengthscale_`, `sigma2_` and `nugget_` repeat.
    members_ : list of Member
        The bootstrap fits, or just `member_`.
    """

    def __init__(
        self,
        *,
        kernel: str | Callable[[Any], Any] = "auto",
        ard: bool = True,
        trend: str | Callable[[Array], Any] = "linear",
        nugget: str | float = "auto",
        method: str = "ml",
        n_bootstrap: int = 0,
        penalty: str | None = None,
        alpha: str | float = "bic",
        one_step: bool = True,
        priors: Mapping[str, Any] | None = None,
        inference: str = "map",
        nuts_options: Mapping[str, Any] | None = None,
        engine: str = "auto",
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.n_bootstrap, self.random_state = n_bootstrap, random_state
        self.kernel, self.ard, self.trend, self.nugget = kernel, ard, trend, nugget
        self.method, self.penalty, self.alpha, self.one_step = method, penalty, alpha, one_step
        self.engine, self.inference, self.priors, self.nuts_options = engine, inference, priors, nuts_options
        self.n_jobs, self.progressbar = n_jobs, progressbar

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to X of shape (n_runs, n_inputs) and y of shape (n_runs,)."""
        require_count("n_bootstrap", self.n_bootstrap, 0)
        if self.n_bootstrap and self.inference == "nuts":
            raise ValueError("n_bootstrap cannot be used with inference='nuts': each measures the same uncertainty.")
        workers, problem = self._workers, Problem.pose(self, X, y)
        n = len(problem.runs)
        require_room(problem, [n], workers, "An exact GP", "Use LHDGP, which takes any number of runs.")
        if self.n_bootstrap:
            require_room(problem, [int(0.65 * n)] * self.n_bootstrap, workers, "The bootstrap", "Lower n_bootstrap.")
        kernel_rng, resample_rng, fit_rng = generator(self.random_state).spawn(3)
        # Without a seed, the exact GP should still give one answer.
        problem, warm = choose_kernel(problem, generator(0) if self.random_state is None else kernel_rng, workers)
        (whole,) = members = fit_members(problem, [Subsample(np.arange(n), 1, ())], warm, fit_rng, workers)
        if self.n_bootstrap:
            resamples = [Subsample(np.unique(resample_rng.integers(n, size=n)), 1, ()) for _ in range(self.n_bootstrap)]
            members = fit_members(problem, resamples, [whole.estimate.parameters], fit_rng, workers)
        components = [p for fit in members for p in fit.drawn(components_each(1))]
        rows = [fit.subsample.index for fit in members] if self.n_bootstrap else None
        posterior = Posterior(DenseConditioner(problem.runs, problem.correlation, components, rows))
        self._adopt(Fitted(problem, members, posterior, selected_terms(problem, [whole]), whole=whole))
        return self

    def _adopt(self, state: Fitted) -> None:
        super()._adopt(state)
        assert state.whole is not None
        self.member_ = self.members_[0] if state.members[0] is state.whole else Member(state.problem, state.whole)
