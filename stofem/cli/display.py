"""What each command prints."""

from collections.abc import Iterable
from itertools import zip_longest
from typing import Any

from stofem.cli.terminal import paragraph, say, table
from stofem.output.tables import display as tables
from stofem.output.tables.table import Table
from stofem.output.tables.text import Shown, printable
from stofem.output.tables.wording import accepted_sentence, design_sentence, failure_sentence, verdict_sentences
from stofem.results import Design, Result, Solution, Unit

_STYLES = {"meets": "bold green", "fails": "bold red", "undecided": "bold yellow"}


def _show(found: Iterable[Table]) -> None:
    for own in found:
        table(own.title, own.header, own.rows, own.words)
        if own.rows and own.note:
            say(f"  {own.note}", "dim")


def show_result(result: Result) -> None:
    if result.title:
        say(printable(result.title), "bold")
    say(f"Method {result.method}, {result.evaluations:,} evaluations, seed {result.seed}")
    for note in result.notes:
        paragraph(note, "dim")
    _show(tables.of_result(result))
    if result.failure:
        say()
        paragraph(failure_sentence(result.failure), "bold")
        for sentence, check in zip_longest(verdict_sentences(result), result.checks):
            paragraph(sentence, _STYLES[check.verdict] if check else "")
    if isinstance(result, Design):
        say()
        paragraph(design_sentence(result), _STYLES[str(result.verdict)])


def show_solution(solution: Solution) -> None:
    if solution.title:
        say(printable(solution.title), "bold")
    say("Every variable is at its mean.")
    if solution.reactions:
        size, shown = max(map(abs, solution.reactions)), Shown(solution.units)
        x, y = (shown("(N)", 0 if abs(total) < 1e-9 * size else total, 6) for total in solution.reactions)
        say(f"{solution.unknowns:,} unknowns. The reactions add up to ({x}, {y}).")
    _show(tables.of_solution(solution))


def show_model(description: dict[str, Any]) -> None:
    if description["title"]:
        say(printable(description["title"]), "bold")
    units = {name: Unit(**own) for name, own in description["units"].items()}
    _show([tables.variables(description["variables"], Shown(units))])
    for heading, lines in description["understood"].items():
        say(f"\n{heading}", "bold")
        say("\n".join(f"  {printable(line)}" for line in lines))
    if description["accepted"]:
        say()
        paragraph(accepted_sentence(description["accepted"]))
    say("\nThe model is valid.")


def show_mesh(description: dict[str, Any]) -> None:
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in description["types"].items())
    (left, bottom), (right, top) = description["bounds"]
    say(f"{description['nodes']:,} nodes, {description['elements']:,} elements ({kinds})")
    say(f"Area {description['area']:.6g}; x from {left:.6g} to {right:.6g}, y from {bottom:.6g} to {top:.6g}")
    rows = [[name, *counts.values()] for name, counts in description["groups"].items()]
    table("Groups", ["", "nodes", "edges", "elements"], rows)
    if not rows:
        say("The mesh has no groups. Give places by their coordinates.")
