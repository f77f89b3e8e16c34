"""Every tuned number and switch of the default. An ablation is another `Settings`: see docs/ablations.md."""

from dataclasses import dataclass

Normal = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Inputs have a range of 1 here, and y an sd of 1. A normal prior is (mean, sd)."""

    # The plan. Up to `small_runs`, each member chooses its own structure. `exact_runs` can all be factorised.
    small_runs: int = 540
    exact_runs: int = 4096
    n_folds: int = 5  # each member leaves out one in so many of the runs that the trend does not use up
    factor_members: int = 5  # for each factor of a curve or a map
    leading_factors: int = 6  # the rest are slight, and get only the `slight_moves`, on few runs
    slight_moves: tuple[str, ...] = ("log inputs", "anova", "warps")
    most_factors: int = 24
    factor_tolerance: float = 0.02  # factors are added until the rest hold under this share of the held-out error

    # The design.
    most_levels: int = 128
    level_scatter: float = 0.25  # values are one level if they span under this share of the gaps between levels
    least_points: int = 20  # so many, run at several levels of a category, are one design; fewer are levels
    gap_ratio: float = 3.0  # buffered folds are needed where new points lie this much further out than runs do
    hides_levels: bool = True
    validation_runs: int = 2000

    # Priors, on the logarithm of anything positive.
    lengthscale_prior: Normal = (0.5, 1.7)  # its mean rises by ½ log d
    lengthscale_tail: float = 3.4  # a Cauchy's scale above that mean, so that an idle input can drop out
    sigma2_prior: Normal = (0.0, 3.0)
    nugget_prior: Normal = (-12.0, 6.0)
    trend_prior: Normal = (-2.5, 3.0)  # the variance that the trend's coefficients share out
    output_priors: tuple[Normal, Normal] = ((0.0, 3.0), (-1.0, 3.0))  # the output warp's centre and width
    warp_priors: tuple[Normal, ...] = ((-0.5, 1.5), (0.0, 0.5), (-2.3, 1.5))  # an input warp's height, centre and width
    direction_sd: float = 1.5  # of a whole direction's weights
    anova_sds: tuple[float, float] = (1.5, 3.0)  # of the ANOVA weights' logits: each one's own, and a shared part

    # The structure search.
    moves: tuple[str, ...] = (
        *("log inputs", "noise", "latent", "anova", "log", "asinh", "warps", "kernel"),
        *("warps", "latent", "directions", "warps", "anova"),
    )
    search_runs: int = 250  # the search sees so many runs, and is then refined on up to `refining_runs`
    refining_runs: int = 1000
    tolerance: float = 0.5  # in log posterior
    most_steps: tuple[int, int] = (20, 8)  # of the optimiser, in the search and in refining
    output_gain: float = 3.0  # in log marginal likelihood, for an output warp: the members cannot hedge that
    near_miss: float = 4.0  # a move that lost less is tried again in refining
    warp_widths: tuple[float, ...] = (0.15, 0.04, 0.01)
    most_new_warps: int = 8
    least_warp_score: float = 1.5  # the gain that a score test must promise
    level_warp_width: float = 1.5  # the narrowest warp of an input with levels, in its widest gap
    n_directions: int = 3  # also the most latent coordinates of a category
    grid_floor: float = 1e-3  # on a grid, parameters are estimated as if this much were noise
    most_misfit: float = 3.0  # a member's mean squared standardised residual on all the runs
    outlier_gain: float = 10.0  # in log marginal likelihood, for runs to be set aside as outliers
    noise_gain: float = 10.0  # in log-likelihood, for the noise to vary with an input

    # Large data.
    inducing_growth: float = 1.5
    least_improvement: float = 0.1  # in validation loss, for more inducing points
    harmless_loss: float = 0.025  # in validation loss, for a cheaper solver
    negligible_error: float = 1e-5
    shortening: float = 0.6  # of the length scales, where the runs are fitted to within rounding
    regression_operations: float = 4e10
    neighbour_counts: tuple[int, ...] = (48, 144, 288)
    n_blocks: int = 8  # neighbourhoods in the composite likelihood
    pinned_shift: float = 0.02  # where the variance moves the mean by fewer sds than this, the mean does without it

    # Calibration.
    least_spread: float = 0.6  # narrowing leaves members this share of their departures from the mean
    n_knots: int = 4  # of the variance factor, along the GP's own variance
    shrinkage: float = 10.0  # the prior precision of that factor's steps and coefficients
    # With n errors, the latent variance grows by the square of this ÷ n: if no fit saw their runs, and if one did.
    small_sample_inflation: tuple[float, float] = (30.0, 90.0)
    most_inflation: tuple[float, float] = (10.0, 1.5)  # limits on that square, for single runs and for groups
    latent_inflation: float = 1.0  # by how much the latent variance grows under noise, where members share a structure
    interaction_sd: float = 1.0  # of a pair that no run varies together, beside the pair's own effects
    few_levels: int = 4  # between up to so many levels of an input, a prior with this length scale adds its variance
    level_lengthscale: float = 1 / 6
    steepness_ratio: float = 1.2  # a curve's widths follow its steepness if errors are so much larger where it is steep
    tail_prior: Normal = (1.2, 0.6)
    largest_sd: tuple[float, float] = (0.5, 0.2)  # in ranges of y, without an output warp and with one


@dataclass(frozen=True, kw_only=True)
class SeriesSettings:
    """Those of the step before, which turns a series input into filters."""

    filter_gain: float = 3.0  # in log marginal likelihood, for one more filter
    most_filters: int = 6  # of each series
    search_runs: int = 150  # the search for filters sees so many runs
    n_anchors: int = 3  # times at which a curve's members are fitted
    novelty_rate: float = 0.25  # sds of y that a path gains for each spread that it lies beyond the runs' paths


@dataclass(frozen=True, kw_only=True)
class FailureSettings:
    """Those of the chance that a run fails."""

    n_terms: int = 16
    no_hinge: float = 0.7  # the prior chance for each of a term's two
    concentration: float = 4.0  # the smaller, the fewer inputs are expected to matter
    scale_prior: Normal = (1.0, 2.0)  # of the log sd of the coefficients
    intercept_ratio: float = 3.0  # of its sd to theirs
    most_runs: int = 5000
    n_chains: int = 4
    n_sweeps: int = 2400
    thinning: int = 32
    n_steps: int = 6  # for each term in a sweep
    scale_step: float = 0.25


@dataclass(frozen=True, kw_only=True)
class FidelitySettings:
    """Those of ρ, in dear = ρ·cheap + δ. The cheaper level has an sd of 1."""

    # A mixture of normals around 1, as (sd over δ's, chance).
    rho_priors: tuple[tuple[float, float], ...] = ((0.6, 0.96), (3, 0.03), (50, 0.005), (1000, 0.005))
    sd_prior: Normal = (-1.5, 1.5)  # of δ's logarithm
    lengthscales: tuple[float, ...] = (0.3, 0.7, 1.5, 5.0)  # of δ, in typical distances between runs
    nuggets: tuple[float, ...] = (1e-6, 1e-3, 0.1)
    unrelated_sds: float = 3.0  # ρ is 0 if it lies within so many sds of that, and twice as many from 1
    most_widening: float = 30.0  # of δ's variance
    narrow_chance: float = 0.01  # dear runs keep to part of an input's range, if they would by chance so seldom
    absent_level_sd: float = 0.7  # of δ, at a level of a category that no dear run has
