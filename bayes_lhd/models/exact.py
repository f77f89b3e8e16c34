"""The exact GP, and its regular bootstrap."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from .._runtime.checks import require_count
from .._runtime.types import Array, Seed
from ..fitting.exact import fit_exact
from ..fitting.options import ModelOptions
from ..fitting.states.gp import Fitted
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.posterior import Posterior
from .members import Member
from .regressor import GPRegressor


class ExactGP(GPRegressor):
    """One GP fitted to all the runs, with plug-in intervals. It costs n³ in time and n² in memory.

    It takes the model options of `LHDGP`, and offers the same methods. It is the textbook GP, so it learns a structure
    only if `warp_inputs` or `warp_output` is set to "auto".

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

    _saved_as = "ExactGP"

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
        warp_inputs: str | Mapping[int | str, str | None] | None = None,
        warp_output: str | None = None,
        categorical: Sequence[int | str] | None = None,
        n_jobs: int | None = -1,
        random_state: Seed = None,
        progressbar: bool = True,
    ) -> None:
        self.n_bootstrap, self.random_state = n_bootstrap, random_state
        self.kernel, self.ard, self.trend, self.nugget = kernel, ard, trend, nugget
        self.method, self.penalty, self.alpha, self.one_step = method, penalty, alpha, one_step
        self.engine, self.inference, self.priors, self.nuts_options = engine, inference, priors, nuts_options
        self.warp_inputs, self.warp_output, self.categorical = warp_inputs, warp_output, categorical
        self.n_jobs, self.progressbar = n_jobs, progressbar

    def fit(self, X: Any, y: Any, noise: Any = None) -> Self:
        """Fit to X of shape (n_runs, n_inputs) and y of shape (n_runs,).

        `noise` gives each run's known noise variance, in place of the nugget. Predictions then add none of their own.
        """
        require_count("n_bootstrap", self.n_bootstrap, 0)
        if self.n_bootstrap and self.inference == "nuts":
            raise ValueError("n_bootstrap cannot be used with inference='nuts': each measures the same uncertainty.")
        workers = self._checked_workers()
        problem, options = self._pose(X, y, noise), self._options(ModelOptions)
        self._adopt(fit_exact(problem, options, self.n_bootstrap, self.random_state, workers))
        return self

    def _learned_attributes(self, state: Fitted) -> dict[str, Any]:
        learned = super()._learned_attributes(state)
        assert state.whole is not None
        conditioner = DenseConditioner(state.problem.runs, state.problem.correlation, [state.whole.estimate.parameters])
        whole = replace(state, members=[state.whole], posterior=Posterior(conditioner))
        only_member = state.members[0] is state.whole
        return learned | {
            "member_": learned["members_"][0]
            if only_member
            else Member(state.problem, state.whole, whole, 0, self._workers)
        }
