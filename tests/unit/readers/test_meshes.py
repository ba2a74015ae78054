"""The Gmsh reader. meshio writes the other forms of a mesh, as an independent source."""

import codecs

import meshio
import numpy as np
import pytest
from grids import rectangle, write_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import ROOT

import stofem
from stofem.fem.mesh.build import build_mesh
from stofem.readers.meshes.gmsh import read_gmsh
from stofem.readers.meshes.registry import read_mesh

TWO_GROUPS = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
2 1 "plate"
1 1 "côté"
$EndPhysicalNames
$Nodes
5
10 0 0 0
20 2 0 0
30 2 1 0
40 0 1 0
50 9 9 0
$EndNodes
$Elements
3
7 1 2 1 1 40 10
8 3 2 1 1 10 20 30 40
9 3 2 300 1 10 20 30 40
$EndElements
"""


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_the_frame_reads_the_same_in_every_form(tmp_path, version, binary):
    meshio.gmsh.write(tmp_path / "frame.msh", meshio.gmsh.read(ROOT / "meshes" / "frame.msh"), version, binary)
    mesh = read_mesh(tmp_path / "frame.msh")
    assert (len(mesh.points), mesh.element_count) == (8094, 7650)
    assert mesh.areas.sum() == pytest.approx(4.4 * 2.8 - 3 * 2.1)
    assert (len(mesh.groups["feet"].edges), len(mesh.groups["beam"].elements)) == (36, 18 * 161)


@pytest.mark.parametrize(
    "data",
    [
        TWO_GROUPS.encode(),
        TWO_GROUPS.encode("cp1252"),
        TWO_GROUPS.encode("utf-16"),
        codecs.BOM_UTF8 + TWO_GROUPS.replace("\n", "\r\n").encode(),
    ],
)
def test_an_element_in_two_groups_counts_once_and_keeps_its_number(data):
    mesh = build_mesh(read_gmsh(data))
    assert (mesh.element_numbers.tolist(), mesh.node_numbers.tolist()) == ([8], [10, 20, 30, 40])
    assert {name: len(group.nodes) for name, group in mesh.groups.items()} == {"côté": 2, "plate": 4, "300": 4}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("30 2 1 0", "30 0.2 0.2 0", "element 8 .* degenerate"),
        ("30 2 1 0", "30 2 1 1", "non-planar"),
        ("30 2 1 0", "31 2 1 0", "node 30"),
        ("50 9 9", "40 9 9", "defined twice"),
        ("$EndElements", "", "cut short"),
        ("\n3\n7", "\n2\n7", "count"),
        ("8 3 2", "8 4 2", "solid"),
        ("2.2 0 8", "4 0 8", "version 4"),
    ],
)
def test_a_faulty_mesh_is_refused_by_name(old, new, words):
    with pytest.raises(stofem.InputError, match=words):
        build_mesh(read_gmsh(TWO_GROUPS.replace(old, new).encode()))


def test_elements_of_different_order_may_not_share_an_edge(tmp_path):
    groups = [("a", "quad", rectangle("quad", 1, 1)), ("b", "quad8", rectangle("quad8", 1, 1, x=(1, 2)))]
    with pytest.raises(stofem.InputError, match="middle node"):
        read_mesh(write_mesh(tmp_path / "mixed.msh", groups))


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, len(TWO_GROUPS)), st.integers(0, 6), st.text("0123456789 -.\n$e", max_size=5))
def test_any_damage_gives_a_mesh_or_our_own_error(start, length, text):
    try:
        mesh = build_mesh(read_gmsh((TWO_GROUPS[:start] + text + TWO_GROUPS[start + length :]).encode()))
    except stofem.InputError:
        return
    assert np.all(mesh.areas > 0)
