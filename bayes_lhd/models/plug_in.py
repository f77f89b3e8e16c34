"""The predictor that the papers compare with."""

from dataclasses import replace

from ..fitting.relevance import typical_fit
from ..fitting.states.gp import Fitted
from ..gp.model.parameters import pooled
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.inducing import InducingConditioner
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.predict.posterior import Posterior
from ..gp.settings import Settings


def plug_in(state: Fitted) -> Fitted:
    """One pooled parameter set given all the runs, with the model's own variance."""
    runs, kernel, mixture = state.problem.runs, state.problem.correlation, state.posterior.conditioner
    conditioner: Conditioner
    if isinstance(mixture, InducingConditioner):
        conditioner = replace(
            mixture, members=replace(mixture.members, components=[mixture.inducing.solution().parameters])
        )
    elif state.whole:
        conditioner = DenseConditioner(runs, kernel, [state.whole.estimate.parameters])
    else:
        parameters = typical_fit(state)[1] if state.estimate else pooled(mixture.components)
        conditioner = DenseConditioner(runs, kernel, [parameters])
        if len(runs) > Settings.exact_runs:
            search = NeighbourSearch.suited_to(runs, kernel, parameters)
            conditioner = LocalConditioner(
                search, kernel, [parameters], mixture.n_neighbors or Settings.neighbour_counts[-1]
            )
    return replace(state, posterior=Posterior(conditioner, limits=state.posterior.limits), members_predict=False)
