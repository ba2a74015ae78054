"""Abaqus decks, MED, VTK and XDMF files, and blocks. Areas and counts are by hand; meshio and VTK write the samples."""

import meshio
import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from problems import normal, portal_frame

import stofem
from stofem.assessment.commands.mesh_summary import describe_mesh
from stofem.fem.mesh.build import build_mesh
from stofem.model.formulas.expressions import parse
from stofem.readers.measurements.columns import read_column
from stofem.readers.meshes.abaqus import read_abaqus
from stofem.readers.meshes.registry import read_mesh

SQUARE = "*Node, nset=all\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element, type=CPS4, elset=body\n7,1,2,3,4\n"
DECK = f"""*Heading
a plate
*Part, name=P
{SQUARE}*Nset, nset=Left
1, 4
*Elset, elset=left
7
*End Part
*Assembly, name=A
*Instance, name=P-1, part=P
*End Instance
*Instance, name=P-2, part=P
5., 0., 0.
5., 0., 0., 5., 0., 1., 90.
*End Instance
*Nset, nset=Corners, instance=P-1, generate
2, 3
*Nset, nset=Corners
P-2.1, P-2.Left
*Elset, elset=_Pull_S2, internal, instance=P-1
7,
*Surface, type=ELEMENT,
  name=Pull
_Pull_S2, S2
*Surface, name=Skin
P-2.body
*End Assembly
*Material, name=M
"""


def summary(tmp_path, text, name="m.inp"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return describe_mesh(tmp_path / name)


def codes(found):
    return [warning["code"] for warning in found["warnings"]]


@pytest.mark.parametrize(
    "saved", [str.encode, lambda t: t.replace("\n", "\r\n").encode("utf-16"), lambda t: t.replace(",", " ,\t").encode()]
)
def test_placed_instances_with_their_sets_and_surfaces(tmp_path, saved):
    found = summary(tmp_path, saved(DECK))
    assert np.ravel(found["bounds"]) == pytest.approx([0, 0, 5, 1]) and found["area"] == pytest.approx(2)
    counts = {name: tuple(own.values()) for name, own in found["groups"].items()}
    assert counts["Corners"] == (4, 0, 0) and counts["Pull"] == (2, 1, 0) and counts["Skin"] == (4, 4, 0)
    assert counts["P-2.left"] == (2, 1, 1) and "*Material" in found["warnings"][0]["message"]


def test_a_set_on_an_edge_holds_only_that_edge_and_output_keeps_the_decks_numbers(tmp_path):
    """CAE adds the elements beside the edge. Were their nodes held too, there would be no stress."""
    (tmp_path / "m.inp").write_text(DECK)
    model = stofem.Model(
        variables={"p": normal(10, 2)},
        structure={"type": "plane-stress", "mesh": tmp_path / "m.inp"},
        materials=[{"E": 1000, "nu": 0, "thickness": 1}],
        supports=[{"on": ["P-1.LEFT", "P-2.Left"], "fix": ["x", "y"]}],
        loads=[{"on": "Pull", "pressure": "-p"}],
        limit_states={"g": {"type": "rankine", "tension": 16}},
    )
    for refine in (0, 1):
        worst = stofem.run(model, method="form", refine=refine).critical_elements[0]
        assert (worst.element, worst.instance, worst.beta) == (7, "P-1", pytest.approx(3))


def test_a_set_of_nodes_is_not_silently_left_coarse(plate, tmp_path):
    (tmp_path / "m.inp").write_text(SQUARE + "*Nset, nset=left\n1, 4\n")
    model = plate(supports=[{"on": "left", "fix": ["x", "y"]}], loads=[{"body": [1, 0]}])
    with pytest.raises(stofem.InputError, match="lacks the nodes that refining"):
        stofem.solve(model, mesh=tmp_path / "m.inp", refine=1)


def test_a_frame_from_a_deck_of_beams(tmp_path):
    """A cantilever of length 2 along z: the tip moves P L^3 / (3 E I)."""
    deck = (
        "*Node\n1,0,0,0\n2,0,0,1\n3,0,0,2\n*Element,type=B32,elset=post\n9,1,2,3\n*Nset,nset=foot\n1\n*Nset,nset=tip\n3"
    )
    (tmp_path / "m.inp").write_text(deck)
    model = stofem.Model(
        structure={"type": "frame", "mesh": tmp_path / "m.inp"},
        sections={"post": {"E": 100, "A": 1, "I": 1}},
        supports=[{"on": "foot", "fix": ["x", "y", "rz"]}],
        loads=[{"on": "tip", "force": [3, 0]}],
        responses={"u": {"quantity": "ux", "on": "tip"}},
    )
    found = stofem.solve(model)
    assert found.responses["u"] == pytest.approx(0.08) and list(found.members) == ["9"]
    assert [warning.code for warning in found.warnings] == ["mesh-plane"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (SQUARE.replace("CPS4", "CPS4R"), "element-substituted"),
        (SQUARE.replace("1,1\n4,0,1", "1,0,1\n4,0,0,1"), "mesh-plane"),
        (SQUARE + "*Node\n5,1,0\n6,2,0\n8,1,1\n*Element,type=CPS3\n1,5,6,8", "coincident-nodes"),
        (SQUARE + "*Element,type=T2D2\n1,1,3", "unused-cards"),
    ],
)
def test_what_changes_a_meshs_meaning_is_pointed_out(tmp_path, text, code):
    assert codes(summary(tmp_path, text)) == [code]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SQUARE.replace("CPS4", "C3D4"), "solid"),
        (SQUARE.replace("CPS4", "CAX4"), "axisymmetric"),
        (SQUARE.replace("3,1,1", "3,1,1,1"), "non-planar"),
        (SQUARE.replace("2,1,0", "2,1,O"), 'line 3: "O"'),
        (SQUARE.replace(",3,4\n", ",3\n"), "line 7.*incomplete"),
        (SQUARE + "7,1,2,3,4", "element 7 is defined twice"),
        (SQUARE + "*Ngen\n1,2", "makes or moves"),
        (SQUARE + "*Nset,nset=a\nal", 'line 9.*mean "all"'),
        (SQUARE + "*Nset,nset=a,generate\n1,9000000000", "more than the limit"),
        ("*Include, input=m.inp", "includes itself"),
        (DECK[: DECK.index("*End Part")], "cut short"),
    ],
)
def test_a_deck_that_cannot_be_read_says_why(tmp_path, text, words):
    with pytest.raises(stofem.InputError, match=words):
        summary(tmp_path, text)


