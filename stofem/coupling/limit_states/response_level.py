"""A limit state restated as one response passing a level, for the methods that fit that response's tail."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stofem.coupling.limit_states.events import QuantitiesOfInterest
from stofem.errors import InputError, located
from stofem.model.formulas.expressions import Expression
from stofem.reliability.core.problem import Event

_MAGNITUDES = (1e-30, 1e30)  # of the levels that are tried: wide enough for any system of units
_LEVELS_TRIED = 6001  # of each sign, which is 100 to a decade
_BISECTIONS = 60  # enough for every digit of a float


def as_level_of_response(quantities: QuantitiesOfInterest, event: Event, fitted_output: int | None) -> Event:
    """A limit state that depends on one response alone, as a level of it; any other event as it is.

    `fitted_output` is the output that the user asked to fit, if any. The system's failure must be a level of it.
    """
    is_limit_state = any(state.event is event for state in quantities.limit_states.values())
    if not is_limit_state or fitted_output == event.output:
        return event
    restated = _restated(quantities, event, fitted_output)
    if restated is not None:
        return restated
    if fitted_output is not None and event is quantities.failure:
        with located("[analysis] fit"):
            raise InputError(
                f"{event.label} does not fail at one fixed level of the response in of, so the fit would not give its "
                "probability. Leave of out, or write the margin as that response less a constant."
            )
    return event


def _restated(quantities: QuantitiesOfInterest, event: Event, fitted_output: int | None) -> Event | None:
    margin = quantities.formula_of(event.output)
    if not isinstance(margin, Expression):
        return None
    names = quantities.symbols.random_names(margin)
    if len(names) != 1 or names[0] not in quantities.responses:
        return None
    response = names[0]
    output = quantities.responses[response]
    if fitted_output not in (None, output):
        return None
    with np.errstate(all="ignore"):
        crossing = _crossing(lambda level: margin({**quantities.symbols.constants, response: level}))
    if crossing is None:
        return None
    level, fails_above = crossing
    return Event(output, level, fails_above, response)


def _crossing(margin: Callable[[Any], Any]) -> tuple[float, bool] | None:
    """The last safe level, and whether the margin fails above it. None unless the margin changes sign just once."""
    magnitudes = np.geomspace(*_MAGNITUDES, _LEVELS_TRIED)
    levels = np.concatenate([-magnitudes[::-1], [0], magnitudes])
    fails = ~(margin(levels) >= 0)  # an undefined margin fails
    changes = np.flatnonzero(np.diff(fails))
    if len(changes) != 1:
        return None
    fails_above = not fails[0]
    failing, safe = levels[changes[0] : changes[0] + 2]
    if fails_above:
        failing, safe = safe, failing
    for _ in range(_BISECTIONS):
        middle = (failing + safe) / 2
        if margin(middle) >= 0:
            safe = middle
        else:
            failing = middle
    return float(safe), fails_above
