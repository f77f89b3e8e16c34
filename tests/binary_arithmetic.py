"""A rewrite that keeps PyTensor quick without a compiler. Importing this registers it.

PyMC merges sums and products before it takes a gradient. PyTensor's Python linker gives only two operands to NumPy,
and loops over the elements of any more.
"""

import operator
from functools import reduce

import pytensor.tensor as pt
from pytensor.compile.mode import optdb
from pytensor.graph.rewriting.basic import WalkingGraphRewriter, node_rewriter


@node_rewriter([pt.add, pt.mul])
def _two_at_a_time(fgraph, node):
    if len(node.inputs) <= 2:
        return None
    operands = [pt.cast(operand, node.outputs[0].dtype) for operand in node.inputs]
    return [reduce(operator.add if node.op == pt.add else operator.mul, operands)]


# The flags ask for a tag, not for the name: a name that was asked for before it is registered is refused.
optdb.register("two_at_a_time", WalkingGraphRewriter(_two_at_a_time), "binary_arithmetic", position=48)
