"""Generated frames with loads inside members that are drawn either way, against PyNite."""

import numpy as np
import pytest

import stofem

pynite = pytest.importorskip("Pynite")

SECTION = {"E": 3e4, "A": 0.2, "I": 4e-3}
BAYS = [("A", "B"), ("B", "C"), ("C", "D"), ("D", "E"), ("D", "F")]
CORNERS = {"A": (0, 0), "B": (0, 4), "C": (3, 6), "D": (7, 4), "E": (7, 0), "F": (11, 4)}
FIXED = {"A": ["x", "y", "rz"], "E": ["x", "y"], "F": ["y"]}


def reference_frame(nodes):
    frame = pynite.FEModel3D()
    frame.add_material("material", SECTION["E"], 1, 0.2, 0)
    frame.add_section("section", SECTION["A"], SECTION["I"], SECTION["I"], 1)
    for name, (x, y) in nodes.items():
        frame.add_node(name, x, y, 0)
        fixed = FIXED.get(name, ())
        frame.def_support(name, "x" in fixed, "y" in fixed, True, True, True, "rz" in fixed)
    return frame


def add_loads(generator, frame, member, length):
    """A force, a moment and a partial trapezoid on the reference; returns them as entries of [[loads]]."""
    force_at, moment_at = generator.uniform(0, length, 2)
    start, end = np.sort(generator.uniform(0, length, 2))
    force, first, second = generator.normal(size=(3, 2))
    moment = generator.normal()
    frame.add_member_pt_load(member, "MZ", moment, moment_at)
    for axis, direction in enumerate(("FX", "FY")):
        frame.add_member_pt_load(member, direction, force[axis], force_at)
        frame.add_member_dist_load(member, direction, first[axis], second[axis], start, end)
    line = [f"{a} + {b - a} * (s - {start}) / {end - start}" for a, b in zip(first, second)]
    loads = [
        {"force": force, "at": force_at},
        {"moment": moment, "at": moment_at},
        {"line": line, "between": [start, end]},
    ]
    return [{"on": member, **load} for load in loads]


def reference_values(member, distance):
    rotation = member.T()[:3, :3]
    side = rotation[2, 2]  # whether PyNite's local y is to the left of the member
    ux, uy, _ = [member.deflection("dx", distance), member.deflection("dy", distance), 0] @ rotation
    forces = {
        "N": -member.axial(distance),
        "V": side * member.shear("Fy", distance),
        "M": -side * member.moment("Mz", distance),
    }
    return forces | {"ux": ux, "uy": uy}


@pytest.mark.parametrize("seed", range(4))
def test_forces_and_displacements_along_members(seed):
    generator = np.random.default_rng(seed)
    nodes = {name: corner + generator.uniform(-0.7, 0.7, 2) for name, corner in CORNERS.items()}
    frame = reference_frame(nodes)
    members = {}
    loads = []
    sections = []
    responses = {}
    for bay in BAYS:
        first, second = generator.permutation(bay).tolist()
        name = first + second
        members[name] = {"nodes": [first, second], **SECTION}
        frame.add_member(name, first, second, "material", "section")
        length = np.linalg.norm(nodes[second] - nodes[first])
        loads += add_loads(generator, frame, name, length)
        for share in generator.uniform(0.05, 0.95, 3):
            x, y = nodes[first] + share * (nodes[second] - nodes[first])
            for quantity in ("N", "V", "M", "ux", "uy"):
                responses[f"{quantity}{len(sections)}"] = {"quantity": quantity, "on": {"x": x, "y": y}}
            sections.append((name, share * length))
    supports = [{"on": node, "fix": axes} for node, axes in FIXED.items()]
    model = stofem.Model(
        structure={"type": "frame"}, nodes=nodes, members=members, supports=supports, loads=loads, responses=responses
    )
    frame.analyze_linear(sparse=False)
    expected = {}
    for index, (name, distance) in enumerate(sections):
        expected |= {f"{key}{index}": value for key, value in reference_values(frame.members[name], distance).items()}
    assert dict(stofem.solve(model).responses) == pytest.approx(expected, rel=1e-7, abs=1e-9)
