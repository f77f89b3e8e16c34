"""The default's components up to a few thousand runs: draws from the posterior, over the kernels too."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers, one_blas_thread
from ..estimate.chain import Peak, chain, highest_peak, laplace_root
from ..estimate.evidence import Density, Evidence
from ..estimate.mle import Estimate
from ..estimate.newton import climb, shapes_around
from ..estimate.shaped_evidence import Shaped, ShapedEvidence
from ..model.kernels import KERNELS, Kernel
from ..model.parameters import Parameters, Specification
from ..model.runs import Runs
from ..predict.dense import DenseConditioner
from ..predict.kriging import Kriging
from .grids import best_between_levels, blurred
from .noise import with_learned_noise

# The first is the safest start for the others.
CANDIDATES = [KERNELS[name] for name in ("matern52", "matern72", "gaussian", "matern32", "matern12", "exponential")]
# Beyond this many runs a chain costs more than the subsamples, whose spread then takes its place.
SAMPLED_RUNS = 540
# Up to this many runs the posterior is wide and has several peaks, so it gets all the draws and a second start.
_FEW_RUNS = 150
MOST_DRAWS = 40
_LEAPS = 8
# A kernel whose peak is this far below the best would get no draw.
_HOPELESS = 12.0
_SHAPE_TOLERANCE, _SHAPE_STEPS = 0.1, 15


def sampled_mixture(
    runs: Runs,
    kernels: list[Kernel],
    spec: Specification,
    limits: tuple[int, int],
    rng: np.random.Generator,
    workers: Workers,
    shaped: Shaped | None = None,
) -> DenseConditioner:
    """The kernels share the components by their evidence. Their number falls with the runs, within `limits`.

    A `shaped` one competes with them, and its shape is drawn too.
    """
    data, n_starts = runs.scaled(slice(None)), 2 if len(runs) <= _FEW_RUNS else 1
    density: Density = partial(Evidence, data=data, spec=spec)
    peaks = _peaks(kernels, density, [], n_starts, workers)
    best = max(peaks, key=lambda kernel: peaks[kernel].value)
    if noisy := with_learned_noise(runs, best, spec, peaks[best]):
        runs, data = noisy[0], noisy[0].scaled(slice(None))
        density = partial(Evidence, data=data, spec=spec)
        peaks = _peaks(kernels, density, [noisy[1].parameters], 1, workers)
    if blur := blurred(runs, data, spec, _nugget(peaks)):
        density, peaks = blur, _peaks(kernels, blur, [], 1, workers)
    roots = {}
    if summit := shaped and climb(_shaped(density(kernels[0]), shaped), shaped, _SHAPE_TOLERANCE, _SHAPE_STEPS):
        density = partial(_either, density, summit.shaped)
        peaks[summit.shaped.kernel] = Peak(summit.theta, summit.value, summit.shaped.parameters)
        roots[summit.shaped.kernel] = np.linalg.inv(np.linalg.cholesky(summit.slopes.curvature)).T
    if blur:
        candidates = {kernel: peak.parameters for kernel, peak in peaks.items()}
        peaks = {kernel: peaks[kernel] for kernel in best_between_levels(runs, candidates, rng)}
    top = max(
        peak.value + (np.linalg.slogdet(roots[kernel])[1] if kernel in roots else 0) for kernel, peak in peaks.items()
    )
    peaks = {kernel: peak for kernel, peak in peaks.items() if peak.value > top - _HOPELESS or kernel in roots}
    tasks = {kernel: partial(_root, kernel, density, peak) for kernel, peak in peaks.items() if kernel not in roots}
    roots |= zip(tasks, workers.run(list(tasks.values()), "Weighing the kernels") if tasks else [], strict=True)
    evidence = np.array([peak.value + np.linalg.slogdet(roots[kernel])[1] for kernel, peak in peaks.items()])
    shares = np.cumsum(np.exp(evidence - evidence.max()))
    count = max(min(round(MOST_DRAWS * (_FEW_RUNS / len(runs)) ** 2), limits[1]), limits[0])
    counts = Counter(list(peaks)[at] for at in np.searchsorted(shares / shares[-1], (np.arange(count) + 0.5) / count))
    chains = [
        partial(_draws, kernel, density, peaks[kernel], roots[kernel], own, child)
        for (kernel, own), child in zip(counts.items(), rng.spawn(len(counts)), strict=True)
    ]
    drawn = [pair for own in workers.run(chains, "Drawing the parameters") for pair in own]
    # The tails' factors go to the components in order, and should not favour a kernel.
    own_kernels, components = zip(*(drawn[at] for at in rng.permutation(count)), strict=True)
    return DenseConditioner(runs, counts.most_common(1)[0][0], list(components), kernels=list(own_kernels))


def peak_estimates(
    runs: Runs, rows: Array, kernels: list[Kernel], spec: Specification, workers: Workers
) -> dict[Kernel, Estimate]:
    """Each kernel's posterior peak on one subsample, with its beta fixed so that any conditioner can use it."""
    data = runs.scaled(rows)
    with one_blas_thread():
        peaks = _peaks(kernels, partial(Evidence, data=data, spec=spec), [], 1, workers)
        if blur := blurred(runs, data, spec, _nugget(peaks)):
            peaks = _peaks(kernels, blur, [], 1, workers)
        return {
            kernel: Estimate(
                replace(Kriging.on(kernel, peak.parameters, data).parameters, slope_variance=None), peak.value, True
            )
            for kernel, peak in peaks.items()
        }


