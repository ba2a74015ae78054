"""Chooses how to solve the samples of a random stiffness, and checks that choice against full solves."""

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.plane.elastic.system import Batch
from stofem.coupling.plane.random_stiffness.pcg import TIGHT, MeanPreconditionedCG
from stofem.coupling.plane.random_stiffness.reduced_basis import ReducedBasis, Training
from stofem.coupling.structure.base import Approximation
from stofem.fem.plane.recovery import StressPoints

TOLERATED_ERROR = 1e-3
_MOST_ENRICHMENTS = 2
_MOST_REGIONS = 200


def lanes(points: int) -> int:
    """Samples that are solved together: enough for SIMD, and on a small mesh enough to hide Python's overhead."""
    return int(np.clip(250_000 // points // 32 * 32, 32, 512))


class CheckedSolver:
    def __init__(self, full: MeanPreconditionedCG, points: StressPoints, zones: list[Indices], reduce: bool) -> None:
        """Errors are measured at `points`, in each of `zones` of them on its own."""
        self.full, self.system, self.points, self.zones = full, full.system, points, zones
        self.current: MeanPreconditionedCG | ReducedBasis = full
        self._training, self._repeats = Training(full, self._errors), 0
        self._generator = np.random.default_rng(0)
        if reduce and not self.system.has_fields and self.system.regions <= _MOST_REGIONS:
            self.current = self._training.trained(lambda: self._batch(self._spread(32))) or full

    def _spread(self, count: int) -> Floats:
        """Points from the body of the distribution to well into its tails."""
        return (
            self._generator.normal(size=(count, self.system.symbols.joint.dimension))
            * np.linspace(1, 2.5, count)[:, None]
        )

    def _batch(self, u: Floats) -> Batch:
        symbols = self.system.symbols
        return self.system.solvable(symbols.values(symbols.joint.to_physical(u)), len(u))[0]

    def stresses(self, points: StressPoints, batch: Batch) -> Floats:
        """(points, 3, samples) for any number of samples."""
        blocks = (batch.pick(list(range(start, min(start + 32, batch.count)))) for start in range(0, batch.count, 32))
        found = [self.current.stresses(points, own, self.current.solve(own, False)) for own in blocks]
        return np.concatenate(found, 2, dtype=float)

    def _errors(self, solver: MeanPreconditionedCG | ReducedBasis, batch: Batch, exact: Floats) -> Floats:
        """(samples,) the worst error of a stress, as a share of its zone's largest, or of a displacement."""
        errors = []
        for start in range(0, batch.count, 32):
            own, true = (
                batch.pick(list(range(start, min(start + 32, batch.count)))),
                exact[:, start : start + 32].copy(),
            )
            solution, stresses = solver.solve(own, False), self.full.stresses(self.points, own, true)
            gap, size = (
                np.abs(each).max(axis=1) for each in (solver.stresses(self.points, own, solution) - stresses, stresses)
            )
            # A structure that a settlement only moves has no stress to compare with.
            floor = (
                1e-3 * size.max(axis=0)
                + 1e-9 * own.shear.max(axis=0) * np.abs(true).max(axis=0) / self.system.mesh.size
            )
            shares = [
                gap[zone].max(axis=0) / (size[zone].max(axis=0) + floor + 1e-300) for zone in [slice(None), *self.zones]
            ]
            moved = np.abs(solver.displacements(solution) - true).max(axis=0) / (np.abs(true).max(axis=0) + 1e-300)
            errors.append(np.max([*shares, moved], axis=0))
        return np.concatenate(errors)

    def verified(self, u: Floats, failing: int) -> Approximation | None:
        """The error at points `u`, of which the first `failing` fail, and at others; None if it is too large."""
        batch = self._batch(np.vstack([u, self._spread(16)]))
        exact = self.full.solve(batch)
        error = float(self._errors(self.current, batch, exact).max())
        if error <= TOLERATED_ERROR:
            vectors = self.current.basis.shape[1] if isinstance(self.current, ReducedBasis) else None
            return Approximation(self.current.name, vectors, batch.count, failing, error, self._repeats)
        self._repeats += 1
        if self.current is self.full:
            self.full.sampling_tolerance = TIGHT
        else:
            enriched = self._training.enriched(batch, exact) if self._repeats <= _MOST_ENRICHMENTS else None
            self.current = enriched or self.full
        return None