def two_squares():
    points = np.array([[x, y, 0.0] for y in (0, 1) for x in (0, 1, 2)])
    return points, [("line", np.array([[0, 3]])), ("quad", np.array([[0, 1, 4, 3], [1, 2, 5, 4]]))]


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "xdmf"])
def test_tags_become_groups(tmp_path, suffix):
    points, cells = two_squares()
    meshio.write(
        path := tmp_path / f"m.{suffix}",
        meshio.Mesh(points, cells, {"pin": np.eye(6, dtype=int)[0]}, {"mat": [[3], [1, 2]]}),
    )
    groups = {name: tuple(own.values()) for name, own in describe_mesh(path)["groups"].items()}
    assert groups == {"1": (4, 0, 1), "2": (4, 0, 1), "3": (2, 1, 0), "pin=1": (1, 0, 0)}
    path.write_bytes(path.read_bytes()[:-250])
    with pytest.raises(stofem.InputError):
        describe_mesh(path)


def test_a_grid_of_pixels_and_a_solid_from_vtk(tmp_path):
    pyvista.ImageData(dimensions=(4, 3, 1)).save(tmp_path / "flat.vtk")
    pyvista.ImageData(dimensions=(2, 2, 2)).save(tmp_path / "cube.vtk")
    assert describe_mesh(tmp_path / "flat.vtk")["area"] == pytest.approx(6)
    with pytest.raises(stofem.InputError, match="solid"):
        describe_mesh(tmp_path / "cube.vtk")


def test_a_med_file_with_overlapping_groups_and_its_picture(tmp_path, command):
    mesh = meshio.Mesh(*two_squares(), cell_data={"cell_tags": [np.array([-3]), np.array([-1, -2])]})
    mesh.cell_tags = {-1: ["west", "whole"], -2: ["whole"], -3: ["foot"]}
    meshio.write(tmp_path / "m.med", mesh)
    groups = command("mesh", "m.med", "--plot", "groups.png", "--json")["groups"]
    assert [groups["west"]["elements"], groups["whole"]["elements"], groups["foot"]["edges"]] == [1, 2, 1]
    assert imread(tmp_path / "groups.png").std() > 0.05


def test_one_number_for_a_curve_and_a_surface_is_not_guessed(plate, tmp_path):
    meshio.write(tmp_path / "m.vtu", meshio.Mesh(*two_squares(), cell_data={"tag": [[1], [1, 1]]}))

    def solve(on):
        return stofem.solve(
            plate(supports=[{"on": on, "fix": ["x", "y"]}], loads=[{"body": [5, 0]}]), mesh=tmp_path / "m.vtu"
        )

    assert solve("curve 1").subdomains["1"].sigma1_max > 5
    with pytest.raises(stofem.InputError, match='"curve 1" or "surface 1"'):
        solve(1)


def test_nastran_is_refused_by_name(tmp_path):
    with pytest.raises(stofem.InputError, match="Nastran"):
        summary(tmp_path, "BEGIN BULK", "m.bdf")


def from_blocks(plate, blocks, element="quad8", **tables):
    return plate(structure={"type": "plane-stress", "element_size": 0.3, "element": element}, blocks=blocks, **tables)


