"""The predictor that the papers compare with."""

from dataclasses import replace

from ..gp.model.parameters import pooled
from ..gp.predict.basis import GlobalConditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.predict.posterior import Posterior
from ..gp.tuning.trials import NEIGHBOUR_COUNTS, dense_is_cheap
from .states.gp import Fitted


def plug_in(state: Fitted) -> Fitted:
    """One pooled parameter set given all the runs, with the model's own variance."""
    runs, kernel, conditioner = state.problem.runs, state.problem.correlation, state.posterior.conditioner
    if isinstance(conditioner, GlobalConditioner):
        alone = replace(conditioner.members, components=[conditioner.basis.solution().parameters])
        return replace(state, posterior=Posterior(replace(conditioner, members=alone)))
    drawn = conditioner.components[0].slope_variance is not None  # from a posterior, and not the members' own
    estimates = [fit.estimate.parameters for fit in state.kept] if drawn else conditioner.components
    parameters = state.whole.estimate.parameters if state.whole else pooled(estimates)
    if state.whole or dense_is_cheap(len(runs), 1):
        conditioner = DenseConditioner(runs, kernel, [parameters])
    else:
        k = conditioner.n_neighbors or NEIGHBOUR_COUNTS[-1]
        conditioner = LocalConditioner(
            NeighbourSearch.suited_to(runs, kernel.along_inputs(parameters)), kernel, [parameters], k
        )
    return replace(state, posterior=Posterior(conditioner))
