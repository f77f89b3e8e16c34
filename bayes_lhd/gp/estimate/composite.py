"""One shape's density over several blocks of runs, taken as independent."""

from ..._runtime.types import Array
from ..model.parameters import Specification
from ..model.runs import Scaled
from .shaped_evidence import Shaped, ShapedEvidence, Slopes


class CompositeEvidence(ShapedEvidence):
    """Each block has its own trend, and counts the priors again. `Slopes`' entries by run are the first block's."""

    def __init__(self, like: Shaped, blocks: list[Scaled], spec: Specification) -> None:
        super().__init__(like, blocks[0], spec)
        self._others = [ShapedEvidence(like, block, spec) for block in blocks[1:]]

    def value(self, theta: Array) -> float:
        return super().value(theta) + sum(other.value(theta) for other in self._others)

    @property
    def misfit(self) -> float:
        return (super().misfit + sum(other.misfit for other in self._others)) / (1 + len(self._others))

    def slopes(self, new_bends: tuple[Array, Array, Array] | None = None, curved: bool = True) -> Slopes:
        first, others = super().slopes(new_bends, curved), [other.slopes(new_bends, curved) for other in self._others]
        return first._replace(
            gradient=first.gradient + sum(own.gradient for own in others),
            curvature=first.curvature + sum(own.curvature for own in others),
        )
