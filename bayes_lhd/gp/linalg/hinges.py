"""The inner loop of a Bayesian adaptive spline: a sum of terms, each the product of two hinges.

`columns` and `knots` are terms × 2. `U` is columns × runs, from 0 to 1, and its last row is all ones, which stands
for no hinge. Its other rows come in pairs, an input and its mirror image.
"""

import numpy as np

from ..._runtime.types import Array
from .compiling import compiled_sum


@compiled_sum
def _centred_term(U: Array, columns: Array, knots: Array, out: Array) -> float:
    """Returns the mean that it took off."""
    first, second, total = U[columns[0]], U[columns[1]], 0.0
    scale = 1 / ((1 - knots[0]) * (1 - knots[1]))
    for i in range(len(out)):
        out[i] = scale * max(first[i] - knots[0], 0.0) * max(second[i] - knots[1], 0.0)
        total += out[i]
    for i in range(len(out)):
        out[i] -= total / len(out)
    return total / len(out)


@compiled_sum
def _log_evidence(term: Array, residuals: Array, precision: float) -> tuple[float, float, float]:
    """With its coefficient integrated out; and that one's posterior mean and precision."""
    along, size = 0.0, precision
    for i in range(len(term)):
        along += term[i] * residuals[i]
        size += term[i] * term[i]
    return (along * along / size - np.log(size)) / 2, along / size, size


@compiled_sum
def _from_the_urn(columns: Array, own: int, none: int, prior: Array, choice: float, side: float) -> int:
    """An input that other hinges use is likelier, so that a few of many can be found."""
    if choice < prior[1]:
        return none
    others = [column for at, column in enumerate(columns.ravel()) if at != own and column != none]
    place = (choice - prior[1]) / (1 - prior[1]) * (len(others) + prior[2])
    pair = others[int(place)] // 2 if place < len(others) else int((place - len(others)) / prior[2] * (none // 2))
    return 2 * min(pair, none // 2 - 1) + int(side < 0.5)


@compiled_sum
def update_terms(
    U: Array, state: tuple[Array, Array, Array, Array, Array], residuals: Array, prior: Array, randoms: Array
) -> None:
    """Metropolis steps for each term's hinges in turn, given the others' residuals, and then a draw of its coefficient.

    The `state` is the columns, knots, coefficients, means and centred values. `prior` holds the coefficients'
    precision, the chance of no hinge, and the concentration of a Pólya urn for the inputs. `randoms` are terms × steps
    × 6, of which the last is normal and the others uniform. The last step's serves the coefficient.
    """
    columns, knots, coefficients, means, terms = state
    none, proposed = len(U) - 1, np.empty(len(residuals))
    for m in range(len(terms)):
        for i in range(len(residuals)):
            residuals[i] += coefficients[m] * terms[m, i]
        evidence, mean, precision = _log_evidence(terms[m], residuals, prior[0])
        for step in range(randoms.shape[1] - 1):
            kind, choice, side, knot, threshold, normal = randoms[m, step]
            new_columns, new_knots, k = columns[m].copy(), knots[m].copy(), step % 2
            if kind < 0.3 and columns[m, k] != none:
                new_knots[k] += 0.1 * normal * knot
            else:
                new_columns[k], new_knots[k] = _from_the_urn(columns, 2 * m + k, none, prior, choice, side), knot
            if not 0 <= new_knots[k] < 1:
                continue
            new_mean = _centred_term(U, new_columns, new_knots, proposed)
            new = _log_evidence(proposed, residuals, prior[0])
            if np.log(threshold) < new[0] - evidence:
                (evidence, mean, precision), means[m] = new, new_mean
                columns[m, k], knots[m, k] = new_columns[k], new_knots[k]
                for i in range(len(residuals)):
                    terms[m, i] = proposed[i]
        coefficients[m] = mean + randoms[m, -1, -1] / np.sqrt(precision)
        for i in range(len(residuals)):
            residuals[i] -= coefficients[m] * terms[m, i]
