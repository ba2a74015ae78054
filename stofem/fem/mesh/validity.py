"""Refuses elements that no analysis could use: degenerate ones, and neighbours that do not fit each other."""

import numpy as np

from stofem.errors import InputError
from stofem.fem.mesh.mesh import Mesh, edge_keys

# A Jacobian determinant under this share of the element's size squared is zero but for rounding.
_NO_AREA = 1e-9
# At a node it may be this share of its mean below zero, since a straight angle is allowed and files round coordinates.
_CONCAVE = 1e-3


def refuse_degenerate(mesh: Mesh) -> None:
    """The Jacobian determinant must be positive wherever an element is integrated or its stresses are sampled."""
    for block in mesh.blocks:
        kind = block.kind
        inside = block.jacobians(mesh.points, np.vstack([kind.quadrature[0], kind.stress_points]))[1]
        at_nodes = block.jacobians(mesh.points, kind.nodes)[1]
        size = np.ptp(mesh.points[block.nodes], axis=1).max(axis=1)
        faults = {
            "uses a node twice": (np.diff(np.sort(block.nodes, axis=1), axis=1) == 0).any(axis=1),
            "has no area or is folded over": inside.min(axis=1) <= _NO_AREA * size**2,
            "is not convex": at_nodes.min(axis=1) < -_CONCAVE * inside.mean(axis=1),
        }
        for fault, has_fault in faults.items():
            if has_fault.any():
                element = mesh.describe_element(block.elements.start + int(has_fault.argmax()))
                more = ""
                if has_fault.sum() > 1:
                    more = f" (as are {has_fault.sum() - 1} more)"
                raise InputError(f"{element} is degenerate{more}: it {fault}. Mend the mesh there.")


def refuse_misfits(mesh: Mesh) -> None:
    """Neighbours must lie on opposite sides of their edge, and share its middle node."""
    side_nodes, side_element = mesh.sides
    edge = np.searchsorted(mesh.edges.keys, edge_keys(side_nodes))
    edge_nodes = mesh.edges.nodes[edge]
    faults = {
        "overlaps": (side_nodes[:, 0] == edge_nodes[:, 0]) & (side_element != mesh.edges.owner[edge]),
        "does not share the middle node of its side with": side_nodes[:, 2] != edge_nodes[:, 2],
    }
    for fault, has_fault in faults.items():
        if has_fault.any():
            side = int(has_fault.argmax())
            first = mesh.describe_element(side_element[side])
            second = mesh.describe_element(mesh.edges.owner[edge[side]])
            raise InputError(f"{first} {fault} {second}. Mesh the part again, with elements of one order.")
