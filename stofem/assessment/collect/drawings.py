"""The states of a structure that its pictures show."""

import numpy as np

from stofem.arrays import Floats
from stofem.assessment.collect.frames import frame_curves, frame_drawing
from stofem.coupling.postprocess.mechanism_shares import Governing
from stofem.coupling.problem import ModelProblem
from stofem.coupling.structure.capabilities import HasMembers
from stofem.drawing import Drawing, State
from stofem.errors import AnalysisError
from stofem.model.formulas.expressions import Values


@np.errstate(all="ignore")
def drawing_of(problem: ModelProblem, governing: Governing | None, likeliest: Floats | None) -> Drawing | None:
    """`likeliest` (variables,) is the likeliest failure, in standard normal space."""
    if (structure := problem.structure) is None:
        return None
    frame = structure if isinstance(structure, HasMembers) else None

    def values(u: Floats) -> Values:
        return problem.symbols.values(problem.joint.to_physical(u[None]))

    def state(own: Values) -> State:
        return State(*structure.fields(own), frame_curves(frame, own) if frame else {})

    mean, failure = problem.symbols.mean_values(), None
    # A failure may consist in a property that is not physical, and then there is no state to show.
    if likeliest is not None and not structure.admissibility.inadmissible(values(1.001 * likeliest), 1).any():
        try:
            failure = state(values(likeliest))
        except AnalysisError:
            failure = None
        failure = failure if failure and np.isfinite(failure.on_nodes["displacement"]).all() else None
    collapsing: Values = mean
    caption = "Collapse at the mean"
    if mechanism := next((each for each in (governing.shares if governing else ()) if each.mechanism.hinges), None):
        collapsing = values(mechanism.example)
        caption = f"The likeliest mechanism ({mechanism.share:.0%} of failures), in one failing sample"
    drawn = frame_drawing(frame, collapsing, caption) if frame else None
    return Drawing(structure.geometry, tuple(structure.marks), state(mean), failure, drawn)
