"""Learning how the noise varies with the inputs."""

import numpy as np

from ...gp.estimate.objective import GP, Objective
from ...gp.estimate.variances import fit_log_variance
from ...gp.model.noise import Noise, NoiseProfile
from ...gp.predict.kriging import Kriging

_KNOTS = np.linspace(-0.5, 0.5, 5)


def noise_profile(objective: Objective, gp: GP) -> Noise | None:
    """Its log variance is piecewise linear in some inputs, which join one at a time while each gains enough."""
    runs, rows, nugget = objective.runs, objective.blocks[0], gp.parameters.nugget
    if objective.spec.nugget is not None or gp.output:
        return None
    data = runs.scaled(rows)
    errors, latent = Kriging.on(gp.kernel, gp.parameters, data).left_out(np.arange(len(rows)))
    if nugget * data.noise.mean() < np.median(latent):  # the errors are the emulator's, not noise
        return None
    steps = np.clip((data.Z[:, :, None] - _KNOTS[:-1]) / np.diff(_KNOTS), 0, 1) - 0.5

    def fit(inputs: list[int]) -> tuple[float, np.ndarray]:
        features = steps[:, inputs].reshape(len(rows), -1)
        return fit_log_variance(features, np.square(errors) / nugget, precision=0.25, added=latent / nugget)

    chosen: list[int] = []
    value, weights = fit(chosen)
    while rest := [k for k in range(data.Z.shape[1]) if k not in chosen]:
        fits = {k: fit([*chosen, k]) for k in rest}
        best = max(fits, key=lambda k: fits[k][0])
        if fits[best][0] < value + objective.settings.noise_gain:
            break
        chosen, (value, weights) = [*chosen, best], fits[best]
    if not chosen:
        return None
    values = np.zeros((data.Z.shape[1], len(_KNOTS)))
    values[chosen, 1:] = np.cumsum(weights[1:].reshape(len(chosen), -1), axis=1)
    values[chosen[0]] -= np.log(NoiseProfile(_KNOTS, values)(data.Z).mean())
    profile = NoiseProfile(_KNOTS, values)
    return Noise(profile(runs.space.scaled(runs.X)), profile)
