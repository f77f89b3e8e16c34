"""Learning how the noise varies with the inputs."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ..._runtime.types import Array
from ..estimate.chain import Peak, highest_peak
from ..estimate.evidence import Evidence
from ..model.kernels import Kernel
from ..model.noise import Noise, NoiseProfile
from ..model.parameters import Specification
from ..model.runs import Runs
from ..predict.kriging import Kriging

_KNOTS = np.linspace(-0.5, 0.5, 5)
# The prior sd of the log variance's step from one knot to the next.
_STEP_SD = 2.0
# The log-likelihood that an input must gain to be let in. Chance gives that once in 2,000 tries.
_PRICE = 10.0
_FREEDOM = 8.0


def with_learned_noise(runs: Runs, kernel: Kernel, spec: Specification, peak: Peak) -> tuple[Runs, Peak] | None:
    """The runs with a profile of their noise, and the peak under it; or None if one level of noise serves as well."""
    if spec.nugget is not None:
        return None
    found = None
    for _ in range(2):  # the first errors come from a fit that smoothed the quiet runs too much
        data, parameters = runs.scaled(slice(None)), peak.parameters
        errors, latent = Kriging.on(kernel, parameters, data).left_out(np.arange(len(runs)))
        if parameters.nugget * data.noise.mean() < np.median(latent):  # the errors are the emulator's, not noise
            break
        profile = _profile(data.Z, errors / np.sqrt(parameters.nugget), latent / parameters.nugget)
        if profile is None:
            break
        runs = replace(runs, noise=Noise(profile(data.Z), profile))
        before, peak = peak, highest_peak(Evidence(kernel, runs.scaled(slice(None)), spec), [parameters], 1, 1.0)
        if peak.value < before.value + (0 if found else _PRICE):
            break
        found = runs, peak
    return found


def _profile(Z: Array, errors: Array, latent: Array) -> NoiseProfile | None:
    """Inputs join one at a time, while one is worth its price. The weights' mean is 1."""
    steps = np.clip((Z[:, :, None] - _KNOTS[:-1]) / np.diff(_KNOTS), 0, 1) - 0.5
    chosen: list[int] = []
    value, weights = _regression(steps[:, chosen], errors, latent)
    while rest := [k for k in range(Z.shape[1]) if k not in chosen]:
        fits = {k: _regression(steps[:, [*chosen, k]], errors, latent) for k in rest}
        best = max(fits, key=lambda k: fits[k][0])
        if fits[best][0] < value + _PRICE:
            break
        chosen, (value, weights) = [*chosen, best], fits[best]
    if not chosen:
        return None
    values = np.zeros((Z.shape[1], len(_KNOTS)))
    values[chosen, 1:] = np.cumsum(weights[1:].reshape(len(chosen), -1), axis=1)
    values[chosen[0]] -= np.log(NoiseProfile(_KNOTS, values)(Z).mean())
    return NoiseProfile(_KNOTS, values)


def _regression(steps: Array, errors: Array, latent: Array) -> tuple[float, Array]:
    """Student-t errors of variance latent + exp(design·weights), so that a wild run is no noisy region."""
    design = np.column_stack([np.ones(len(errors)), steps.reshape(len(errors), -1)])
    ridge = np.append(0.0, np.full(design.shape[1] - 1, _STEP_SD**-2))

    def loss(weights: Array) -> tuple[float, Array]:
        noise = np.exp(np.clip(design @ weights, -50, 50))
        size = np.square(errors) / (latent + noise) / _FREEDOM
        value = (np.log(latent + noise) + (_FREEDOM + 1) * np.log1p(size)).sum() + ridge @ weights**2
        slope = (1 - (_FREEDOM + 1) * size / (1 + size)) * noise / (latent + noise)
        return value / 2, slope @ design / 2 + ridge * weights

    found = minimize(loss, np.zeros(design.shape[1]), jac=True, method="L-BFGS-B", tol=1e-6)
    return -found.fun, found.x
