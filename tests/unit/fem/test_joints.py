"""Warnings of structures that are not what their author meant. Each model is built with its fault, or without."""

import re

import numpy as np
import pytest
from frames import CLAMP
from grids import KINDS, rectangle, segments, write_mesh
from problems import ROOT, normal

import stofem
from stofem.assessment.commands.mesh_summary import describe_mesh
from stofem.fem.frame.joints import joint_warnings
from stofem.fem.mesh import proximity
from stofem.readers.meshes.registry import read_mesh

CODES = {"unjoined", "coincident-nodes", "locking", "spring-per-node"}
SMOOTH = {"correlation": "gaussian", "length": 5}


def doubts(warnings):
    return {warning.code: warning.message for warning in warnings if warning.code in CODES}


def frame(nodes, members, **tables):
    """Members are named by their two nodes, and by default every node is clamped."""
    base = {
        "structure": {"type": "frame"},
        "nodes": nodes,
        "members": {name: {"nodes": list(name[:2]), "E": 200, "A": 3, "I": 2} for name in members.split()},
        "supports": [{"on": list(nodes)[:-1], "fix": CLAMP}],
        "loads": [{"body": [0, -1]}],
    }
    return stofem.Model(**{**base, **tables})


def frame_doubts(*arguments, **tables):
    return doubts(stofem.solve(frame(*arguments, **tables)).warnings)


TEE = {"A": [0, 0], "B": [8, 0], "C": [4, -3], "D": [4, 0]}
TWINS = {"A": [0, 0], "B": [2.5, 0], "C": [5, 0], "D": [2.5, 0]}


@pytest.mark.parametrize(
    ("nodes", "members", "code", "words"),
    [
        (TEE, "AB CD", "unjoined", "node D at (4, 0) on member AB"),
        ({**TEE, "B": [6, 2], "D": [4, 1.33]}, "AB CD", "unjoined", "node D at (4, 1.33) on member AB"),
        ({**TEE, "D": [0.1, 0.01]}, "AB CD", "unjoined", "on member AB"),
        ({name: [x + 5e5, y + 4e6] for name, (x, y) in TEE.items()}, "AB CD", "unjoined", "on member AB"),
        ({**TEE, "C": [12, 0]}, "AB DC", "unjoined", "on member DC"),
        ({"A": [0, 0], "B": [8, 0], "C": [4, 0]}, "AB AC CB", "unjoined", "node C at (4, 0) on member AB"),
        ({"E": [4, 3], **TEE}, "AB CD DE", "unjoined", "node D"),
        ({"A": [0, 0], "B": [8, 0]}, "AB BA", "unjoined", "AB and BA join the same nodes"),
        (TWINS, "AB DC", "coincident-nodes", "B and D at (2.5, 0)"),
        ({**TWINS, "D": [2.503, 0]}, "AB DC", "coincident-nodes", "B and D"),
    ],
)
def test_a_missing_joint_of_a_frame_is_named(nodes, members, code, words):
    warnings = frame_doubts(nodes, members)
    assert list(warnings) == [code]
    assert words in warnings[code]


@pytest.mark.parametrize(
    ("nodes", "members"),
    [
        (TEE, "AD DB CD"),
        ({"A": [0, 0], "B": [4, 0], "C": [4, 3], "D": [0, 3]}, "AD BC CD AC BD"),  # X-bracing
        ({**TEE, "D": [4, -0.1]}, "AB CD"),  # a clear gap
        ({"A": [0, 0], "B": [500, 0], "C": [250, -6], "D": [250, -0.5]}, "AB CD"),  # and one in a long frame
        ({"A": [0, 0], "B": [8, 0], "C": [8, 0.01], "D": [16, 0.01]}, "AB BC CD"),  # a short offset
        ({"A": [0, 0], "B": [30, 0], "C": [0.5, 0.05], "D": [15, 1]}, "AB AC CD DB"),  # a flat tied arch
    ],
)
def test_a_sound_frame_has_no_warning(nodes, members):
    assert not frame_doubts(nodes, members)


def test_a_mechanism_names_the_missing_joint():
    with pytest.raises(stofem.InputError, match=r"mechanism.* node D at \(4, 0\) on member AB"):
        stofem.solve(frame(TEE, "AB CD", supports=[{"on": "A", "fix": CLAMP}]))


@pytest.mark.parametrize(
    ("lines", "codes"),
    [
        ([((0, 0), (8, 0), 3), ((4, -3), (4, 0), 5)], ["unjoined"]),
        ([((0, 0), (8, 0), 81), ((4, -3), (4, -0.004), 30)], ["unjoined"]),
        ([((0, 0), (8, 0), 3), ((4, -3), (4, 3), 2)], ["unjoined"]),  # a column through a beam
        ([((0, 0), (8, 0), 4), ((4, -3), (4, 0), 5)], []),
        ([((0, 0), (4, 3), 4), ((4, 0), (0, 3), 5)], []),  # X-bracing, with a node of one brace at the crossing
        ([((0, 0), (4, 3), 4), ((4, 1e-6), (0, 3), 4)], []),  # and with a node of each
        ([((0, 0), (4, 3), 4), ((0, 0), (4, 3), 3)], ["unjoined"]),
    ],
)
def test_a_mesh_of_lines_is_searched_too(tmp_path, lines, codes):
    path = write_mesh(tmp_path / "lines.msh", [(f"l{i}", "line", segments(*line)) for i, line in enumerate(lines)])
    assert [warning["code"] for warning in describe_mesh(path)["warnings"]] == [*codes, "lines-only"]


