"""The peer for the whole command: scikit-fem assembles and factorises the frame, and back-substitutes 1,000 times."""

import sys

import numpy as np
import skfem
from scipy.sparse.linalg import splu
from skfem.models.elasticity import linear_elasticity

mesh = skfem.Mesh.load(sys.argv[1])
basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()), intorder=2)
modulus, poisson = 10.5e9, 0.15
stiffness = 0.2 * linear_elasticity(modulus * poisson / (1 - poisson**2), modulus / (2 + 2 * poisson)).assemble(basis)
edges = ["left_joint_top", "beam_top", "right_joint_top", "left_column_face", "left_joint_face", "right_joint_face"]
patterns = [
    sign * skfem.LinearForm(lambda v, _, axis=axis: v[axis]).assemble(basis.boundary(edge))
    for edge, axis, sign in zip(edges, [1, 1, 1, 0, 0, 0], [-1, -1, -1, 1, 1, -1])
]
free = basis.complement_dofs(basis.get_dofs("feet"))
options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
factor, loads = splu(stiffness[free][:, free].tocsc(), **options), np.array(patterns)[:, free]
for amplitudes in np.random.default_rng(0).normal([15e3] * 3 + [4e3, 4e3, 0], [5e3] * 3 + [4e3] * 3, (1000, 6)):
    factor.solve(amplitudes @ loads)
