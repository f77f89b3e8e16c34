"""An observation's `Unknowns`, as PyMC and ArviZ name them."""

from .._runtime.types import Array
from .discrepancy import LearnedDiscrepancy
from .marginal_likelihood import Unknowns
from .observations import Observation
from .priors import as_variables


def by_name(observation: Observation, prefix: str, unknowns: Unknowns) -> dict[str, Array]:
    named = {f"{prefix}_sd": unknowns.sd} if observation.sd else {}
    if isinstance(discrepancy := observation.discrepancy, LearnedDiscrepancy):
        names = as_variables(observation.locations(observation.places[:1]).names, ())
        named[f"{prefix}_discrepancy_sd"] = unknowns.scale
        for name, lengths in zip(names, discrepancy.lengths.T, strict=True):
            named[f"{prefix}_discrepancy_length_{name}"] = lengths[unknowns.kernel]
    return named
