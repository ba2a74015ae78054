"""Chooses how to solve the samples of a random stiffness, and checks that choice against full solves."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.system import Batch
from stofem.coupling.plane.random_stiffness.pcg import TIGHT, MeanPreconditionedCG
from stofem.coupling.plane.random_stiffness.reduced_basis import ReducedBasis, Training
from stofem.coupling.structure.base import Approximation
from stofem.fem.plane.recovery import StressPoints

TOLERATED_ERROR = 1e-3  # of a stress or a displacement, as a share of the largest: well below the mesh's own error
_MOST_ENRICHMENTS = 2  # each repeats the run, so after these the reduced basis is given up
_MOST_REGIONS = 200  # a reduced basis stores a matrix for each region
_TRAINING_SAMPLES = 32  # in each round
_FURTHER_CHECKS = 16  # samples that are checked beside those of the run
_WIDEST_SPREAD = 2.5  # training and checking samples have up to this many times the true standard deviation
# Samples are solved together: enough for SIMD, and on a small mesh enough to hide Python's overhead.
_NARROWEST_BLOCK = 32
_WIDEST_BLOCK = 512
_POINTS_BY_SAMPLES = 250_000
# A zone that is nearly unstressed is judged against this share of the structure's largest stress.
_LEAST_ZONE_STRESS = 1e-3
# A structure that a settlement only moves has no stress. It is judged against this share of G u / size.
_LEAST_STRESS = 1e-9

SampleSolver = MeanPreconditionedCG | ReducedBasis


def block_width(points: int) -> int:
    """The number of samples that are solved together, on a mesh with this many stress points."""
    whole_blocks = _POINTS_BY_SAMPLES // points // _NARROWEST_BLOCK * _NARROWEST_BLOCK
    return int(np.clip(whole_blocks, _NARROWEST_BLOCK, _WIDEST_BLOCK))


class CheckedSolver:
    """`current` is a reduced basis where a small one is accurate, and otherwise `full`."""

    def __init__(self, full: MeanPreconditionedCG, points: StressPoints, zones: list[Indices], reduce: bool) -> None:
        """Errors are measured at `points`, in each of `zones` of them on its own."""
        self.full = full
        self.system = full.system
        self.points = points
        self.zones = zones
        self.current: SampleSolver = full
        self._training = Training(full, self._errors)
        self._repeats = 0
        self._generator = np.random.default_rng(0)
        if reduce and not self.system.has_fields and self.system.regions <= _MOST_REGIONS:
            self.current = self._training.trained(lambda: self._batch(self._widened(_TRAINING_SAMPLES))) or full

    def _widened(self, count: int) -> Floats:
        """Points (count, variables) from the body of the distribution to well into its tails."""
        u = self._generator.normal(size=(count, self.system.symbols.joint.dimension))
        return u * np.linspace(1, _WIDEST_SPREAD, count)[:, None]

    def _batch(self, u: Floats) -> Batch:
        symbols = self.system.symbols
        return self.system.solvable(symbols.values(symbols.joint.to_physical(u)), len(u))[0]

    def stresses(self, points: StressPoints, batch: Batch) -> Floats:
        """(points, 3, samples) for any number of samples."""
        tables = []
        for _, block in batch.blocks(_NARROWEST_BLOCK):
            tables.append(self.current.stresses(points, block, self.current.solve(block, exact=False)))
        return np.concatenate(tables, 2, dtype=float)

    def _errors(self, solver: SampleSolver, batch: Batch, exact: Floats) -> Floats:
        """(samples,) the worst error of a stress, as a share of its zone's largest, or of a displacement.

        `exact` (dofs, samples) are the displacements of full solves.
        """
        errors = []
        for columns, block in batch.blocks(_NARROWEST_BLOCK):
            errors.append(self._block_errors(solver, block, exact[:, columns].copy()))
        return np.concatenate(errors)

    def _block_errors(self, solver: SampleSolver, batch: Batch, exact: Floats) -> Floats:
        solution = solver.solve(batch, exact=False)
        exact_stresses = self.full.stresses(self.points, batch, exact)
        stress_error = np.abs(solver.stresses(self.points, batch, solution) - exact_stresses).max(axis=1)
        stress = np.abs(exact_stresses).max(axis=1)  # (points, samples)
        largest_displacement = np.abs(exact).max(axis=0)
        floor = (
            _LEAST_ZONE_STRESS * stress.max(axis=0)
            + _LEAST_STRESS * batch.shear.max(axis=0) * largest_displacement / self.system.mesh.size
        )
        errors = []
        for zone in [slice(None), *self.zones]:
            errors.append(stress_error[zone].max(axis=0) / (stress[zone].max(axis=0) + floor + 1e-300))
        errors.append(np.abs(solver.displacements(solution) - exact).max(axis=0) / (largest_displacement + 1e-300))
        return np.max(errors, axis=0)

    def verified(self, u: Floats, failing: int) -> Approximation | None:
        """The error at points `u`, of which the first `failing` fail, and at others.

        None if it is too large; the solver is then made more exact.
        """
        batch = self._batch(np.vstack([u, self._widened(_FURTHER_CHECKS)]))
        exact = self.full.solve(batch)
        error = float(self._errors(self.current, batch, exact).max())
        if error <= TOLERATED_ERROR:
            vectors = None
            if isinstance(self.current, ReducedBasis):
                vectors = self.current.basis.shape[1]
            return Approximation(self.current.name, vectors, batch.count, failing, error, self._repeats)
        self._repeats += 1
        if self.current is self.full:
            self.full.sampling_tolerance = TIGHT
        elif self._repeats <= _MOST_ENRICHMENTS:
            self.current = self._training.enriched(batch, exact) or self.full
        else:
            self.current = self.full
        return None
