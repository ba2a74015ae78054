"""The frame's probability of cracking to 5%, from the mesh file on: stofem beside calfem-python and scikit-fem."""

from importlib.metadata import version

import calfem.core as calfem
import meshio
import numpy as np
import skfem
from common import FRAME, ROOT, header, heading, row, timed
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.io.meshio import from_meshio
from skfem.models.elasticity import linear_elasticity
from threadpoolctl import threadpool_limits

import stofem

MESH, MODULUS, POISSON, THICKNESS = str(ROOT / "meshes" / "frame.msh"), 10.5e9, 0.15, 0.2
ELASTICITY = np.asarray(calfem.hooke(1, MODULUS, POISSON))
EDGES = ["left_joint_top", "beam_top", "right_joint_top", "left_column_face", "left_joint_face", "right_joint_face"]
PATTERNS = list(zip(EDGES, [1, 1, 1, 0, 0, 0], [-1, -1, -1, 1, 1, -1]))  # the edge, the axis and the sign
MEANS, STDS = [15e3] * 3 + [4e3, 4e3, 0, 1e6], [5e3] * 3 + [4e3] * 3 + [1e5]
SAMPLES = 7800  # what crude Monte Carlo needs for 5% at p = 0.049


def read_mesh():
    return from_meshio(meshio.read(MESH, "gmsh"))


def solved(stiffness, loads, fixed):
    """Displacements (unknowns, cases), from one factorisation."""
    free, found = np.setdiff1d(np.arange(len(loads)), fixed), np.zeros(loads.shape)
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    found[free] = splu(sparse.csr_array(stiffness)[free][:, free].tocsc(), **options).solve(loads[free])
    return found


def skfem_stresses():
    """(3, 6, elements) at the centroids, for each unit load."""
    mesh, element = read_mesh(), skfem.ElementVector(skfem.ElementQuad1())
    basis = skfem.Basis(mesh, element, intorder=2)
    stiffness = THICKNESS * linear_elasticity(ELASTICITY[0, 1], ELASTICITY[2, 2]).assemble(basis)
    loads = [s * skfem.LinearForm(lambda v, _, a=a: v[a]).assemble(basis.boundary(edge)) for edge, a, s in PATTERNS]
    centroids = skfem.Basis(mesh, element, quadrature=(np.full((2, 1), 0.5), np.ones(1)))
    moved = solved(stiffness, np.transpose(loads), basis.get_dofs("feet").all())
    (xx, xy), (yx, yy) = np.stack([centroids.interpolate(case).grad[..., 0] for case in moved.T], axis=2)
    return np.tensordot(ELASTICITY, [xx, yy, xy + yx], 1)


class Calfem:
    """Its element routines, with SciPy to add up and factorise, which is faster than its own assem and spsolveq."""

    def __init__(self):
        mesh = read_mesh()
        self.corners = mesh.p[:, mesh.t].transpose(2, 0, 1)
        self.unknowns = (2 * mesh.t.T[:, :, None] + [0, 1]).reshape(-1, 8)
        matrices = [calfem.plani4e(x, y, [1, THICKNESS, 2], ELASTICITY)[0] for x, y in self.corners]
        places = (np.repeat(self.unknowns, 8, axis=1).ravel(), np.tile(self.unknowns, 8).ravel())
        loads = np.zeros((mesh.p.size, 6))
        for case, (edge, axis, sign) in enumerate(PATTERNS):
            ends = mesh.facets[:, mesh.boundaries[edge]]
            lengths = np.linalg.norm(mesh.p[:, ends[0]] - mesh.p[:, ends[1]], axis=0)
            np.add.at(loads[:, case], 2 * ends.ravel() + axis, np.tile(sign * lengths / 2, 2))
        feet = mesh.facets[:, mesh.boundaries["feet"]].reshape(-1, 1)
        self.moved = solved(sparse.coo_array((np.ravel(matrices), places)), loads, 2 * feet + [0, 1])

    def stresses(self, moved):
        """(3, elements) at the centroids."""
        each = zip(self.corners, moved[self.unknowns])
        return (
            np.array([calfem.plani4s(x, y, [1, THICKNESS, 1], ELASTICITY, u)[0] for (x, y), u in each]).reshape(-1, 3).T
        )

    def unit_stresses(self):
        return np.stack([self.stresses(case) for case in self.moved.T], axis=1)


def share_cracked(unit):
    x, cracked = np.random.default_rng(1).normal(MEANS, STDS, (SAMPLES, 7)), 0
    mohr = np.array([(unit[0] + unit[1]) / 2, (unit[0] - unit[1]) / 2, unit[2]])
    for block in np.split(x, SAMPLES // 8):
        centre, a, b = block[:, :6] @ mohr
        cracked += ((centre + np.sqrt(a * a + b * b)).max(axis=1) > block[:, 6]).sum()
    return cracked / SAMPLES


def ours():
    model = stofem.Model(**{**dict(stofem.load(FRAME)), "exceedance": []})
    return stofem.run(model, seed=1, jobs=1).failure.p


def main():
    heading("The frame's probability of cracking to 5%, from the mesh file on, on one core")
    header("Tool", "Time", "p")
    with threadpool_limits(1):
        for name, work in {
            "stofem auto, with a beta for each element": ours,
            f"scikit-fem {version('scikit-fem')}, unit loads superposed in NumPy": lambda: share_cracked(
                skfem_stresses()
            ),
            f"calfem-python {version('calfem-python')}, the same": lambda: share_cracked(Calfem().unit_stresses()),
        }.items():
            seconds, p = timed(work)
            row(name, f"{seconds:.2f} s", f"{p:.4f}")
        peer = Calfem()
        seconds = timed(lambda: peer.stresses(peer.moved @ MEANS[:6]))[0]
    row("calfem-python as in the paper, stresses for each sample; from one", f"{seconds * SAMPLES / 60:.0f} min", "")


if __name__ == "__main__":
    main()
