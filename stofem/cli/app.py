"""The commands and their options."""

import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import stofem
from stofem.assessment.collect import installed_version
from stofem.assessment.describe import describe_mesh, describe_model
from stofem.cli import display, examples
from stofem.cli.progress import progress_display
from stofem.cli.terminal import say, table, warn
from stofem.errors import AnalysisError, InputError
from stofem.model.analysis import METHODS, SOLVERS
from stofem.output.folder import PICTURES, as_json

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="The model file (TOML).")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
MeshFile = Annotated[Path | None, typer.Option("--mesh", metavar="FILE", help="A mesh in place of the model's.")]
Solver = Annotated[str | None, typer.Option("--solver", metavar="NAME", help=" or ".join(SOLVERS) + ".")]
Method = Annotated[str | None, typer.Option("--method", metavar="NAME", help=", ".join(METHODS) + ".")]
Samples = Annotated[float | None, typer.Option(metavar="N", help="Draw this many samples.")]
TargetCov = Annotated[float | None, typer.Option(help="Stop at this coefficient of variation.")]
Seed = Annotated[int | None, typer.Option(help="Repeat a run exactly; by default a new one is drawn.")]
Jobs = Annotated[int | None, typer.Option(help="Cores to use; by default all.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The result folder; by default MODEL_result.")]
Refine = Annotated[int | None, typer.Option(metavar="N", help="Split every element into four, N times over.")]
Fixed = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a constant or fix a variable; repeatable.")
]


def _fixed(settings: list[str] | None) -> dict[str, float | str]:
    fixed: dict[str, float | str] = {}
    for setting in settings or []:
        name, _, value = setting.partition("=")
        if not value.strip():
            raise InputError(f"--set {setting}: write NAME=VALUE, with no spaces.")
        fixed[name.strip()] = value
    return fixed


def _report(document: dict[str, Any], as_document: bool, show: Callable[[], None], plot: Path | None = None) -> None:
    if as_document:
        print(as_json(document))
    else:
        show()
    warn(warnings := document.get("warnings", []))
    if plot and not any(warning["code"] == "not-saved" for warning in warnings):
        say(f"\nThe plot is {plot}", error=True)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"stofem {installed_version()}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """How likely a structure is to fail, and where."""


@app.command()
def run(
    model: ModelFile,
    method: Method = None,
    samples: Samples = None,
    target_cov: TargetCov = None,
    budget: Annotated[float | None, typer.Option(metavar="N", help="Give up after this many evaluations.")] = None,
    seed: Seed = None,
    jobs: Jobs = None,
    solver: Solver = None,
    mesh: MeshFile = None,
    refine: Refine = None,
    fixed: Fixed = None,
    out: Out = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Numbers only: no pictures or fields.")] = False,
    json: Json = False,
) -> None:
    """Assess a model: print the tables and write a result folder."""
    out = out or Path(f"{model.stem}_result")
    options: dict[str, Any] = {"samples": samples, "target_cov": target_cov, "budget": budget, "seed": seed}
    options |= {"method": method, "jobs": jobs, "solver": solver, "mesh": mesh, "refine": refine, "set": _fixed(fixed)}
    with progress_display() as progress:
        result = stofem.run(stofem.load(model), **options, out=out, report=not no_report, progress=progress)
    _report(result.to_dict(), json, lambda: display.show_result(result))
    if not any(warning.code == "not-saved" for warning in result.warnings):
        pictures = ", ".join(name for name in PICTURES if (out / name).exists())
        say(f"\nThe result is in {out}" + (f"; look at {pictures}" if pictures else ""), error=True)


@app.command()
def mesh_study(
    model: ModelFile,
    refine: Annotated[int, typer.Option(metavar="N", help="How many finer meshes to try.")] = 2,
    method: Method = None,
    samples: Samples = None,
    target_cov: TargetCov = None,
    seed: Seed = None,
    jobs: Jobs = None,
    mesh: MeshFile = None,
    fixed: Fixed = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Show beta on ever finer meshes, and say whether it has settled."""
    out = out or Path(f"{model.stem}_result")
    options: dict[str, Any] = {"method": method, "samples": samples, "target_cov": target_cov, "seed": seed}
    options |= {"refine": refine, "jobs": jobs, "mesh": mesh, "set": _fixed(fixed)}
    with progress_display() as progress:
        study = stofem.mesh_study(stofem.load(model), **options, out=out, progress=progress)
    _report(study.to_dict(), json, lambda: display.show_mesh_study(study), out / "mesh_study.png")


@app.command()
def solve(
    model: ModelFile,
    solver: Solver = None,
    mesh: MeshFile = None,
    refine: Refine = None,
    fixed: Fixed = None,
    json: Json = False,
) -> None:
    """Analyse a model once, with every variable at its mean."""
    solution = stofem.solve(stofem.load(model), solver=solver, mesh=mesh, refine=refine, set=_fixed(fixed))
    _report(solution.to_dict(), json, lambda: display.show_solution(solution))


@app.command()
def check(
    model: ModelFile, mesh: MeshFile = None, refine: Refine = None, fixed: Fixed = None, json: Json = False
) -> None:
    """Validate a model and say what was understood."""
    description = describe_model(stofem.load(model), _fixed(fixed), mesh, refine)
    _report(description, json, lambda: display.show_model(description))


@app.command()
def mesh(file: Annotated[Path, typer.Argument(metavar="FILE", help="The mesh file.")], json: Json = False) -> None:
    """List a mesh's size and groups."""
    description = describe_mesh(file)
    _report(description, json, lambda: display.show_mesh(description))


@app.command()
def fit(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A CSV, text or .xlsx file.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    dist: Annotated[str | None, typer.Option(metavar="NAME", help="Fit just this family.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="For the plot; by default DATA_result.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no files.")] = False,
    json: Json = False,
) -> None:
    """Fit distributions to measurements."""
    out = None if no_report else out or Path(f"{data.stem}_result")
    found = stofem.fit(data, column=column, dist=dist, out=out)
    _report(found.to_dict(), json, lambda: display.show_fits(found), out and out / "fit.png")


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Leave out to list them.")] = None,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put it.")] = Path(),
    json: Json = False,
) -> None:
    """List the shipped models, or copy one with its mesh."""
    if name is None:
        titles = examples.titles()
        _report({"examples": titles}, json, lambda: table("Examples", ["name", "title"], list(titles.items()), [1]))
        return
    files = [str(path) for path in examples.copy_example(name, folder)]
    _report({"files": files}, json, lambda: say(f"Wrote {', '.join(files)}\nNext: stofem run {files[0]}"))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name in another script must not crash a legacy console
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stofem")
    except InputError as error:
        say(f"Error: {error}", "red", error=True)
        sys.exit(2)
    except (AnalysisError, MemoryError) as error:
        say(f"No estimate: {str(error) or 'the memory ran out.'}", "red", error=True)
        sys.exit(1)