def _peaks(
    kernels: list[Kernel], density: Density, warm: list[Parameters], n_starts: int, workers: Workers
) -> dict[Kernel, Peak]:
    """The first kernel's peak is a start for the others."""
    first = _peak(kernels[0], density, warm, n_starts)
    tasks = [partial(_peak, kernel, density, [first.parameters], n_starts) for kernel in kernels[1:]]
    return dict(zip(kernels, [first, *(workers.run(tasks, "Trying kernels") if tasks else [])], strict=True))


def _shaped(plain: Evidence, like: Shaped) -> ShapedEvidence:
    return ShapedEvidence(like, plain.data, plain.spec, plain.blur)


def _either(density: Density, like: Shaped, kernel: Kernel) -> Evidence:
    return _shaped(density(kernel), like) if kernel.shape else density(kernel)


def _nugget(peaks: dict[Kernel, Peak]) -> float:
    return max(peaks.values(), key=lambda peak: peak.value).parameters.nugget


def _peak(kernel: Kernel, density: Density, warm: list[Parameters], n_starts: int) -> Peak:
    return highest_peak(density(kernel), warm, n_starts)


def _root(kernel: Kernel, density: Density, peak: Peak) -> Array:
    return laplace_root(density(kernel), peak)


def _draws(
    kernel: Kernel, density: Density, peak: Peak, root: Array, count: int, rng: np.random.Generator
) -> list[tuple[Kernel, Parameters]]:
    evidence = density(kernel)
    leaps = _LEAPS if len(evidence.data.y) <= _FEW_RUNS else _LEAPS // 2
    drawn = chain(evidence, peak.theta, root, count, leaps, rng)
    return [(evidence.kernel_at(theta), evidence.parameters(theta)) for theta in drawn]


def peak_on(runs: Runs, rows: Array | slice, kernel: Kernel, spec: Specification, start: Parameters) -> Peak:
    data = runs.scaled(rows)
    blur = blurred(runs, data, spec, start.nugget)
    return highest_peak(blur(kernel) if blur else Evidence(kernel, data, spec), _both_ways(start), 1, tolerance=3.0)


def _both_ways(start: Parameters) -> list[Parameters]:
    """Without priors, noise may have been taken for a very rough GP. The second start takes it all for noise."""
    smooth = np.ones(len(start.lengthscale))
    return [start, replace(start, lengthscale=smooth, sigma2=start.sigma2 / 100, nugget=start.sigma2 + start.nugget)]


def at_the_peak(runs: Runs, kernel: Kernel, spec: Specification, start: Parameters, thorough: bool) -> DenseConditioner:
    """One component, which conditions on all the runs.

    If `thorough`, they all enter the estimate too. Its noise may then vary, and any shape is fitted again under that.
    """
    rows = slice(None, None, 1 if thorough else 1 + len(runs) // (SAMPLED_RUNS + 1))
    peak = peak_on(runs, rows, kernel, spec, start)
    may_vary = thorough and not blurred(runs, runs.scaled(slice(None)), spec, start.nugget)
    if not (may_vary and (noisy := with_learned_noise(runs, kernel, spec, peak))):
        return DenseConditioner(runs, kernel, [peak.parameters])
    runs, found = noisy[0], Shaped(kernel, noisy[1].parameters)
    if kernel.shape and (summit := climb(ShapedEvidence(found, runs.scaled(slice(None)), spec), found, 1.0, 6)):
        found = summit.shaped
    return DenseConditioner(runs, found.kernel, [found.parameters])


def rescaled_mixture(
    runs: Runs,
    kernel: Kernel,
    spec: Specification,
    start: Parameters,
    estimates: list[Parameters],
    share: float,
    rng: np.random.Generator,
) -> DenseConditioner:
    """Subsamples' estimates, each from a `share` of the runs, moved to lie around the posterior's peak on all.

    Their differences shrink by √share, the usual rescaling of a subsampling estimate to the whole sample.
    """
    blur = blurred(runs, runs.scaled(slice(None)), spec, start.nugget)
    peak = peak_on(runs, slice(None), kernel, spec, start)
    if not blur:
        runs, peak = with_learned_noise(runs, kernel, spec, peak) or (runs, peak)
    whole = peak.parameters
    logs = np.log([[*p.lengthscale, p.sigma2, p.nugget + p.sigma2 * p.jitter] for p in estimates])
    # An estimate far out on a plateau of the likelihood says only "large", not how large.
    factors = np.exp(np.sqrt(share) * np.clip(logs - np.median(logs, axis=0), -1, 1))
    components = [
        replace(
            whole,
            lengthscale=whole.lengthscale * factor[:-2],
            sigma2=float(whole.sigma2 * factor[-2]),
            nugget=float(whole.nugget * factor[-1]) if spec.nugget is None else spec.nugget,
        )
        for factor in factors
    ]
    if kernel.shape is None:
        return DenseConditioner(runs, kernel, components)
    like = Shaped(kernel, whole)
    density = _shaped(blur(kernel) if blur else Evidence(kernel, runs.scaled(slice(None)), spec), like)
    kernels = shapes_around(density, like, len(components), rng)
    return DenseConditioner(runs, kernel, components, kernels=kernels)
