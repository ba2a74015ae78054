"""The time and memory to read a million elements, beside a tenth as many."""

import tempfile
from pathlib import Path

import meshio
import numpy as np
from common import header, heading, measured, row, target


def write_grid(folder, count):
    x, y = np.meshgrid(*[np.linspace(0, 1, count + 1)] * 2)
    first = (np.arange(count)[:, None] * (count + 1) + np.arange(count)).reshape(-1, 1)
    points, quads = np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]), first + [0, 1, count + 2, count + 1]
    mesh = meshio.Mesh(points, [("quad", quads)])
    for suffix in ("vtu", "med"):
        mesh.write(folder / f"{count}.{suffix}")
    meshio.gmsh.write(folder / f"{count}.msh", mesh, binary=False)
    with open(folder / f"{count}.inp", "w") as deck:
        np.savetxt(
            deck, np.column_stack([np.arange(len(points)) + 1, points]), "%.9g", ", ", header="*Node", comments=""
        )
        table = np.column_stack([np.arange(len(quads)), quads]) + 1
        np.savetxt(deck, table, "%d", ", ", header="*Element, type=CPS4, elset=body", comments="")


def main():
    heading("Reading and checking a mesh: the whole command stofem mesh, less its time on four elements")
    header("Format", "100,000 elements", "1,000,000 elements", "Peak memory")
    ratios = {}
    with tempfile.TemporaryDirectory() as name:
        for count in (2, 316, 1000):
            write_grid(Path(name), count)
        for suffix in ("msh", "inp", "med", "vtu"):
            start, small, large = (
                min(measured("-m", "stofem", "mesh", Path(name, f"{count}.{suffix}")) for _ in range(repeats))
                for count, repeats in ((2, 3), (316, 3), (1000, 1))
            )
            row(suffix, f"{small[0] - start[0]:.2f} s", f"{large[0] - start[0]:.1f} s", f"{large[1]:.0f} MB")
            ratios[suffix] = (large[0] - start[0]) / (small[0] - start[0])
    header("Ratio", "Value", "Target", "")
    target("Time for ten times the elements, the worst format", max(ratios.values()), 15, at_least=False)


if __name__ == "__main__":
    main()
