"""Structured meshes written in Gmsh's format 4.1, for tests and benchmarks."""

import numpy as np

_GMSH_TYPES = {"vertex": 15, "line": 1, "triangle": 2, "quad": 3, "triangle6": 9, "quad9": 10, "quad8": 16}
# The nodes of the elements that fill one cell, on its 3 x 3 lattice.
_CELLS = {
    "triangle": [[(0, 0), (2, 0), (2, 2)], [(0, 0), (2, 2), (0, 2)]],
    "triangle6": [[(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)], [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)]],
    "quad": [[(0, 0), (2, 0), (2, 2), (0, 2)]],
    "quad8": [[(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]],
    "quad9": [[(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]],
}
KINDS = list(_CELLS)


def rectangle(kind, columns, rows, x=(0, 1), y=(0, 1)):
    """The coordinates (elements, nodes, 2) of the elements that fill a rectangle."""
    cells = 2 * np.stack(np.meshgrid(range(columns), range(rows)), axis=-1).reshape(-1, 1, 1, 2)
    share = (cells + np.array(_CELLS[kind])).reshape(-1, len(_CELLS[kind][0]), 2) / (2 * columns, 2 * rows)
    return np.array([x[0], y[0]]) + share * (x[1] - x[0], y[1] - y[0])


def segments(start, end, count):
    points = np.linspace(start, end, count + 1)
    return np.stack([points[:-1], points[1:]], axis=1)


def write_mesh(path, groups, mapping=lambda points: points):
    """`groups` is a list of (name, kind, coordinates of its cells). Nodes that coincide are joined."""
    corners = np.concatenate([np.reshape(cells, (-1, 2)) for _, _, cells in groups]).astype(float)
    _, first, node = np.unique(corners.round(9) @ [1, 1j], return_index=True, return_inverse=True)
    dimensions = [{"vertex": 0, "line": 1}.get(kind, 2) for _, kind, _ in groups]
    lines = ["$MeshFormat", "4.1 0 8", "$EndMeshFormat", "$PhysicalNames", len(groups)]
    lines += [f'{dim} {tag} "{name}"' for tag, (dim, (name, _, _)) in enumerate(zip(dimensions, groups), 1)]
    lines += ["$EndPhysicalNames", "$Entities", " ".join(str(dimensions.count(dim)) for dim in range(4))]
    for dim, tag in sorted((dim, tag) for tag, dim in enumerate(dimensions, 1)):
        lines.append(f"{tag} 0 0 0 0 0 0 1 {tag} 0" if dim else f"{tag} 0 0 0 1 {tag}")
    lines += ["$EndEntities", "$Nodes", f"1 {len(first)} 1 {len(first)}", f"2 1 0 {len(first)}"]
    lines += [*range(1, len(first) + 1), *(f"{x!r} {y!r} 0" for x, y in mapping(corners[first]).tolist())]
    count = sum(len(cells) for _, _, cells in groups)
    lines += ["$EndNodes", "$Elements", f"{len(groups)} {count} 1 {count}"]
    used = number = 0
    for tag, (dim, (_, kind, cells)) in enumerate(zip(dimensions, groups), 1):
        own = node[used : (used := used + np.size(cells) // 2)].reshape(len(cells), -1) + 1
        lines.append(f"{dim} {tag} {_GMSH_TYPES[kind]} {len(cells)}")
        lines += [" ".join(map(str, [number := number + 1, *row])) for row in own.tolist()]
    path.write_text("\n".join(map(str, [*lines, "$EndElements", ""])), "utf-8")
    return path


def write_frame(path, refine):
    """The mesh of meshes/frame.geo, without needing Gmsh."""
    d, h, s = 0.7, 2.1, 3.0
    depth, height, span = (round(count * refine) for count in (18, 114, 161))
    left, middle, right, low, high = (0, d), (d, d + s), (d + s, 2 * d + s), (0, h), (h, h + d)
    surfaces = {
        "left_column": (depth, height, left, low),
        "left_joint": (depth, depth, left, high),
        "beam": (span, depth, middle, high),
        "right_joint": (depth, depth, right, high),
        "right_column": (depth, height, right, low),
    }
    curves = [
        *(("feet", (x[0], 0), (x[1], 0), depth) for x in (left, right)),
        ("left_joint_top", (0, h + d), (d, h + d), depth),
        ("beam_top", (d, h + d), (d + s, h + d), span),
        ("right_joint_top", (d + s, h + d), (2 * d + s, h + d), depth),
        ("left_column_face", (0, 0), (0, h), height),
        ("left_joint_face", (0, h), (0, h + d), depth),
        ("right_joint_face", (2 * d + s, h), (2 * d + s, h + d), depth),
    ]
    groups = [(name, "quad", rectangle("quad", *sizes)) for name, sizes in surfaces.items()]
    return write_mesh(path, groups + [(name, "line", segments(*ends)) for name, *ends in curves])
