"""Directions in standard normal space that drive each load, and each part of a formula, to its extremes.

A threshold on a sum, or a product of rare events, shows nothing along any one variable.
"""

from collections.abc import Iterator

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.model.formulas.expressions import Expression, Step

Steps = tuple[Step, ...]

_SUMS = ("+", "-", "negate")
_SWITCHES = ("min", "max", "abs", "sign", "floor", "<", "<=", ">", ">=")
_MOST_PARTS = 300  # each costs a few dozen evaluations of the model
_MOST_FACTORS = 12  # the corners of a part with more variables are too far out to matter
_CORNER_SCORE = 7.0  # far enough to set off an event with a probability of 1e-12
_SAME_RAY = 0.995  # the cosine between two rays that need not both be probed


def load_rays(symbols: SymbolTable) -> Floats:
    """(rays, variables) of unit length, or for a corner, with a score of one in each of its variables."""
    columns = {symbols.joint.names[column]: column for column in symbols.declared_columns}
    readable = columns.keys() | symbols.constants.keys()
    parts = {}
    for formula in symbols.formulas:
        for part in _parts(formula):
            if part.names <= readable and len(part.names & columns.keys()) > 1:
                parts[part] = sorted(columns[name] for name in part.names if name in columns)
    rays: list[Floats] = []
    units = np.empty((0, symbols.joint.dimension))
    # The shortest come first, since a long sum is the likeliest to be an ordinary load.
    for part in sorted(parts, key=lambda part: len(part.steps))[:_MOST_PARTS]:
        for ray in _rays_of(part, parts[part], symbols):
            unit = ray / np.linalg.norm(ray)
            if (units @ unit < _SAME_RAY).all():
                rays.append(ray)
                units = np.vstack([units, unit])
    return np.reshape(rays, (-1, symbols.joint.dimension))


def _parts(formula: Expression) -> Iterator[Expression]:
    """The whole formula, each term of its sums, each sum inside a term, and what each of its switches turns on."""
    yield formula
    stack: list[Steps] = []
    for step in formula.steps:
        if not isinstance(step, tuple):
            stack.append((step,))
            continue
        operation, count = step
        operands = stack[-count:]
        for operand in operands:
            last = operand[-1]
            if not isinstance(last, tuple):  # a number or a name
                continue
            borders_a_sum = (last[0] in _SUMS) != (operation in _SUMS)
            if operation in _SWITCHES or borders_a_sum:
                yield Expression(operand, "")
        if operation in _SWITCHES and count == 2:
            yield Expression((*operands[0], *operands[1], ("-", 2)), "")
        stack[-count:] = [(*(inner for operand in operands for inner in operand), step)]


def _rays_of(part: Expression, columns: list[int], symbols: SymbolTable) -> Iterator[Floats]:
    """Up and down the slope at the median, and toward the highest and the lowest corner."""
    joint = symbols.joint
    levels = np.array([0.0, 1.0, -1.0, _CORNER_SCORE, -_CORNER_SCORE])
    table = {joint.names[column]: joint.marginals[column].from_score(levels) for column in columns}

    def evaluate(choices: np.ndarray) -> Floats:
        """For `choices` (samples, the part's variables) among `levels`."""
        values = {name: row[choice] for (name, row), choice in zip(table.items(), choices.T)}
        return np.nan_to_num(part({**symbols.constants, **values}), posinf=1e150, neginf=-1e150)

    one_at_a_time = np.eye(len(columns), dtype=int)
    slopes = evaluate(one_at_a_time) - evaluate(2 * one_at_a_time)
    steepest = (slopes / (np.abs(slopes).max() or 1)) @ joint.root[columns]
    length = np.linalg.norm(steepest)
    if length:
        yield steepest / length
        yield -steepest / length
    if len(columns) <= _MOST_FACTORS and not part.is_affine_in(table):
        is_low = np.indices((2,) * len(columns)).reshape(len(columns), -1).T
        at_corners = evaluate(3 + is_low)
        for corner in (at_corners.argmax(), at_corners.argmin()):
            ray = (1 - 2 * is_low[corner]) @ joint.root[columns]
            largest_score = np.abs(joint.root[columns] @ ray).max()
            if largest_score:
                yield ray / largest_score
