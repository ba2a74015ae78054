"""Every part of a result, in the order in which the terminal shows them."""

from stofem.output.tables.parts import (
    bounds,
    combinations,
    critical_elements,
    design_points,
    drivers,
    exceedance,
    history,
    left_out,
    limit_states,
    mechanisms,
    members,
    quantiles,
    responses,
)

PARTS = [
    limit_states.PART,
    bounds.PART,
    exceedance.PART,
    left_out.PART,
    responses.PART,
    quantiles.PART,
    design_points.PART,
    members.PART,
    critical_elements.PART,
    mechanisms.PART,
    drivers.PART,
    combinations.PART,
    history.PART,
]
