"""The exact GP, and its regular bootstrap."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from .._runtime.checks import require_count
from .._runtime.types import Array, Seed
from ..data.outputs.layouts import ValueLayout
from ..fitting.options import ModelOptions
from ..fitting.output_models.separate import SeparateGPs
from ..fitting.states.emulator import FittedEmulator
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.posterior import Posterior
from .members import Member
from .regressor import GPRegressor


class ExactGP(GPRegressor):
    """One GP fitted to all the runs, with plug-in intervals. It costs n³ in time and n² in memory.

    It is the textbook GP, so it learns a structure only if `warp_inputs` or `warp_output` is set to "auto".

    Parameters
    ----------
    kernel, ard, trend, nugget, method, penalty, alpha, one_step, priors, inference, nuts_options, engine
        As for `LHDGP`.
    n_bootstrap : int, default 0
        With B > 0, the regular bootstrap: the runs are resampled B times with replacement, a GP is fitted to
        the distinct runs of each resample, and predictions are their mixture.
    warp_inputs, warp_output : default None
        As for `LHDGP`.
    categorical, n_jobs, random_state, progressbar
        As for `LHDGP`.

    Attributes
    ----------
    member_ : Member
        The fit to all the runs, which `beta_`, `lengthscale_`, `sigma2_` and `nugget_` repeat.
    members_ : list of Member
        The bootstrap fits, or just `member_`.
    selected_, kernel_, n_neighbors_
        As for `LHDGP`.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> gp = bl.ExactGP(kernel="matern52").fit(*bl.datasets.piston.sample(30, random_state=0))
    >>> len(gp.member_.index)
    30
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

    def fit(self, X: Any, y: Any, noise: Any = None, *, failed: Any = None) -> Self:
        """Fit the GP to the runs.

        Parameters
        ----------
        X : array or table of shape (n_runs, n_inputs)
        y : array of shape (n_runs,)
        noise : float or array of shape (n_runs,), optional
        failed : bool array of shape (n_runs,), optional
            As for `LHDGP.fit`.

        Returns
        -------
        self

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, y = bl.datasets.piston.sample(30, random_state=0)
        >>> round(bl.ExactGP(kernel="matern52").fit(X, y, noise=1e-4).nugget_, 6)
        0.0001
        """
        require_count("n_bootstrap", self.n_bootstrap, 0)
        if self.n_bootstrap and self.inference == "nuts":
            raise ValueError("n_bootstrap cannot be used with inference='nuts': each measures the same uncertainty.")
        model = SeparateGPs(self._options(ModelOptions), None, self.n_bootstrap)
        return self._fit(X, y, ValueLayout.read, model, noise=noise, failed=failed)

    def _learned_attributes(self, state: FittedEmulator) -> dict[str, Any]:
        learned, gp = super()._learned_attributes(state), state.gps[0]
        assert gp.whole is not None
        if gp.members[0] is gp.whole:
            return learned | {"member_": learned["members_"][0]}
        conditioner = DenseConditioner(gp.problem.runs, gp.problem.correlation, [gp.whole.estimate.parameters])
        whole = state.with_gp(replace(gp, members=[gp.whole], posterior=Posterior(conditioner)))
        return learned | {"member_": Member(replace(self._emulator_of(whole), unfitted=None), 0)}
