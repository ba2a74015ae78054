"""Materials that depend on x and y. Each element has the values at its centroid."""

from collections.abc import Callable

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.errors import AnalysisWarning, located
from stofem.fem.mesh.mesh import Mesh
from stofem.model.formulas.expressions import Expression
from stofem.model.formulas.separation import jumps

_MOST_CHANGE = 0.03  # from the centroid of an element to its nodes; a stress at the surface is off by about as much
_INSIDE = 0.99  # of the way to a node, so that a jump along the element's side does not count


def is_scaled_shape(expression: Expression, symbols: SymbolTable) -> bool:
    """Whether it is a fixed function of position times a factor that is the same everywhere."""
    factors = expression.random_factors({*symbols.constants, *symbols.positions})
    return all(symbols.positions.isdisjoint(factor) for factor in factors)


def check_at_extremes(
    expression: Expression, mesh: Mesh, at_centroids: FieldsAt, elements: Indices, check: Callable[[Expression], None]
) -> None:
    """Apply `check` in those of the `elements` where the expression is least and largest at the mean."""
    means = at_centroids.at_mean(expression, elements)
    for element in elements[[means.argmin(), means.argmax()]]:
        with located(f"in {mesh.describe_element(element)}"):
            check(at_centroids.pinned(expression, element))


def step_labels(expression: Expression, at_centroids: FieldsAt) -> list[Floats]:
    """Arrays (elements,), of which one differs between any two elements with a jump of the expression between them."""
    return [at_centroids.at_mean(jump) for jump in jumps(expression, at_centroids.symbols.positions)]


def grading_warnings(
    key: str, expression: Expression, mesh: Mesh, at_centroids: FieldsAt, elements: Indices
) -> list[AnalysisWarning]:
    """Where one value for each of the `elements` cannot follow the property `key`."""
    symbols = at_centroids.symbols
    if any(symbols.random_names(jump) for jump in jumps(expression, symbols.positions)):
        message = (
            f"{key} = {expression.text} jumps at a random place, but each element has one value, so the jump moves in "
            "steps of an element. A search for a design point cannot follow that, and stresses at the jump are "
            "averaged across it. Use a sampling method, and show with stofem mesh-study that the answer has settled."
        )
        return [AnalysisWarning("coarse-mesh", message)]
    owner, nodes = mesh.incidence
    is_used = np.isin(owner, elements)
    owner = owner[is_used]
    near_nodes = mesh.centroids[owner] + _INSIDE * (mesh.points[nodes[is_used]] - mesh.centroids[owner])
    change = np.abs(FieldsAt(symbols, near_nodes).at_mean(expression) / at_centroids.at_mean(expression, owner) - 1)
    worst = np.nan_to_num(change).argmax()
    if not change[worst] > _MOST_CHANGE:
        return []
    message = (
        f"The mesh is too coarse for {key} = {expression.text}: each element has the value at its centroid, and within "
        f"{mesh.describe_element(owner[worst])} it differs from that by {change[worst]:.0%}. Stresses there can be "
        f"off by as much. Bring that below {_MOST_CHANGE:.0%}, by meshing finer or with --refine."
    )
    return [AnalysisWarning("coarse-mesh", message)]
