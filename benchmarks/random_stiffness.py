"""Speed with random stiffness against refactorising for each sample, memory, and beta against the mesh."""

import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, header, heading, row, stofem_run, target, timed
from grids import write_frame
from threadpoolctl import threadpool_limits

import stofem
from stofem.coupling.problem import ModelProblem
from stofem.fem.linalg import solvers

MODELS = ROOT / "models"


def refactorising(model):
    """The time for SuperLU alone to factorise and solve one sample; assembly and stresses are not counted."""
    problem = ModelProblem(model, once=True)
    system, u = problem.structure.system, np.random.default_rng(1).normal(size=(1, problem.joint.dimension))
    batch = system.batch(problem.symbols.values(problem.joint.to_physical(u)), 1)
    matrix, forces = (
        system.with_restraints(system.matrices(batch)[1]).tocsc(),
        system.nodal_forces(batch),
    )
    with threadpool_limits(1):
        return timed(lambda: solvers.triangular_factors(matrix).solve(forces), 10)[0]


def compare(name, few, many):
    """Our time for a sample is the slope between two runs, and includes stresses and counting."""
    model = stofem.load(MODELS / f"{name}.toml")
    (short, _), (long, result) = (
        timed(lambda n=n: stofem.run(model, method="mc", samples=n, seed=1, jobs=1), 2) for n in (few, many)
    )
    ours, peer = (long - short) / (many - few), refactorising(model)
    whole, auto = timed(lambda: stofem.run(model, seed=1), 1)
    errors = f"{max(result.approximation.largest_error, auto.approximation.largest_error):.1e}"
    row(
        name, f"{ours * 1e3:.3g} ms", f"{peer * 1e3:.0f} ms", errors, f"{whole:.0f} s, {auto.evaluations:,} evaluations"
    )
    return peer / ours


def main():
    heading("Random stiffness on the portal frame")
    header("Model", "A sample, one core", "SuperLU", "Largest error", "Whole run of auto, all cores")
    moduli, field = compare("portal_random_moduli", 20_000, 80_000), compare("portal_modulus_field", 1024, 5120)
    few, many = (
        stofem_run(MODELS / "portal_random_moduli.toml", "--method", "mc", "--seed", 1, "--samples", n)[1]
        for n in (50_000, 500_000)
    )
    averaged = stofem.load(MODELS / "portal_averaged.toml").model_copy(update={"exceedance": ()})
    with tempfile.TemporaryDirectory() as folder:
        meshes = (None, write_frame(Path(folder) / "fine.msh", 3.2))
        coarse, fine = (stofem.run(averaged, mesh=mesh, target_cov=0.005, seed=1).failure for mesh in meshes)
    print(f"\nAveraged over 0.1 m: p = {coarse.p:.4f} on the frame's mesh, {fine.p:.4f} on ten times the elements")
    header("Ratio", "Value", "Target", "")
    target("Random moduli over refactorising", moduli, 200)
    target("Modulus field over refactorising", field, 10)
    target("Peak memory, 500,000 over 50,000 samples", many / few, 1.1, at_least=False)
    target("Change of beta, ten times the mesh", abs(fine.beta - coarse.beta), 0.1, at_least=False)


if __name__ == "__main__":
    main()
