"""The model's failure reduced to the basic problem R - S, for the methods that need it in that form."""

import numpy as np

from stofem.arrays import Floats, Mask
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.limit_states.events import QuantitiesOfInterest
from stofem.coupling.limit_states.outputs import Formula, LeastMargin, LoadEffect
from stofem.errors import InputError, listed
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.analysis import SidesOptions
from stofem.probability.distributions.marginals import Affine, Marginal
from stofem.probability.distributions.tabulated import Empirical
from stofem.reliability.core.problem import Event, LoadOrResistance, Problem

_Written = tuple[Formula, str]  # the load or the resistance, with its text for messages

_SLOPE_SPAN = 1e6  # times a variable's size: a span so long that an added constant costs the slope no digits
_TEST_SPREADS = (0.5, 8)  # standard deviations of the test points, from near the mean to beyond any probability
_MOST_BRACKETS = 16  # pairs of a failing and a safe test point that are moved up to the surface R = S
_BISECTIONS = 12  # they leave a pair 1/4096 of its distance apart, which is still far above rounding
_ROUNDING = 1e-9  # the relative difference of R and S within which rounding may decide which is larger
_FAR_OUT = 9  # a distance in standard normal space; beyond a plane there lies a probability of 1e-19


def load_and_resistance(
    quantities: QuantitiesOfInterest, options: SidesOptions
) -> tuple[LoadOrResistance, LoadOrResistance]:
    """The load and the resistance, each with an output of its own."""
    if quantities.failure is None:
        raise InputError("this method gives a probability of failure. Add a limit state, such as R - S.")
    load, resistance = _written_sides(quantities, quantities.failure, options)
    _require_independent(quantities, quantities.failure, load, resistance)
    _require_dimension_of_load(quantities.symbols, options, load)
    return _side(quantities, *load), _side(quantities, *resistance)


def _written_sides(
    quantities: QuantitiesOfInterest, failure: Event, options: SidesOptions
) -> tuple[_Written, _Written]:
    """The load and the resistance as the options name them, or else as the margin shows them."""
    if options.load is not None and options.resistance is not None:
        load = quantities.symbols.formula(options.load, quantities.responses)
        resistance = quantities.symbols.formula(options.resistance, quantities.responses)
        return (load, load.text), (resistance, resistance.text)
    if options.load is None and options.resistance is None:
        margin = quantities.formula_of(failure.output)
        if isinstance(margin, Expression):
            resistance, load = margin.as_difference()
            return (load, load.text), (resistance, resistance.text)
        if isinstance(margin, LeastMargin) and _has_one_uniform_strength(margin):
            first = margin.thresholds[0]
            strength = first.level
            if first.probe.sign < 0:
                strength = strength.combined("*", parse(-1.0))
            stress = LoadEffect(tuple(threshold.probe for threshold in margin.thresholds))
            return (stress, "the peak stress"), (strength, strength.text)
    raise InputError(
        'this method needs one load and one resistance. Name them, as in { load = "S", resistance = "R" }, or use the '
        "method auto."
    )


def _has_one_uniform_strength(margin: LeastMargin) -> bool:
    return len(margin.probes_by_level()) == 1 and margin.thresholds[0].probe.offset is None


def _require_independent(
    quantities: QuantitiesOfInterest, failure: Event, load: _Written, resistance: _Written
) -> None:
    """Also that no limit state of the system depends on a variable that is in neither."""
    load_formula, load_text = load
    resistance_formula, resistance_text = resistance
    load_variables = quantities.variables_of(load_formula)
    resistance_variables = quantities.variables_of(resistance_formula)
    both = f'the load "{load_text}" and the resistance "{resistance_text}"'
    cure = "This method needs them independent. Divide the limit state so that they are, or use the method auto."
    shared = load_variables & resistance_variables
    if shared:
        raise InputError(f"{both} both depend on {listed(sorted(shared))}. {cure}")
    joint = quantities.symbols.joint
    for row, column in np.argwhere(joint.score_correlation):
        if joint.names[row] in load_variables and joint.names[column] in resistance_variables:
            raise InputError(f"{both} are correlated, through {joint.names[row]} and {joint.names[column]}. {cure}")
    if len(quantities.limit_states) > 1:
        for event in failure.basic_events():
            variables = quantities.variables_of(quantities.formula_of(event.output))
            others = variables - load_variables - resistance_variables
            if others:
                raise InputError(
                    f"{event.label} also depends on {listed(sorted(others))}, which {both} do not. Use the method auto."
                )


