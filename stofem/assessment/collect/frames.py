"""What a frame adds to a result: the solution at collapse, and curves along its members to draw."""

from typing import TYPE_CHECKING

import numpy as np

from stofem import results
from stofem.arrays import Floats
from stofem.drawing import FrameDrawing, MechanismDrawing
from stofem.model.formulas.expressions import Values

if TYPE_CHECKING:  # importing these compiles kernels, which a model of formulas should not wait for
    from stofem.coupling.frame.collapse import FrameCollapse
    from stofem.coupling.frame.linear import FrameStructure
    from stofem.fem.frame.elastic import Polynomial
    from stofem.fem.frame.limit_analysis import Collapse

_STATIONS = np.linspace(0, 1, 41)


def _along(polynomial: "Polynomial", stations: Floats = _STATIONS) -> Floats:
    """(members, stations) for one sample."""
    return sum((term * stations**power for power, term in enumerate(polynomial)), np.zeros(len(stations)))


def collapse_solution(collapse: "FrameCollapse", values: Values) -> results.CollapseSolution | None:
    if (found := collapse.whole_solution(values)) is None:
        return None
    layout, ends = collapse.setup.layout, np.array([0.0, 1])
    scale = np.abs(_mechanism_shape(collapse, found, values)).max() or 1.0
    hinges = tuple(
        results.PlasticHinge(
            collapse.place(hinge),
            layout.member_names[collapse.setup.side_owner[hinge.facet]],
            hinge.position,
            hinge.work,
            *(rates / scale).tolist(),
        )
        for hinge, rates in zip(found.hinges, found.deformations)
    )
    members = np.arange(len(layout.ends))
    at_ends = {force: _along(found.forces.polynomial(force, members), ends).tolist() for force in "NVM"}
    forces = {str(name): {force: at_ends[force][m] for force in "NVM"} for m, name in enumerate(layout.member_names)}
    velocities = dict(zip(layout.node_names, (found.velocities / scale).tolist()))
    return results.CollapseSolution(found.multiplier, hinges, forces, velocities)


def _mechanism_shape(
    collapse: "FrameCollapse", found: "Collapse", values: Values, stations: Floats = _STATIONS
) -> Floats:
    """(members, stations, 2) velocities: straight between the nodes, with a kink at each hinge inside a member."""
    axes, (first, second) = collapse.setup.axes(values, 1), found.velocities[collapse.setup.frame.ends.T, None, :2]
    shape = first + (second - first) * stations[:, None]
    for hinge, (_, rotation) in zip(found.hinges, found.deformations):
        member, at = collapse.setup.side_owner[hinge.facet], hinge.position
        sag = rotation * axes.length[member] * np.minimum(stations * (1 - at), at * (1 - stations))
        shape[member] += np.outer(sag, [axes.sin[member, 0], -axes.cos[member, 0]])
    return shape


def frame_curves(structure: "FrameStructure", values: Values) -> dict[str, Floats]:
    members, state = np.arange(len(structure.layout.ends)), structure.state(values, 1)
    return {quantity: _along(state.polynomial(quantity, members)) for quantity in ("N", "V", "M", "ux", "uy")}


def frame_drawing(structure: "FrameStructure", values: Values, caption: str) -> FrameDrawing:
    """With the mechanism of the sample `values`."""
    frame, members = structure.setup.frame, np.arange(len(structure.layout.ends))
    mechanism, collapse = None, structure.collapse
    if collapse and (found := collapse.whole_solution(values)):
        stations = np.union1d(_STATIONS, [hinge.position for hinge in found.hinges])
        hinges = [
            (int(collapse.setup.side_owner[h.facet]), int(np.searchsorted(stations, h.position)), not rotation)
            for h, (_, rotation) in zip(found.hinges, found.deformations)
        ]
        forces = {force: _along(found.forces.polynomial(force, members)) for force in "NM"}
        shape = _mechanism_shape(collapse, found, values, stations)
        mechanism = MechanismDrawing(
            f"{caption}: multiplier {found.multiplier:.3g}", stations, shape, tuple(hinges), forces
        )
    pins = frame.is_beam[:, None] & ~frame.rigid
    return FrameDrawing(frame.restrained.reshape(-1, 3), frame.sprung.reshape(-1, 3), pins, mechanism)
