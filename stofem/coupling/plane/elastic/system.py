"""The equations of a plane model, for a batch of samples."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from stofem.arrays import Floats, Mask, Sparse
from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.amplitudes import stacked
from stofem.coupling.plane.elastic.loads import PlaneLoads
from stofem.coupling.plane.elastic.materials import PlaneSetup
from stofem.fem.linalg import solvers
from stofem.fem.plane.assembly import elasticity, element_stiffnesses, moduli, stiffness
from stofem.model.formulas.expressions import Values


@dataclass(frozen=True, eq=False)
class Batch:
    """The last axis is the samples. A region is a material, or an element if any material has a field."""

    bulk: Floats  # (regions, samples)
    shear: Floats
    thickness: Floats
    springs: Floats  # (springs, samples)
    amplitudes: Floats  # (patterns, samples)

    @property
    def count(self) -> int:
        return self.amplitudes.shape[1]

    def pick(self, samples: list[int]) -> "Batch":
        return Batch(*(np.ascontiguousarray(table[:, samples]) for table in vars(self).values()))


class PlaneSystem:
    def __init__(self, setup: PlaneSetup, loads: PlaneLoads, admissibility: Admissibility) -> None:
        self.setup, self.loads, self.admissibility = setup, loads, admissibility
        self.symbols, self.mesh, self.held = setup.symbols, setup.mesh, loads.held.ravel()
        self.supported = (loads.held | loads.sprung).ravel()
        self.amplitudes = [pattern.amplitude for pattern in loads.patterns]
        self.names = {n for own in setup.materials for n in own.names} | {n for own in loads.springs for n in own.names}
        self.has_fields = bool(self.names & self.symbols.fields.keys())
        self.region = np.arange(self.mesh.element_count) if self.has_fields else setup.material
        self.regions = int(self.region.max()) + 1
        self._members = [np.flatnonzero(setup.material == index) for index in range(len(setup.materials))]
        tables = list(loads.patterns.items())
        self.forces, self.moves = (  # (unknowns, patterns)
            sparse.csr_array(np.column_stack([t if p.kind == kind else np.zeros(len(self.held)) for p, t in tables]))
            for kind in ("force", "displacement")
        )
        by_region = sparse.csr_array((np.ones(len(self.region)), (np.arange(len(self.region)), self.region)))
        # For each pattern that acts on an area, its forces (unknowns, regions) for a unit thickness.
        self.area_forces = {row: t @ by_region for row, (p, t) in enumerate(tables) if p.kind == "area"}

    def batch(self, values: Values, count: int) -> Batch:
        """As given, physical or not."""
        table = np.empty((3, self.regions, count))
        for index, (material, own) in enumerate(zip(self.setup.materials, self._members)):
            rows = slice(None) if len(own) == len(self.region) else own
            for column, expression in zip(table, vars(material).values()):
                column[rows if self.has_fields else index] = self.setup.at_centroids(expression, values, rows)
        with np.errstate(all="ignore"):
            bulk, shear = moduli(table[0], table[1], self.setup.plane_strain)
        springs = stacked(list(self.loads.springs), values, count)
        return Batch(bulk, shear, table[2], springs, stacked(self.amplitudes, values, count))

    @cached_property
    def mean(self) -> Batch:
        return self.batch(self.symbols.mean_values(), 1)

    @cached_property
    def unit_loads(self) -> Batch:
        """The mean structure under each pattern in turn."""
        patterns = len(self.amplitudes)
        return replace(self.mean.pick([0] * patterns), amplitudes=np.eye(patterns))

    def solvable(self, values: Values, count: int) -> tuple[Batch, Mask]:
        """The batch with the mean in place of each sample that cannot be solved, and which those are."""
        batch = self.batch(values, count)
        tables = list(vars(batch).values())
        inadmissible: Mask = ~(np.abs(batch.amplitudes).max(axis=0) < 1e100)
        for table in tables[:-1]:
            inadmissible |= ~((table.min(axis=0, initial=1) > 0) & (table.max(axis=0, initial=1) < 1e100))
        if any(self.symbols.random_names(material.nu) for material in self.setup.materials):
            inadmissible |= self.admissibility.inadmissible(values, count)
        for table, mean in zip(tables, vars(self.mean).values()):
            table[:, inadmissible] = mean
        return batch, inadmissible

    def nodal_forces(self, batch: Batch) -> Floats:
        """(unknowns, samples)."""
        forces = self.forces @ batch.amplitudes
        for row, table in self.area_forces.items():
            forces += table @ (batch.thickness * batch.amplitudes[row])
        return forces

    def elasticity(self, batch: Batch) -> Floats:
        """(elements, 3, 3) of the first sample."""
        return elasticity(batch.bulk[self.region, 0], batch.shear[self.region, 0])

    def matrices(self, batch: Batch) -> tuple[Sparse, Sparse]:
        """The stiffness of the first sample's elements, without and with its springs."""
        elastic = stiffness(self.mesh, self.elasticity(batch) * batch.thickness[self.region, :1, None])
        return elastic, sum((k * unit for k, unit in zip(batch.springs[:, 0], self.loads.springs.values())), elastic)

    def solve(self, batch: Batch, solver: str) -> tuple[Floats, Floats, solvers.SolverReport]:
        """Displacements and reactions (unknowns, samples) by a full solve; all samples have the first's stiffness."""
        (elastic, whole), forces, moved = self.matrices(batch), self.nodal_forces(batch), self.moves @ batch.amplitudes
        free = (forces - whole @ moved) * ~self.held[:, None]
        found, report = solvers.solve(solver, solvers.with_restraints(whole, self.held), free, self.mesh.points)
        displacements = np.where(self.held[:, None], moved, found)
        return displacements, (elastic @ displacements - forces) * self.supported[:, None], report

    @cached_property
    def part_elasticities(self) -> list[Floats]:
        """(regions, 3, 3) for each part of the elasticity that `part_factors` scales on its own."""
        ones, zeros = np.ones(self.regions), np.zeros(self.regions)
        if any(self.symbols.random_names(material.nu) for material in self.setup.materials):
            return [elasticity(zeros, ones), elasticity(ones, zeros)]
        return [elasticity(self.mean.bulk[:, 0] / self.mean.shear[:, 0], ones)]

    def part_factors(self, batch: Batch) -> list[Floats]:
        """(regions, samples) each."""
        return [modulus * batch.thickness for modulus in (batch.shear, batch.bulk)[: len(self.part_elasticities)]]

    @cached_property
    def _element_parts(self) -> list[tuple[int, Floats, Floats, Floats]]:
        return [
            (part, element_stiffnesses(block, self.mesh.points, own[region]), block.dofs.astype(np.uint32), region)
            for part, own in enumerate(self.part_elasticities)
            for block in self.mesh.blocks
            for region in [self.region[block.elements]]
        ]

    def element_forces(self, factors: list[Floats], displacements: Floats) -> Floats:
        """(unknowns, samples) each sample's own stiffness, without springs, times its displacements."""
        from stofem.fem.linalg.batch_kernels import add_element_forces

        forces = np.zeros(displacements.shape)
        for part, *elements in self._element_parts:
            add_element_forces(*elements, factors[part], displacements, forces)
        return forces

    def reactions(self, batch: Batch, displacements: Floats) -> Floats:
        """(unknowns, samples) of supports and springs together."""
        forces = self.element_forces(self.part_factors(batch), displacements)
        return (forces - self.nodal_forces(batch)) * self.supported[:, None]
