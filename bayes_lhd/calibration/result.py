"""What `calibrate` returns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd

from .._runtime.checks import generator, require_draws
from .._runtime.display import as_html
from .._runtime.types import Array, Seed
from ..distributions.joint import Distribution
from ..distributions.weights import systematic_resample
from ..emulator.protocol import as_emulator, failure_share
from ..predictive.distribution import Predictive
from ..predictive.patchwork import pooled_over_points
from .discrepancy import GivenDiscrepancy, LearnedDiscrepancy
from .history_matching import with_cut, within_the_cuts
from .observations import Observation
from .reality import Targets, parts_of_reality
from .study import Draws, Study

_PROJECTION_DRAWS = 1000
_PROJECTION_COMPONENTS = 6000


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """Draws of the inputs given one or more observations, as `calibrate` returns them.

    They are prior draws with weights, or else equally weighted draws of the posterior. Pass a calibration as `inputs`
    to `calibrate`, `project` or `design.suggest`.

    Attributes
    ----------
    inputs : DataFrame or array of shape (n_draws, n_inputs)
        The draws; a DataFrame if the emulator's inputs have names.
    weights : array of shape (n_draws,)
        They sum to 1.
    implausibility : array of shape (n_draws,)
        Each draw's largest of its `implausibilities`. Above 3 is usually ruled out.
    share : float
        The prior probability of the region that history matching has left. It is 1 before any.
    failure_share : float or None
        The share of the draws at which the simulator is expected to fail, if an emulator was fitted with `failed`.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
    >>> fit.inputs.shape, fit.weights.shape, fit.implausibility.shape
    ((512, 3), (512,), (512,))
    """

    _study: Study
    _draws: Draws

    @cached_property
    def inputs(self) -> Any:
        return self._study.prior.table(self._draws.points)

    def __labelled_draws__(self) -> Any:
        """As `inputs`, with whole paths for any series."""
        return self._study.prior.axes.labelled(self._draws.points.copy())

    @cached_property
    def weights(self) -> Array:
        return self._draws.weights

    @cached_property
    def implausibility(self) -> Array:
        return self._draws.implausibilities.max(axis=1)

    @cached_property
    def share(self) -> float:
        return self._draws.share

    @cached_property
    def failure_share(self) -> float | None:
        """The largest by any of the emulators."""
        study, rows = self._study, systematic_resample(self.weights, _PROJECTION_DRAWS, generator(0))
        emulators = [one.emulator for one in study.observations if one.emulator.has_failures]
        shares = (failure_share(one, study.prior.points_of(one, self._draws.points[rows])) for one in emulators)
        return max((share for share in shares if share is not None), default=None)

    @property
    def ess(self) -> float:
        """The effective sample size.

        Returns
        -------
        float
            1/Σw² for weighted draws. For draws of the posterior, the smallest of any input.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> 100 < fit.ess <= 512
        True
        """
        return self._draws.ess

    @property
    def implausibilities(self) -> pd.DataFrame:
        """Each draw's distance from each observation, in sds of emulator, error and discrepancy together.

        For a series or a map, it is the distance at which a single value would be as unlikely as the whole.

        Returns
        -------
        DataFrame of shape (n_draws, n_observations)
            A column per observation or named output.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> list(fit.implausibilities)
        ['rise']
        """
        return pd.DataFrame(self._draws.implausibilities, columns=self._study.column_names, copy=True)

    def __repr__(self) -> str:
        facts = [f"{len(self.weights):,} draws", f"effective sample size {self.ess:,.0f}"]
        facts += [f"R-hat {self._draws.chains.r_hat:.3f}"] if self._draws.chains else []
        facts += [f"{100 * self.share:.3g}% of the prior is not ruled out"] if self._study.waves else []
        facts += [] if self.failure_share is None else [f"runs would fail at {self.failure_share:.1%} of the draws"]
        return f"Calibration({', '.join(facts)})"

    def _repr_html_(self) -> str:
        study, chains = self._study, self._draws.chains
        facts = {"calibrated to": "; ".join(map(_in_words, study.observations)), "draws": f"{len(self.weights):,}"}
        facts |= {"effective sample size": f"{self.ess:,.0f}"} | ({"R-hat": f"{chains.r_hat:.3f}"} if chains else {})
        facts |= {"not ruled out": f"{100 * self.share:.3g}% of the prior"} if study.waves else {}
        facts |= {} if self.failure_share is None else {"runs would fail at": f"{self.failure_share:.1%} of the draws"}
        return as_html(facts, self.summary(), max_rows=40)

    def __reduce__(self) -> tuple[Any, ...]:
        """An emulator may hold a user's lambda, which pickle itself refuses."""
        return _unpickled, (cloudpickle.dumps((self._study, self._draws)),)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to one self-contained file, with its priors, observations, cuts and models, for `bayes_lhd.load`.

        SciPy's and PyMC's priors are kept as tables of their quantiles.

        Parameters
        ----------
        path : str or path
            By custom it ends in ".blhd". The file holds the models' training runs.

        Notes
        -----
        What you added to `model` is not kept, so save the result of `sample`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512).save("wave_1.blhd")
        >>> bl.load("wave_1.blhd").inputs.shape
        (512, 3)
        """
        from .saving import write_calibration

        if _has_additions(self) and not self._draws.custom_model:
            raise ValueError(
                "A file cannot keep what you added to this Calibration's PyMC model. Save the result of sample."
            )
        write_calibration(path, self._study, self._draws)

    def not_ruled_out(
        self,
        threshold: float | Sequence[float] | Mapping[str, float] = 3.0,
        *,
        nth: int = 1,
        draws: int | None = None,
        random_state: Seed = 0,
    ) -> "Calibration":
        """History matching: draws of the prior whose implausibilities are within the threshold.

        The observations since the last call make a wave, and the cuts of earlier waves still hold. Where few of the
        draws at hand pass, the region is refilled by sequential Monte Carlo.

        Parameters
        ----------
        threshold : float, list or dict, default 3
            One for all, a list in the order of `implausibilities`, or a dict by its names, with 3 for any that is left
            out.
        nth : int, default 1
            Which largest of this wave's implausibilities counts. 2 forgives the worst output.
        draws : int, optional
            How many different draws to return. By default, all that pass; or 2,000 new ones if those are under 400.
        random_state : int, Generator or None, default 0
            Seeds the refilling.

        Returns
        -------
        Calibration
            The draws, with their prior weights and none from the likelihood. Its `share` is the region's probability.

        Notes
        -----
        A piece of the region that is far smaller than the others may be missed, and an empty region is an error.
        Earlier waves' cuts hold by their own emulators, so a later one may be fitted to the new runs alone; a lower
        threshold tightens them too. Their observations count only by those cuts. A discrepancy that was given counts,
        but not a learned one, which could excuse any input.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> kept = fit.not_ruled_out(1, draws=100)
        >>> kept.inputs.shape, bool(kept.implausibility.max() <= 1), 0 < kept.share < 1
        ((100, 3), True, True)
        """
        refuse_additions(self, "History matching")
        if draws is not None:
            require_draws("draws", draws, each=100)
        study = with_cut(self._study, threshold, nth)
        return Calibration(*within_the_cuts(study, self._draws, draws, generator(random_state)))

    @cached_property
    def _posterior_model(self) -> Any:
        from .pymc_model import PosteriorModel

        return PosteriorModel(self._study)

    @property
    def model(self) -> Any:
        """The PyMC model of the priors and every observation, built on first use.

        Returns
        -------
        pymc.Model
            A variable for each input that is not fixed, and for a learned discrepancy's sd and lengths and an unknown
            `sd`; and a potential for each observation. `sample` includes anything that you add to it.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> [potential.name for potential in fit.model.potentials]
        ['rise']
        """
        return self._posterior_model.model

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float = 0.8,
        random_state: Seed = 0,
        **options: Any,
    ) -> "Calibration":
        """Run NUTS on `model`, starting from the weighted draws.

        It warns of an R-hat over 1.01, under 100 effective draws, or any divergence. From 1,000 draws a chain, an R-hat
        over 1.1 is an error.

        Parameters
        ----------
        draws : int, default 1000
            From each chain.
        tune : int, optional
            By default 500, or 100 where the weights already describe the posterior well.
        chains : int, optional
            By default one for each core, from two to four.
        target_accept : float, default 0.8
            Raise it if draws diverge.
        random_state : int, Generator or None, default 0
            Seeds the chains.
        **options
            For `pm.sample`, such as `cores` and `progressbar`.

        Returns
        -------
        Calibration
            With chains × draws rows, of equal weight.

        Notes
        -----
        In `model`, a uniform or PyMC prior is that variable. SciPy's, or over 32 values, is a function of normal
        `scores`. A category, or up to 32 values, is a `pm.Categorical` over the coordinate `<name>_level`. A table
        keeps its continuous columns' correlations, and any other dependence is an error. A learned discrepancy's sd and
        lengths follow from the inputs and one uniform variable, `<name>_discrepancy_quantile`, so that NUTS has nothing
        hard to sample.

        Between NUTS steps, the chain may jump to one of up to 64 fresh prior draws, by iterated importance resampling.
        That crosses between modes, unless the weights are poor; separate modes then show only in R-hat. If you add to
        `model` there are no jumps, and a further observation is an error, so add last. For your own variables' draws,
        call `pm.sample`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> sampled = fit.sample(5, tune=5, chains=2, cores=1, progressbar=False)  # far too few for real use
        >>> sampled.inputs.shape
        (10, 3)
        """
        from .nuts import sample_nuts

        rng = generator(options.pop("random_seed", random_state))
        if not _has_additions(self):
            refuse_additions(self, "A Calibration that was pickled or saved")
        settings = {"draws": draws, "tune": tune, "chains": chains} | options
        sampled = Calibration(
            self._study, sample_nuts(self._posterior_model, self._draws, settings, target_accept, rng)
        )
        if _has_additions(self):
            vars(sampled)["_posterior_model"] = self._posterior_model
        return sampled

    def to_inference_data(self, *, draws: int = 1000, random_state: Seed = 0) -> Any:
        """The calibration as ArviZ data.

        Parameters
        ----------
        draws : int, default 1000
            Weighted draws are resampled to so many. Those of `sample` stay as they are.
        random_state : int, Generator or None, default 0
            Seeds the resampling and the replicates.

        Returns
        -------
        InferenceData, or DataTree under ArviZ 1
            The groups `posterior`, `prior`, `observed_data` and `posterior_predictive`, and after `sample` also
            `sample_stats`. An input has the shape (chain, draw).

        Notes
        -----
        The posterior predictive is reality plus the errors, drawn value by value. A text label is its position in the
        variable's `attrs["levels"]`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> fit.to_inference_data(draws=50).posterior["melt"].shape
        (1, 50)
        """
        from .inference_data import inference_data

        require_draws("draws", draws, each=100)
        return inference_data(self._study, self._draws, draws, generator(random_state))

    def predictive(
        self, at: Any = None, t: Any = None, *, which: int | str = -1, draws: int = 400, random_state: Seed = 0
    ) -> Predictive:
        """Reality: the calibrated simulator plus its discrepancy, given how the observed values differ from it.

        Use this for the quantity that was observed, and `project` for what a simulator gives.

        Parameters
        ----------
        at : table or dict of shape (n_points, n_controls), optional
            Settings of the observation's control inputs. By default, those that were observed.
        t : times or names of outputs, optional
            All of them by default; or those observed, where the discrepancy was given as a covariance. Beside `at`,
            there is one, or one for each row.
        which : int or str, default -1
            The observation, by position or name. By default, the last.
        draws : int, default 400
            How many draws of the inputs the mixture has.
        random_state : int, Generator or None, default 0
            Seeds them.

        Returns
        -------
        Predictive
            Of shape (n_points,), (n_times,) or (n_outputs,), without the observations' error.

        Notes
        -----
        Where the discrepancy was given as a covariance, to predict at a further place, include it in the observation
        with NaN as its value. Reality is not held to the simulator's `output_range`.

        Examples
        --------
        >>> import numpy as np, bayes_lhd as bl
        >>> runs = bl.design.initial({"x": np.linspace(0, 1, 99), "rate": np.linspace(0, 4, 99)}, 20, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(runs, np.exp(-runs["rate"] * runs["x"]))
        >>> x = np.linspace(0.1, 0.9, 9)
        >>> fit = bl.calibrate(gp, value=np.exp(-2 * x) + 0.3 * x**2, sd=0.01, at={"x": x}, draws=1024)
        >>> fit.predictive(at={"x": [0.25, 0.75]}).mean().round(1).tolist()
        [0.6, 0.4]
        """
        require_draws("draws", draws, each=100)
        targets = Targets.of(observation := self._study.observation(which), at, t)
        parts = parts_of_reality(self._study, self._draws, observation, targets, draws, generator(random_state))
        return Predictive(*parts.reality, dims=[targets.dim], coords={targets.dim: targets.labels.to_flat_index()})

    def summary(self, quantiles: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Each input's weighted mean, sd and quantiles.

        Parameters
        ----------
        quantiles : sequence of float, default (0.05, 0.5, 0.95)
            Their levels, from 0 to 1.

        Returns
        -------
        DataFrame of shape (n_inputs, 2 + n_quantiles)
            A category has a row per level instead, whose mean is its probability.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> list(fit.summary([0.1, 0.9]))
        ['mean', 'sd', '10%', '90%']
        """
        table = pd.DataFrame(self.inputs)
        labels = list(table.columns[list(self._study.prior.axes.categories)])
        table = (
            pd.get_dummies(table, prefix=list(map(str, labels)), prefix_sep="=", columns=labels) if labels else table
        )
        values = table.to_numpy(dtype=float)
        mean = self.weights @ values
        columns = {"mean": mean, "sd": np.sqrt(self.weights @ np.square(values - mean))}
        by_level = np.quantile(values, quantiles, axis=0, weights=self.weights, method="inverted_cdf")
        return pd.DataFrame(
            columns | {f"{100 * q:g}%": row for q, row in zip(quantiles, by_level, strict=True)}, table.columns
        )

    def resample(self, n: int, random_state: Seed = None) -> Any:
        """Equally weighted draws of the constrained inputs, with replacement.

        Parameters
        ----------
        n : int
            How many.
        random_state : int, Generator or None, default None
            Seeds the choice.

        Returns
        -------
        DataFrame or array of shape (n, n_inputs)
            Of the same kind as `inputs`.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> fit.resample(10, random_state=0).shape
        (10, 3)
        """
        require_draws("n", n, each=10)
        rows = generator(random_state).choice(len(self.weights), n, p=self.weights)
        return self._study.prior.table(self._draws.points[rows])

    def project(
        self,
        emulator: Any,
        quantiles: Sequence[float] = (0.05, 0.5, 0.95),
        t: Any = None,
        *,
        prior: bool = False,
    ) -> pd.DataFrame:
        """Quantiles of any emulator's output over the weighted inputs, its own uncertainty included.

        Parameters
        ----------
        emulator : fitted model
            Of some or all of the same inputs.
        quantiles : sequence of float, default (0.05, 0.5, 0.95)
            Their levels, from 0 to 1.
        t : times or names of outputs, optional
            All of them by default.
        prior : bool, default False
            Whether to leave out every observation, for comparison.

        Returns
        -------
        DataFrame of shape (n_times, n_quantiles)
            A row per time or output, and one row for a single output.

        Examples
        --------
        >>> import bayes_lhd as bl
        >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
        >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
        >>> fit = bl.calibrate(gp, value=Y[2300].median(), sd=2, draws=512)
        >>> before, after = fit.project(gp, prior=True), fit.project(gp)
        >>> after.shape
        (1, 3)
        """
        draws, emulator = Draws.of(self._study.prior) if prior else self._draws, as_emulator(emulator)
        distribution = Distribution.of(emulator, self._study.prior.axes.labelled(draws.points), generator(0))
        emulator, points = emulator.with_paths_of(distribution.axes), distribution.draws
        weights, axis = draws.weights, emulator.output.axis
        assert points is not None
        n_components = len(emulator.predictive(points[:1], t).means)
        count = min(_PROJECTION_DRAWS, _PROJECTION_COMPONENTS // n_components)
        times = emulator.places(t)
        # Systematic resampling in the order of the outcome: as accurate as the weights allow, and the same every time.
        last = None if times is None or axis is None else axis.index(times[-1:])
        order = np.argsort(np.ravel(emulator.predict(points, last)))
        rows = order[np.searchsorted(np.cumsum(weights[order]), (np.arange(count) + 0.5) / count)]
        pooled = pooled_over_points(emulator.predictive(points[rows], t))
        index = [emulator.output.name] if times is None or axis is None else axis.index(times)
        return pd.DataFrame(
            pooled.quantiles(np.ravel(quantiles)).reshape(np.size(quantiles), -1).T,
            index,
            pd.Index(np.ravel(quantiles), name="quantile"),
        )


def _in_words(observation: Observation) -> str:
    kinds = {LearnedDiscrepancy: "a learned", GivenDiscrepancy: "a given", type(None): "no"}
    kind = kinds[type(observation.discrepancy)]
    return f"{observation.name} ({len(observation.places):,} value(s), {kind} discrepancy)"


def _unpickled(state: bytes) -> Calibration:
    return Calibration(*cloudpickle.loads(state))


def study_and_draws(calibration: Calibration) -> tuple[Study, Draws]:
    return calibration._study, calibration._draws  # noqa: SLF001  (not for users)


def _has_additions(calibration: Calibration) -> bool:
    """Whether the user has added to its model."""
    return "_posterior_model" in vars(calibration) and not vars(calibration)["_posterior_model"].is_as_built


def refuse_additions(calibration: Calibration, step: str) -> None:
    if _has_additions(calibration) or study_and_draws(calibration)[1].custom_model:
        raise ValueError(
            f"{step} cannot keep what you added to this Calibration's PyMC model. "
            "Call calibrate for every observation first, and add to the last result's model."
        )
