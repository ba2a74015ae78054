"""The model's failure restated in the form that a method needs: as R - S, or as a level of one response."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.coupling.limit_states.events import Formula, QuantitiesOfInterest
from stofem.coupling.limit_states.outputs import LeastMargin, Severity
from stofem.errors import InputError, listed, located
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.analysis import SidesOptions
from stofem.probability.distributions.marginals import Affine, Marginal
from stofem.probability.distributions.tabulated import Empirical
from stofem.reliability.core.problem import Event, LoadOrResistance

if TYPE_CHECKING:
    from stofem.coupling.problem import ModelProblem


def sides_of(quantities: QuantitiesOfInterest, given: SidesOptions) -> tuple[LoadOrResistance, LoadOrResistance]:
    """The load and the resistance, each with an output of its own."""
    if quantities.failure is None:
        raise InputError("this method gives a probability of failure. Add a limit state, such as R - S.")
    (load_formula, load_text), (resistance_formula, resistance_text) = written = _written_sides(quantities, given)
    load, resistance = map(quantities.variables_of, (load_formula, resistance_formula))
    names = f'the load "{load_text}" and the resistance "{resistance_text}"'
    cure = "This method needs them independent. Divide the limit state so that they are, or use the method auto."
    if shared := load & resistance:
        raise InputError(f"{names} both depend on {listed(sorted(shared))}. {cure}")
    joint = quantities.symbols.joint
    for i, j in np.argwhere(joint.score_correlation):
        if joint.names[i] in load and joint.names[j] in resistance:
            raise InputError(f"{names} are correlated, through {joint.names[i]} and {joint.names[j]}. {cure}")
    states = quantities.failure.basic_events() if len(quantities.limit_states) > 1 else []
    for state in states:
        if others := quantities.variables_of(quantities.formula_of(state.output)) - load - resistance:
            raise InputError(
                f"{state.label} also depends on {listed(sorted(others))}, which {names} do not. Use the method auto."
            )
    if dimensions := quantities.symbols.dimensions:
        for key in ("S0", "R0"):
            if (threshold := getattr(given, key, None)) is not None:
                dimensions.require_like(threshold, load_text if isinstance(load_formula, Expression) else "sigma1", key)
    first, second = (
        LoadOrResistance(quantities.output(own), _distribution(quantities, own), text) for own, text in written
    )
    return first, second


def _written_sides(quantities: QuantitiesOfInterest, given: SidesOptions) -> list[tuple[Formula, str]]:
    if given.load is not None and given.resistance is not None:
        sides = [quantities.symbols.formula(own, quantities.responses) for own in (given.load, given.resistance)]
        return [(side, side.text) for side in sides]
    margin = quantities.formula_of(quantities.failure.output) if quantities.failure else None
    if given.load is None and given.resistance is None:
        if isinstance(margin, Expression):
            return [(side, side.text) for side in margin.as_difference()[::-1]]
        if isinstance(margin, LeastMargin) and len({(own.level, own.probe.sign) for own in margin.limits}) == 1:
            level, probe = margin.limits[0].level, margin.limits[0].probe
            if probe.offset is None:
                strength = level if probe.sign > 0 else level.combined("*", parse(-1.0))
                return [
                    (Severity(tuple(own.probe for own in margin.limits)), "the peak stress"),
                    (strength, strength.text),
                ]
    raise InputError(
        'this method needs one load and one resistance. Name them, as in { load = "S", resistance = "R" }, or use the '
        "method auto."
    )


def _distribution(quantities: QuantitiesOfInterest, side: Formula) -> Marginal | None:
    """Of a constant, or of a multiple of one variable plus a constant."""
    if not isinstance(side, Expression):
        return None
    symbols, names = quantities.symbols, quantities.symbols.random_names(side)
    if not names:
        return Empirical(np.array(side(symbols.constants)))
    if len(names) > 1 or names[0] not in symbols.joint.variables or not side.is_affine_in(names):
        return None
    marginal = symbols.joint.variables[names[0]].marginal
    if isinstance(marginal, Empirical):
        return Empirical(side({**symbols.constants, names[0]: marginal.values}))
    far = 1e6 * np.abs(marginal.from_score(np.array([-1.0, 1]))).max() or 1.0
    offset, there = side({**symbols.constants, names[0]: np.array([0, far])})
    if (offset, there) == (0, far):
        return marginal
    return Affine(marginal, (there - offset) / far, offset) if there != offset and not marginal.discrete else None


def _beside_the_surface(problem: "ModelProblem", sides: tuple[LoadOrResistance, LoadOrResistance], u: Floats) -> Floats:
    """Points just to each side of where the load equals the resistance, which tell R - S from R - S - 0.03."""

    def exceeds(points: Floats) -> Mask:
        return np.greater(*problem.evaluate(points)[:, [side.output for side in sides]].T)

    count = min((fails := exceeds(u)).sum(), (~fails).sum(), 16)
    failing, safe = u[fails][:count], u[~fails][:count]
    for _ in range(12 * bool(count)):
        fails = exceeds(middle := (failing + safe) / 2)
        failing[fails], safe[~fails] = middle[fails], middle[~fails]
    return np.vstack([failing, safe])


def events_of(problem: "ModelProblem", sides: tuple[LoadOrResistance, LoadOrResistance]) -> list[Event]:
    """Those that are the same as the load exceeding the resistance, judged on points from the mean to far out."""
    u = np.random.default_rng(0).normal(size=(problem.cost_class.exploration, problem.joint.dimension))
    u *= np.geomspace(0.5, 8, len(u))[:, None]
    u = np.vstack([u, _beside_the_surface(problem, sides, u)])
    outputs = problem.evaluate(u)
    load, resistance = (outputs[:, side.output] for side in sides)
    clear = ~(np.abs(load - resistance) <= 1e-9 * np.abs(load))
    # Far out, an undefined value or a sign that flips in a ratio can tell two forms of one margin apart harmlessly.
    clear &= ~((np.linalg.norm(u, axis=1) > 9) & ~(np.minimum(load, resistance) > 0))
    assert problem.failure is not None
    candidates = [problem.failure] + [e for e in problem.events if e is not problem.failure and not e.parts]
    same = [event for event in candidates if (event.happens(outputs) == ~(load <= resistance))[clear].all()]
    if problem.failure not in same:
        raise InputError(
            f'[analysis]: the load "{sides[0].label}" exceeding the resistance "{sides[1].label}" is not the same '
            f"event as the failure of {problem.failure.label}. Make them agree, or use the method auto."
        )
    return same if (load > resistance).any() and (load < resistance).any() else same[:1]


def as_level_of_response(quantities: QuantitiesOfInterest, event: Event, wanted: int | None) -> Event:
    """A limit state that depends on one response alone, as a level of it; any other event as it is."""
    margin, symbols = quantities.formula_of(event.output), quantities.symbols
    is_state = any(state.event is event for state in quantities.limit_states.values())
    if not is_state or wanted == event.output:
        return event
    names = symbols.random_names(margin) if isinstance(margin, Expression) else []
    if len(names) == 1 and names[0] in quantities.responses and wanted in (None, quantities.responses[names[0]]):
        with np.errstate(all="ignore"):
            found = _crossing(lambda x: margin({**symbols.constants, names[0]: x}))
        if found:
            return Event(quantities.responses[names[0]], found[0], found[1], names[0])
    if wanted is not None and event is quantities.failure:
        with located("[analysis] fit"):
            raise InputError(
                f"{event.label} does not fail at one fixed level of the response in of, so the fit would not give its "
                "probability. Leave of out, or write the margin as that response less a constant."
            )
    return event


def _crossing(margin: Callable[[Any], Any]) -> tuple[float, bool] | None:
    """The one level at which the margin changes sign, and whether it fails above."""
    sizes = np.geomspace(1e-30, 1e30, 6001)
    x = np.concatenate([-sizes[::-1], [0], sizes])
    values = margin(x)
    fails = ~(values >= 0)
    if len(changes := np.flatnonzero(np.diff(fails))) != 1:
        return None
    low, high = x[changes[0] : changes[0] + 2]
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if (not margin(middle) >= 0) == fails[0] else (low, middle)
    return float(high if fails[0] else low), not fails[0]
