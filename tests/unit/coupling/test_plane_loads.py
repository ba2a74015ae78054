"""The kinds of load on plane models. The plate is 2 x 1 x 0.1, held at x = 0."""

import numpy as np
import pytest

from stofem.coupling.plane.elastic.loads.base import LoadComponent, LoadKind
from stofem.coupling.plane.elastic.loads.registry import PLANE_LOADS
from stofem.coupling.plane.elastic.patterns import Action
from stofem.coupling.problem import ModelProblem

REACTION = {"pull": {"quantity": "reaction_x", "on": {"x": 0}, "take": "sum"}}

# Each load, with its resultant along x for p = 1, by statics.
RESULTANTS = {
    "line": ({"on": {"y": 1}, "line": ["p", 0]}, 2),
    "total_force": ({"on": {"y": 1}, "total_force": ["p", 0]}, 1),
    "force": ({"on": {"x": 2, "y": 1}, "force": ["p", 0]}, 1),
    "pressure": ({"on": "end", "pressure": "p"}, -0.1),
    "body": ({"body": ["p", 0]}, 0.2),
    "strain": ({"strain": "p / 1e9"}, 0),
}


def reactions(model, p):
    return ModelProblem(model).evaluate_physical(np.array(p)[:, None])[:, 0]


@pytest.mark.parametrize("key", PLANE_LOADS)
def test_the_supports_balance_each_kind_of_load(plate, key):
    load, resultant = RESULTANTS[key]
    assert reactions(plate(loads=[load], responses=REACTION), [3.0]) == pytest.approx([-3 * resultant], abs=1e-9)


def test_a_new_kind_with_several_amplitudes_keeps_superposition(plate, monkeypatch):
    class Quadratic(LoadKind):
        """Each node of the place takes p + p^2 y along x."""

        key = "pressure"
        action = Action.FORCE

        def components(self, load, setup):
            nodes = setup.nodes(load.on)
            for power in (0, 1):
                shape = np.zeros(setup.mesh.points.shape)
                shape[nodes, 0] = setup.mesh.points[nodes, 1] ** power
                yield LoadComponent(setup.symbols.formula(f"{load.pressure} ** {power + 1}"), shape.ravel())

    monkeypatch.setitem(PLANE_LOADS, "pressure", Quadratic())
    model = plate(loads=[{"on": "end", "pressure": "p"}], responses=REACTION)
    p = np.array([2.0, -5.0])
    assert reactions(model, p) == pytest.approx(-(3 * p + 1.5 * p**2))  # the nodes are at y = 0, 0.5 and 1
    assert ModelProblem(model).structure.solver_report(0).name == "direct"
