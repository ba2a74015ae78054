"""Decks as people shorten them, and as CalculiX and Gmsh write them. Counts and stretches are by hand."""

import struct

import pytest

import stofem
from stofem.readers.meshes.gmsh import read_gmsh
from stofem.readers.meshes.registry import read_mesh

NODES = "*Node\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
STRIP = NODES + "*Element, type=CPS4, elset=body\n11,1,2,5,4\n12,2,3,6,5\n"
CURVES = "*ELEMENT, type=T3D2, ELSET=Line2\n1,3,6\n*ELEMENT, type=T3D2, ELSET=Line4\n2,4,1\n"
PHYSICAL_CURVES = "*ELSET,ELSET=root\n2, \n*ELSET,ELSET=end\n1, \n"


@pytest.fixture
def deck(tmp_path):
    def read(text):
        (tmp_path / "m.inp").write_text(text)
        return read_mesh(tmp_path / "m.inp")

    return read


def nodes_of(mesh, name):
    return mesh.node_numbers[mesh.groups[name].nodes].tolist()


@pytest.mark.parametrize(
    "cards",
    [
        "*Nset, nset=base, gen\n1,3",
        "*NSE, NS=base, G\n1,3",
        "*Nset, nset=base,\n generate\n1,3,1",
        "*Nset,\n** a remark,\n\n unsorted, \n gen,\n nset=base\n1,3",
        "*Nset, nset=base, generate, \n1,3",
        "*Nset, nset=g\n1,2,3\n*Nset, nset=base,\ng",
        "*Nset, nset=a\n1,2,3\n*Surf, na=base, ty=nod\na",
        "*Els, els=a, gen\n11,12\n*Surface, name=base, type=elem\na, S1",
        "*Parameter\nwidth = 2\n*Node Print, nset=x, freq=1\nU\n*Nset, nset=base\n1,2,3",
    ],
)
def test_shortened_and_continued_keyword_lines(deck, cards):
    assert nodes_of(deck(STRIP + cards), "base") == [1, 2, 3]


def test_a_shortened_system_still_turns_the_nodes(deck):
    mesh = deck("*Node, sys=C\n1,0,0\n2,2,0\n3,2,90\n*Elem, ty=CPS3\n1,1,2,3")
    assert mesh.areas.sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ("*Nset, nset=a, genrate\n1,3", 'line 11.*"genrate".*GENERATE'),
        ("*Nset, nset=a, in\n1,3", "INSTANCE, INTERNAL"),
        ("*Element, type=CPS3, elste=body\n1,1,2,4", "elste"),
        ("*Nset, nset=a,\n** remark\ngen\n3,1", "line 14: a range"),
        ("*Nge\n1,3", "makes or moves"),
    ],
)
def test_what_could_change_a_set_is_not_skipped(deck, cards, words):
    with pytest.raises(stofem.InputError, match=words):
        deck(STRIP + cards)


@pytest.mark.parametrize(
    ("element", "edges"),
    [
        ("S4\n1,1,2,5,4", {"S3": [1, 2], "S4": [2, 5], "S5": [4, 5], "S6": [1, 4], "E3": [4, 5]}),
        ("M3D4\n1,1,2,5,4", {"S3": [1, 2], "S6": [1, 4]}),
        ("S3\n1,1,2,5", {"S3": [1, 2], "S4": [2, 5], "S5": [1, 5]}),
        ("CPS4\n1,1,2,5,4", {"S3": [4, 5], "S4": [1, 4]}),
    ],
)
def test_the_edge_that_each_label_names(deck, element, edges):
    """Those with S are where CalculiX 2.23 puts the surface's centre of gravity, in *Section Print."""
    surfaces = "".join(f"*Surface, name={label}\n1,{label}\n" for label in [*edges, "SPOS"])
    mesh = deck(f"{NODES}*Element, type={element}\n{surfaces}")
    assert {name: nodes_of(mesh, name) for name in mesh.groups} == edges


@pytest.mark.parametrize("refine", [0, 1])
@pytest.mark.parametrize("node_sets", ["", "*NSET,NSET=root\n1, 4, \n*NSET,NSET=end\n3, 6, \n"])
def test_gmshs_curves_carry_supports_and_loads(tmp_path, node_sets, refine):
    """Uniform tension: the end moves q L / (E t)."""
    (tmp_path / "m.inp").write_text(STRIP + CURVES + PHYSICAL_CURVES + node_sets)
    model = stofem.Model(
        structure={"type": "plane-stress", "mesh": tmp_path / "m.inp"},
        materials=[{"E": 1000, "nu": 0, "thickness": 0.5}],
        supports=[{"on": "root", "fix": ["x", "y"]}],
        loads=[{"on": "end", "line": [10, 0]}],
        responses={"u": {"quantity": "ux", "take": "max"}},
    )
    solution = stofem.solve(model, refine=refine)
    assert solution.responses["u"] == pytest.approx(0.04)
    assert not solution.warnings


def test_real_bars_are_still_pointed_out_and_spoil_no_set(deck):
    with_section = deck(STRIP + CURVES + "*Solid Section, elset=Line2, material=steel\n")
    assert any("T3D2" in warning.message for warning in with_section.warnings)
    with_diagonal = deck(STRIP + "*Element, type=T2D2, elset=body\n1,1,5\n")
    assert not with_diagonal.groups["body"].strays


@pytest.mark.parametrize("binary", [0, 1])
def test_parametric_nodes_of_gmsh_22(binary):
    nodes = [(1, 0, 0, 0, 0, 1), (2, 2, 0, 0, 1, 1, 0.5), (3, 0, 3, 0, 2, 1, 0.25, 0.75)]
    if binary:
        mark = struct.pack("<i", 1) + b"\n"
        rows = b"".join(struct.pack(f"<i3d2i{node[4]}d", *node) for node in nodes)
        element = struct.pack("<7i", 2, 1, 0, 1, 1, 2, 3)
    else:
        mark = b""
        rows = "\n".join(" ".join(map(str, node)) for node in nodes).encode()
        element = b"1 2 0 1 2 3"
    listing = read_gmsh(
        b"$MeshFormat\n2.2 %d 8\n%b$EndMeshFormat\n$ParametricNodes\n3\n%b\n$EndParametricNodes\n"
        b"$Elements\n1\n%b\n$EndElements\n" % (binary, mark, rows, element)
    )
    assert listing.points.tolist() == [[0, 0, 0], [2, 0, 0], [0, 3, 0]]
    assert listing.node_numbers.tolist() == [1, 2, 3]
