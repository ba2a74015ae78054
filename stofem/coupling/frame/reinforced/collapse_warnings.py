"""What the mean state shows about a collapse multiplier that takes its capacities from bars."""

import numpy as np

from stofem.coupling.frame.reinforced.yield_domains import YieldDomains
from stofem.errors import AnalysisWarning
from stofem.fem.frame.limit_analysis import CollapseProgram, Facets
from stofem.fem.frame.topology import Axes, Frame, FrameLoads
from stofem.model.formulas.expressions import Values

_STATED_ERROR = 0.01  # of the multiplier, as the manual gives it
_MOST_ARCHING = 1.1  # the thrust of ordinary columns adds less to the beams between them


def collapse_warnings(
    frame: Frame, domains: YieldDomains, mean: Values, loading: tuple[Axes, FrameLoads, FrameLoads]
) -> list[AnalysisWarning]:
    """`loading` has the members' axes, the dead loads and the live loads, at the `mean`."""
    axes = loading[0]
    inner = domains.facets(mean, 1, axes.length)
    members = domains.facet_members

    def multiplier(facets: Facets, copies: int = 1) -> float:
        program = CollapseProgram(frame, np.tile(members, copies), axes, domains.usual_facets(mean))
        return float(program.solve(*loading, facets, 1)[0][0])

    lower = multiplier(inner)
    upper = multiplier(domains.facets(mean, 1, axes.length, outer=True))
    warnings = []
    if upper > lower * (1 + _STATED_ERROR):
        message = (
            f"At the mean, the collapse multiplier is given as {lower:.4g}, and may be as high as {upper:.4g}. "
            "It comes from polygons inside the sections' ultimate domains, so it errs on the safe side."
        )
        warnings.append(AnalysisWarning("collapse-bound", message))

    # A copy of each beam's facets without their term in N holds its moments to those of pure bending.
    is_beam = np.abs(axes.sin[members, 0]) < np.abs(axes.cos[members, 0])
    is_beam[: domains.given_count] = False
    pure_bending = inner.coefficients * np.outer([0, 1], is_beam)[:, :, None]
    capped = Facets(np.concatenate([inner.coefficients, pure_bending], axis=1), np.tile(inner.extents, (1, 2, 1)))
    without_arching = multiplier(capped, copies=2)
    if lower > _MOST_ARCHING * without_arching:
        message = (
            f"At the mean, the collapse multiplier of {lower:.4g} relies on compression in beams, and would be "
            f"{without_arching:.4g} with their strengths in pure bending. Arching needs abutments that do not give "
            "and small deflections, and neither is checked. Unless you can count on it, let the supports slide or "
            "give the beams Mp."
        )
        warnings.append(AnalysisWarning("arching-at-collapse", message))
    return warnings
