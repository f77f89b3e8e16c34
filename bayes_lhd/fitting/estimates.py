"""The members' estimates in the user's units, and their averages.

By default, β is the mean of the members' MAP estimates, and the rest are medians over the commonest structure; a
full-data GP gives its own. Under a penalty, the PyMC engine or a number of neighbours, the members' own estimates are
averaged. A term is then taken from the members that identify it, less what they absorbed of others. A length scale or a
variance far from the members' median has run off along a plateau of the likelihood, and is left out.
"""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from ..gp.estimate.pooling import completed_betas
from ..gp.model.parameters import Parameters
from ..gp.model.runs import Runs
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from .states.gp import Fitted, MemberFit

# A length scale or variance this many times from the members' median has run off along a plateau of the likelihood.
RUNAWAY = 10.0
# A variance under this share of y's is rounding error.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Estimates:
    """By parameter, a row per member or NUTS draw. Only those that are `counted` enter an average.

    A coefficient that a member could not identify is filled in from the others, and not counted. What is
    `reported` takes the average's place.
    """

    values: dict[str, Array]
    counted: dict[str, Array]
    reported: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, runs: Runs, fits: list[MemberFit], drawn: bool = False) -> "Estimates":
        space = runs.space
        sets = [fit.drawn() if drawn else [fit.estimate.parameters] for fit in fits]
        usable, designs = usable_by_member(runs, fits), (space.design(runs.X[fit.subsample.index]) for fit in fits)
        betas = completed_betas(designs, usable, np.array([[p.beta for p in draws] for draws in sets]))
        pairs = zip(chain(*sets), chain(*betas), strict=True)
        user = [space.in_user_units(replace(p, beta=beta)) for p, beta in pairs]
        values = {
            name: np.array([getattr(p, name) for p in user]) for name in ("beta", "lengthscale", "sigma2", "nugget")
        }
        counted = {name: np.ones(rows.shape, dtype=bool) for name, rows in values.items()}
        counted["beta"][:, space.term_positions] = np.repeat(usable | ~usable.any(axis=0), len(sets[0]), axis=0)
        if len(user) == len(fits):  # a posterior's long tail is no fault
            distinct = list({fit.subsample.index.tobytes(): at for at, fit in enumerate(fits)}.values())
            counted |= {name: _near_the_median(values[name], distinct) for name in ("lengthscale", "sigma2", "nugget")}
        return cls(values, counted)

    @classmethod
    def of_state(cls, state: Fitted, drawn: bool = False) -> "Estimates":
        runs = state.problem.runs
        estimates = cls.of(runs, state.kept, drawn)
        if state.estimate is None:
            return estimates
        predicting = runs.space.in_user_units(state.estimate)
        # Where beta is only its prior, the members' zeros say so. And where the trend leaves only rounding, the
        # members have it exactly, while the priors keep a trace of GP that takes a share of the trend.
        left = max(fit.estimate.parameters.sigma2 + fit.estimate.parameters.nugget for fit in state.kept)
        names = [name for name in estimates.values if name != "beta" or not (runs.too_few_for_trend or left < ROUNDING)]
        return replace(estimates, reported={name: np.asarray(getattr(predicting, name)) for name in names})

    def mean(self, name: str) -> Array:
        return self.reported[name] if name in self.reported else self.average(name)

    def average(self, name: str) -> Array:
        # The filled-in coefficients leave each term's mean as it is, and keep the terms of a quadratic consistent.
        return self.values[name].mean(axis=0, where=self.counted[name] | (name == "beta"))

    def unpooled(self, name: str) -> Array:
        """What the members themselves estimated, runaways included, with NaN for what was filled in."""
        return np.where(self.counted[name] | (name != "beta"), self.values[name], np.nan)


def predicting_estimate(conditioner: Conditioner) -> Parameters:
    """The full-data GP's; or of the members' MAP estimates, the mean β and the medians of the rest."""
    noise = conditioner.runs.noise
    if isinstance(conditioner, DenseConditioner):
        typical = conditioner.typical_components
        estimate = Parameters(
            np.mean([conditioner.kriging(c).parameters.beta for c in range(len(conditioner.components))], axis=0),
            np.median([p.lengthscale for p in typical], axis=0),
            float(np.median([p.sigma2 for p in typical])),
            float(np.median([p.nugget for p in typical])),
        )
    else:
        assert conditioner.local and conditioner.local.full_data
        estimate = conditioner.local.full_data
    return replace(estimate, nugget=estimate.nugget * float(noise.weights.mean() if noise and noise.profile else 1))


def _near_the_median(values: Array, distinct: list[int]) -> Array:
    """A subsample that was drawn twice has one vote."""
    middle = np.sort(values[distinct], axis=0)[(len(distinct) - 1) // 2]
    return (values <= RUNAWAY * middle) & (values >= middle / RUNAWAY)


def selection_frequency(state: Fitted) -> Array:
    """By the user's trend terms, the share that keep a term among the members that identify it."""
    runs = state.problem.runs
    keeping = np.sum([fit.estimate.parameters.beta != 0 for fit in state.kept], axis=0)
    return state.in_user_terms(keeping / np.maximum(usable_by_member(runs, state.kept).sum(axis=0), 1))


def usable_by_member(runs: Runs, fits: list[MemberFit]) -> Array:
    """members × scaled terms."""
    return np.array([runs.usable_terms(runs.space.design(runs.X[fit.subsample.index])) for fit in fits])


def unidentified_terms(state: Fitted) -> Array:
    """Masks the user's trend terms that have no estimate. A term that is collinear with earlier ones is among them."""
    runs = state.problem.runs
    if runs.too_few_for_trend:
        return state.in_user_terms(np.arange(runs.space.n_terms) > 0)
    by_all = state.estimate is not None or state.whole is not None
    return state.in_user_terms(runs.term_spread == 0 if by_all else ~usable_by_member(runs, state.kept).any(axis=0))


def warn_of_unidentified_terms(state: Fitted) -> None:
    runs = state.problem.runs
    names, missed = runs.space.term_names(state.inputs.names), unidentified_terms(state)
    if runs.too_few_for_trend:
        warn(f"{len(runs)} runs cannot identify a trend of {len(names)} terms, so its coefficients are NaN in beta_.")
    elif len(unknown := np.flatnonzero(missed & state.in_user_terms(runs.term_spread > 0))):
        warn(
            f"No subsample identifies the trend term(s) {[names[at] for at in unknown]}, so they are NaN in beta_. "
            "Use larger subsamples, a simpler trend, or ExactGP."
        )