@pytest.mark.parametrize("element", ["quad", "quad8", "quad9"])
def test_blocks_that_meet_out_of_step_carry_a_uniform_stress(plate, element):
    """A patch test: any node left hanging would disturb the stress."""
    blocks = {
        "a": {"x": [0, 0.8], "y": [0, 0.37], "element_size": 0.1},
        "b": {"x": [0, 0.8], "y": [0.37, 1]},
        "c": {"corners": [[0.8, 0], [1.5, 0], [1.2, 1], [0.8, 1]]},
        "d": {"corners": [[1.5, 0], [2, 0], [2, 0.6], [1.32, 0.6]]},
        "e": {"corners": [[1.32, 0.6], [2, 0.6], [2, 1], [1.2, 1]]},
    }
    responses = {f"s_{take}": {"quantity": "sigma_x", "take": take} for take in ("min", "max")}
    found = stofem.solve(
        from_blocks(
            plate, blocks, element, loads=[{"on": ["d.right", "e.right"], "pressure": "-p"}], responses=responses
        )
    )
    assert list(found.responses.values()) == pytest.approx([10, 10]) and not found.warnings


def test_the_portal_frame_from_two_rectangles():
    """The beam's peak stress is smooth, so it must match that on the mesh from Gmsh."""
    tables = {
        "responses": {"s": {"quantity": "sigma1", "on": {"x": [1.5, 3]}, "take": "max"}},
        "stress": {"at": "nodes"},
        "exceedance": [],
    }
    tables |= {"supports": [{"on": {"y": 0}, "fix": ["x", "y"]}], "loads": [{"on": {"y": 2.8}, "line": [0, "-F1"]}]}
    blocks = {"frame": {"x": [0, 4.4], "y": [0, 2.8]}, "bay": {"x": [0.7, 3.7], "y": [0, 2.1], "hole": True}}
    ours = portal_frame(**tables, structure={"type": "plane-stress", "element_size": 0.1}, blocks=blocks)
    assert stofem.solve(ours).responses["s"] == pytest.approx(
        stofem.solve(portal_frame(**tables)).responses["s"], rel=0.01
    )


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"corners": [[1, 0], [3, 0], [3, 1], [1, 1]]}, "b overlaps a"),
        ({"corners": [[2, 0], [2, 1], [3, 1], [3, 0]]}, "anticlockwise"),
        ({"x": [5, 6], "y": [0, 1], "hole": True}, "cuts no rectangle"),
        ({"x": [2, 3], "y": [0, 1], "element_size": 1e-9}, "more than the limit"),
    ],
)
def test_blocks_that_make_no_mesh(plate, other, words):
    with pytest.raises(stofem.InputError, match=words):
        stofem.solve(from_blocks(plate, {"a": {"x": [0, 2], "y": [0, 1]}, "b": other}))


EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 9), st.text('*,=.\n"-0179eSP ', max_size=6)), max_size=4)


def edited(text, edits):
    for at, length, new in edits:
        text = text[: at % len(text)] + new + text[at % len(text) + length :] or " "
    return text


@settings(derandomize=True, max_examples=500, deadline=None)
@given(EDITS)
def test_any_damaged_deck_gives_a_mesh_or_our_error(tmp_path_factory, edits):
    try:
        assert (
            build_mesh(read_abaqus(tmp_path_factory.getbasetemp() / "m.inp", edited(DECK, edits).encode())).areas.min()
            > 0
        )
    except stofem.InputError as error:
        assert str(error)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 99_999), st.integers(0, 255)), min_size=1, max_size=30))
def test_any_damaged_med_file_gives_a_mesh_or_our_error(tmp_path_factory, edits):
    meshio.write(path := tmp_path_factory.getbasetemp() / "m.med", meshio.Mesh(*two_squares()))
    data = bytearray(path.read_bytes())
    for at, byte in edits:
        data[at % len(data)] = byte
    path.write_bytes(data)
    try:
        assert read_mesh(path).areas.min() > 0
    except stofem.InputError as error:
        assert str(error)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(EDITS)
def test_any_damaged_table_gives_numbers_or_our_error(tmp_path_factory, edits):
    (path := tmp_path_factory.getbasetemp() / "d.csv").write_text(edited('title\nn;x\n1;"2,5"\n2;3\n', edits))
    try:
        assert np.isfinite(read_column(path, "x").values).all()
    except stofem.InputError as error:
        assert str(error)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(
    st.lists(
        st.sampled_from(["kN", "m", "/", "*", "^", "2", "-", " ", "9", "°C", "%", "(", "ft", "e", "_", "²"]), max_size=7
    )
)
def test_any_unit_gives_a_value_or_our_error(words):
    try:
        assert parse("2 " + "".join(words)).steps
    except stofem.InputError as error:
        assert str(error)