def test_the_search_finds_what_comparing_all_pairs_finds():
    generator = np.random.default_rng(1)
    points, starts, ends = generator.random((3, 400, 2))
    point, segment = np.divmod(np.arange(400**2), 400)
    share = proximity.along_and_left(points[point], starts[segment], ends[segment])[0].clip(0, 1)
    nearest = starts[segment] + share[:, None] * (ends - starts)[segment]
    is_near = np.linalg.norm(points[point] - nearest, axis=1) < 1e-3
    candidates = set(zip(*proximity.points_near_segments(points, starts, ends, np.full(400, 1e-3))))
    assert set(zip(point[is_near], segment[is_near])) <= candidates
    assert is_near.any() and len(candidates) < 400**2 / 10


def test_one_fault_is_found_among_long_members_close_together():
    rungs = 5000
    points = np.column_stack([np.tile([0, 50.0], rungs), np.repeat(np.arange(rungs) * 3.0, 2)])
    points[-2:] = [[25, -3], [25, 0]]
    (warning,) = joint_warnings(points, np.arange(2 * rungs).reshape(-1, 2), str, str, is_meshed=False)
    assert "node 9999 at (25, 0) on member 0" in warning.message


@pytest.mark.parametrize(
    ("on", "warns"), [(["AB", "BC"], True), ({"y": 0}, True), (["A", "B", "C"], False), ({"x": 4, "y": 0}, False)]
)
def test_a_spring_on_members_is_said_to_act_per_node(on, warns):
    supports = [{"on": on, "spring": {"y": 5}}, {"on": "A", "fix": ["x", "rz"]}]
    warnings = frame_doubts({"A": [0, 0], "B": [4, 0], "C": [8, 0]}, "AB BC", supports=supports)
    assert ("spring-per-node" in warnings) == warns


def polar(points):
    angle = points[:, 1] * np.pi / 2
    return points[:, :1] * np.column_stack([np.cos(angle), np.sin(angle)])


def two_parts(path, kinds, rows, gap=0.0, mapping=lambda points: points):
    left = rectangle(kinds[0], 2, rows[0], x=(1, 2))
    right = rectangle(kinds[1], 2, rows[1], x=(2 + gap, 3))
    return write_mesh(path / "parts.msh", [("left", kinds[0], left), ("right", kinds[1], right)], mapping)


@pytest.mark.parametrize("mapping", [lambda points: points, polar, lambda points: polar(points).round(3)])
@pytest.mark.parametrize("rows", [(3, 6), (6, 3), (4, 5), (5, 4), (3, 31)])
@pytest.mark.parametrize("kinds", [("quad", "triangle"), ("quad8", "triangle6"), ("quad8", "quad"), ("quad", "quad9")])
def test_a_seam_whose_nodes_do_not_match_is_named(tmp_path, kinds, rows, mapping):
    mesh = read_mesh(two_parts(tmp_path, kinds, rows, mapping=mapping))
    assert "on an edge of element" in doubts(mesh.warnings)["unjoined"]


def test_a_seam_whose_nodes_just_miss_is_named(tmp_path):
    assert list(doubts(read_mesh(two_parts(tmp_path, ("quad", "quad"), (4, 4), gap=1e-4)).warnings)) == ["unjoined"]


@pytest.mark.parametrize("mapping", [lambda points: points, polar])
@pytest.mark.parametrize("kind", KINDS)
def test_matching_nodes_slots_and_thin_layers_are_sound(tmp_path, kind, mapping):
    assert not read_mesh(two_parts(tmp_path, (kind, kind), (4, 4), mapping=mapping)).warnings
    assert not read_mesh(two_parts(tmp_path, (kind, kind), (8, 11), gap=0.02, mapping=mapping)).warnings
    layer = [("layer", kind, rectangle(kind, 1, 40, x=(1, 1.0001) if mapping is not polar else (1, 1.002)))]
    assert not read_mesh(write_mesh(tmp_path / "thin.msh", layer, mapping)).warnings


def test_a_column_drawn_into_a_beam_is_named(tmp_path):
    beam, column = rectangle("quad", 8, 2, (0, 8), (3, 4)), rectangle("quad", 1, 4, (3.3, 3.8), (0, 3.2))
    mesh = read_mesh(write_mesh(tmp_path / "tee.msh", [("beam", "quad", beam), ("column", "quad", column)]))
    assert "overlap" in doubts(mesh.warnings)["unjoined"]


def plane(structure, nu, **tables):
    base = {
        "structure": structure,
        "materials": [{"E": 1e4, "nu": nu, "thickness": 1}],
        "supports": [{"on": {"x": 1}, "fix": ["x", "y"]}],
        "loads": [{"body": [0, -1]}],
    }
    return stofem.Model(**{**base, **tables})


