"""The commands that turn a probability into a design decision."""

from pathlib import Path
from typing import Annotated, Any

import typer
from scipy.special import ndtr, ndtri

import stofem
from stofem.cli import display, options, study_display
from stofem.cli.options import ModelFile, fixed_values, report
from stofem.cli.progress import progress_display
from stofem.cli.terminal import paragraph, say, table
from stofem.errors import InputError
from stofem.probability.distributions.families import make_variable
from stofem.probability.distributions.presets import PRESETS, SOURCE
from stofem.probability.periods import largest_of
from stofem.results import plain

Vary = Annotated[str, typer.Option(metavar="CONSTANT", help="The constant to vary.")]
Between = Annotated[tuple[str, str], typer.Option(metavar="LO HI", help="Its range.")]


def design(
    model: ModelFile,
    vary: Vary,
    between: Between,
    target_beta: Annotated[float | None, typer.Option(help="In place of the model's target.")] = None,
    method: options.Method = None,
    samples: options.Samples = None,
    target_cov: options.TargetCov = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    solver: options.Solver = None,
    mesh: options.MeshFile = None,
    refine: options.Refine = None,
    fixed: options.Fixed = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    resume: options.Resume = False,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Find the value of a constant that meets the target."""
    out = out or Path(f"{model.stem}_result")
    given: dict[str, Any] = {"vary": vary, "between": between, "target_beta": target_beta, "method": method}
    given |= {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed, "jobs": jobs}
    given |= {"solver": solver, "mesh": mesh, "refine": refine, "set": fixed_values(fixed), "report": not no_report}
    given |= {"resume": resume, "scheduler": scheduler}
    with options.resumable(out, resume), progress_display() as progress:
        found = stofem.design(stofem.load(model), **given, out=out, progress=progress)
    report(found.to_dict(), json, lambda: display.show_result(found), out)


def sweep(
    model: ModelFile,
    vary: Vary,
    between: Between,
    steps: Annotated[int, typer.Option(metavar="N", help="How many values to try.")] = 11,
    method: options.Method = None,
    samples: options.Samples = None,
    target_cov: options.TargetCov = None,
    budget: options.Budget = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    solver: options.Solver = None,
    mesh: options.MeshFile = None,
    refine: options.Refine = None,
    fixed: options.Fixed = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Tabulate and plot beta against a constant: a fragility curve."""
    out = out or Path(f"{model.stem}_result")
    given: dict[str, Any] = {"vary": vary, "between": between, "steps": steps, "method": method, "samples": samples}
    given |= {"target_cov": target_cov, "budget": budget, "seed": seed, "jobs": jobs, "solver": solver, "mesh": mesh}
    with progress_display() as progress:
        found = stofem.sweep(
            stofem.load(model), **given, refine=refine, set=fixed_values(fixed), out=out, progress=progress
        )
    report(found.to_dict(), json, lambda: study_display.show_sweep(found), out / "sweep.png")


def calibrate(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A model file with a [calibration] table.")],
    find: Annotated[
        list[str] | None, typer.Option(metavar="FACTOR", help="In place of the file's; repeatable.")
    ] = None,
    method: options.Method = None,
    samples: options.Samples = None,
    target_cov: options.TargetCov = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    mesh: options.MeshFile = None,
    fixed: options.Fixed = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Judge or find partial factors over several design situations."""
    out = out or Path(f"{file.stem}_result")
    given: dict[str, Any] = {"find": find or None, "method": method, "samples": samples, "target_cov": target_cov}
    given |= {"seed": seed, "jobs": jobs, "mesh": mesh, "set": fixed_values(fixed)}
    with progress_display() as progress:
        found = stofem.calibrate(stofem.load(file), **given, out=out, progress=progress)
    report(found.to_dict(), json, lambda: study_display.show_calibration(found), out / "calibration.png")


def convert(
    period: Annotated[float, typer.Option("--from", metavar="YEARS", help="The period that is known.")],
    new_period: Annotated[float, typer.Option("--to", metavar="YEARS", help="The period that is wanted.")],
    beta: Annotated[float | None, typer.Option(help="A reliability index.")] = None,
    pf: Annotated[float | None, typer.Option(help="A probability of failure.")] = None,
    mean: Annotated[float | None, typer.Option(help="The mean of a maximum load.")] = None,
    cov: Annotated[float | None, typer.Option(help="Its coefficient of variation.")] = None,
    dist: Annotated[str, typer.Option(metavar="NAME", help="Its distribution.")] = "gumbel",
    json: options.Json = False,
) -> None:
    """Convert a probability or a maximum load to another reference period."""
    if [beta, pf, mean].count(None) != 2 or (mean is None) != (cov is None) or not min(period, new_period) > 0:
        raise InputError("give two periods above zero, and one of --beta, --pf, or --mean with --cov.")
    if mean is None:
        p = stofem.convert_period(pf if beta is None else ndtr(-beta), period, new_period)  # type: ignore[arg-type]
        found = {"p": p, "beta": float(-ndtri(p))}
    else:
        average, std = largest_of(make_variable(dist, {"mean": mean, "cov": cov}).marginal, new_period / period).moments
        found = {"mean": average, "std": std, "cov": std / abs(average) if average else float("nan")}
    words = ", ".join(f"{key} = {value:.5g}" for key, value in found.items())
    report(plain(found), json, lambda: say(f"For {new_period:g} years, if they are independent and alike: {words}"))


def presets(json: options.Json = False) -> None:
    """List the typical statistics of loads and resistances."""

    def show() -> None:
        rows = [[name, own["dist"], f"{own['bias']:.2f}", f"{own['cov']:.2f}"] for name, own in PRESETS.items()]
        table('Use one as R = { preset = "NAME", nominal = 100 }', ["", "dist", "mean / nominal", "cov"], rows, [1])
        say()
        paragraph(f"From {SOURCE}")

    report({"source": SOURCE, "presets": PRESETS}, json, show)