def _require_dimension_of_load(symbols: SymbolTable, options: SidesOptions, load: _Written) -> None:
    """The thresholds S0 and R0 of conditional sampling must have it."""
    if not symbols.dimensions:
        return
    formula, like = load
    if not isinstance(formula, Expression):
        like = "sigma1"  # the load is a check's extreme stress
    for key in ("S0", "R0"):
        threshold = getattr(options, key, None)
        if threshold is not None:
            symbols.dimensions.require_like(threshold, like, key)


def _side(quantities: QuantitiesOfInterest, formula: Formula, text: str) -> LoadOrResistance:
    return LoadOrResistance(quantities.output(formula), _distribution(quantities.symbols, formula), text)


def _distribution(symbols: SymbolTable, side: Formula) -> Marginal | None:
    """Of a constant, or of a multiple of one variable plus a constant. None for anything else."""
    if not isinstance(side, Expression):
        return None
    names = symbols.random_names(side)
    if not names:
        return Empirical(np.array(side(symbols.constants)))
    name = names[0]
    if len(names) > 1 or name not in symbols.joint.variables or not side.is_affine_in(names):
        return None
    marginal = symbols.joint.variables[name].marginal
    if isinstance(marginal, Empirical):
        return Empirical(side({**symbols.constants, name: marginal.values}))
    span = _SLOPE_SPAN * np.abs(marginal.from_score(np.array([-1.0, 1]))).max() or 1.0
    at_zero, at_span = side({**symbols.constants, name: np.array([0, span])})
    if at_zero == 0 and at_span == span:
        return marginal
    if at_span == at_zero or marginal.discrete:
        return None
    return Affine(marginal, (at_span - at_zero) / span, at_zero)


def equivalent_events(problem: Problem, sides: tuple[LoadOrResistance, LoadOrResistance]) -> list[Event]:
    """Those that are the same as the load exceeding the resistance, judged on points from the mean to far out."""
    assert problem.failure is not None
    u = np.random.default_rng(0).normal(size=(problem.cost_class.exploration, problem.joint.dimension))
    u *= np.geomspace(*_TEST_SPREADS, len(u))[:, None]
    u = np.vstack([u, _beside_the_surface(problem, sides, u)])
    outputs = problem.evaluate(u)
    load, resistance = (outputs[:, side.output] for side in sides)

    # The comparisons are negated, so that an undefined value counts as it does in an event.
    fails = ~(load <= resistance)
    decisive = ~(np.abs(load - resistance) <= _ROUNDING * np.abs(load))
    # Far out, an undefined value or a sign that flips in a ratio can tell two forms of one margin apart harmlessly.
    decisive &= ~((np.linalg.norm(u, axis=1) > _FAR_OUT) & ~(np.minimum(load, resistance) > 0))

    others = [event for event in problem.events if event is not problem.failure and not event.parts]
    equivalent = [event for event in (problem.failure, *others) if (event.happens(outputs) == fails)[decisive].all()]
    if problem.failure not in equivalent:
        raise InputError(
            f'[analysis]: the load "{sides[0].label}" exceeding the resistance "{sides[1].label}" is not the same '
            f"event as the failure of {problem.failure.label}. Make them agree, or use the method auto."
        )
    if (load > resistance).any() and (load < resistance).any():
        return equivalent
    return equivalent[:1]  # with every point on one side, the agreement of other events shows nothing


def _beside_the_surface(problem: Problem, sides: tuple[LoadOrResistance, LoadOrResistance], u: Floats) -> Floats:
    """Points just to each side of where the load equals the resistance, which tell R - S from R - S - 0.03.

    They are found by bisection between the failing and the safe among `u` (points, variables).
    """
    load, resistance = sides

    def load_exceeds(points: Floats) -> Mask:
        outputs = problem.evaluate(points)
        return outputs[:, load.output] > outputs[:, resistance.output]

    fails = load_exceeds(u)
    count = min(fails.sum(), (~fails).sum(), _MOST_BRACKETS)
    if not count:
        return u[:0]
    failing = u[fails][:count]
    safe = u[~fails][:count]
    for _ in range(_BISECTIONS):
        middle = (failing + safe) / 2
        fails = load_exceeds(middle)
        failing[fails] = middle[fails]
        safe[~fails] = middle[~fails]
    return np.vstack([failing, safe])