def test_a_loose_piece_names_the_seam(tmp_path):
    path = two_parts(tmp_path, ("quad", "quad"), (4, 5), gap=1e-6)
    with pytest.raises(stofem.InputError, match=r"free to move.* nodes do not match"):
        stofem.solve(plane({"type": "plane-stress", "mesh": path}, 0.2))


@pytest.mark.parametrize("nu", [0.3, 0.45, 0.49])
@pytest.mark.parametrize("kind", KINDS)
def test_locking_is_named_where_the_stress_of_lames_cylinder_is_a_tenth_off(tmp_path, kind, nu):
    groups = [("wall", kind, rectangle(kind, 8, 16, x=(1, 2))), ("bore", "line", segments((1, 0), (1, 1), 16))]
    model = plane(
        {"type": "plane-strain", "mesh": write_mesh(tmp_path / "tube.msh", groups, polar)},
        nu,
        supports=[{"on": {"x": 0}, "fix": ["x"]}, {"on": {"y": 0}, "fix": ["y"]}],
        loads=[{"on": "bore", "pressure": 1}],
        responses={"hoop": {"quantity": "sigma1", "take": "max"}},
    )
    solution = stofem.solve(model)
    error = abs(solution.responses["hoop"] / (5 / 3) - 1)  # p (b² + a²) / (b² - a²)
    assert ("locking" in doubts(solution.warnings)) == (error > 0.1)


@pytest.mark.parametrize(
    ("kind", "tables", "warns"),
    [
        ("plane-strain", {"variables": {"nu": {"dist": "uniform", "lower": 0.25, "upper": 0.49}}}, True),
        ("plane-strain", {"variables": {"nu": normal(0.2, 0.03)}}, False),
        ("plane-strain", {"fields": {"nu": {**normal(0.38, 0.02), **SMOOTH}}}, True),
        ("plane-strain", {"fields": {"nu": {**normal(0.2, 0.02), **SMOOTH}}}, False),
        ("plane-stress", {"constants": {"nu": 0.499}}, False),
    ],
)
def test_a_random_nu_is_judged_by_its_high_values(kind, tables, warns):
    structure = {"type": kind, "element": "quad", "element_size": 0.5}
    model = plane(structure, "nu", blocks={"wall": {"x": [1, 2], "y": [0, 1]}}, **tables)
    assert ("locking" in doubts(stofem.solve(model).warnings)) == warns


def cantilever(path, kind, columns, rows, force, mapping=lambda points: points, **tables):
    """12 long and 1 deep, with a force spread over its tip."""
    groups = [
        ("beam", kind, rectangle(kind, columns, rows, x=(1, 13))),
        ("root", "line", segments((1, 0), (1, 1), rows)),
        ("tip", "line", segments((13, 0), (13, 1), rows)),
    ]
    model = plane(
        {"type": "plane-stress", "mesh": write_mesh(path / "beam.msh", groups, mapping)},
        0.2,
        supports=[{"on": "root", "fix": ["x", "y"]}],
        loads=[{"on": "tip", "total_force": force}],
        responses={"tip": {"quantity": "uy", "take": "max"}},
        **tables,
    )
    return stofem.solve(model)


@pytest.mark.parametrize(("columns", "rows"), [(12, 1), (6, 8), (36, 3), (48, 4), (72, 6)])
@pytest.mark.parametrize("kind", ["triangle", "quad", "triangle6", "quad8"])
def test_locking_is_named_where_a_cantilever_is_too_stiff(tmp_path, kind, columns, rows):
    solution = cantilever(tmp_path, kind, columns, rows, [0, 1])
    timoshenko = 12**3 / (3 * 1e4 / 12) + 12 / (5 / 6 * 1e4 / 2.4)  # P L³ / 3 E I + P L / k G A
    too_stiff = timoshenko / solution.responses["tip"]
    message = doubts(solution.warnings).get("locking")
    assert bool(message) == (too_stiff > 1.15)
    if message:
        assert float(re.search(r"about (\S+) times", message)[1]) == pytest.approx(too_stiff, rel=0.1)


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_one_row_of_linear_elements_is_sound_in_a_tie_but_not_under_wind(tmp_path, kind):
    assert not doubts(cantilever(tmp_path, kind, 12, 1, [1, 0]).warnings)
    windy = cantilever(tmp_path, kind, 12, 1, [1, "W"], variables={"W": normal(0, 0.1)})
    assert "in bending" in doubts(windy.warnings)["locking"]


def test_a_curved_and_tapered_member_locks_too(tmp_path):
    def hook(points):
        return polar(np.column_stack([8 + points[:, 1] * (1.5 - points[:, 0] / 13), points[:, 0] / 13]))

    assert "locking" in doubts(cantilever(tmp_path, "triangle", 24, 2, [0, 1], hook).warnings)


@pytest.mark.parametrize("name", ["arch_bridge", "five_storey_frame", "truss", "portal_frame", "wall_with_opening"])
def test_shipped_models_are_sound(name):
    assert not doubts(stofem.solve(stofem.load(ROOT / "models" / f"{name}.toml")).warnings)
