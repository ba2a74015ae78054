"""What each command prints."""

from typing import Any

from stofem.cli.terminal import paragraph, say, table
from stofem.output.text import estimate_or_bound, number, printable, probability
from stofem.output.wording import check_sentence, design_sentence, estimate_cells, failure_sentence, index
from stofem.reliability.estimate import Estimate
from stofem.results import Design, ExceedanceTable, RankineEstimate, Result, Solution

_STYLES = {"meets": "bold green", "fails": "bold red", "undecided": "bold yellow"}
_SHOWN = 6
_ROUGH_COV = 0.3


def _row(name: str, estimate: Estimate) -> list[str]:
    return [name, *estimate_cells(estimate)]


def _headline(result: Result) -> None:
    if result.failure is None:
        return
    say()
    paragraph(failure_sentence(result.failure), "bold")
    if not result.checks:
        say("No verdict: the model sets no target, such as target_beta.")
    for check in result.checks:
        named = len(result.checks) > 1 or check.of in result.limit_states
        paragraph(check_sentence(check, named), _STYLES[check.verdict])


def _drivers(result: Result) -> None:
    if not (drivers := result.drivers):
        return
    leading = sorted(drivers.importance, key=lambda name: -drivers.importance[name])[:8]
    factors = result.design_points[0].factors if result.design_points else {}

    def per_std(name: str, key: str) -> str:
        own = drivers.sensitivities.get(name)
        return "-" if own is None or getattr(own, key) is None else f"{0.1 * own.std * getattr(own, key):+.3f}"

    rows = [
        [name, f"{drivers.importance[name]:.1%}", number(drivers.likeliest_failure.get(name))]
        + [per_std(name, "by_mean"), per_std(name, "by_std")]
        + [number(factors.get(name), 3)] * bool(factors)
        for name in leading
    ]
    header = ["", "importance", "likeliest failure", "beta if mean + 0.1 std", "beta if std + 10%"]
    table(f"What drives failure, from the {drivers.source}", header + ["partial factor"] * bool(factors), rows)


def show_design(design: Design) -> None:
    show_result(design)
    say()
    paragraph(design_sentence(design), _STYLES[str(design.verdict)])


def _exceedance(found: ExceedanceTable) -> None:
    def cell(estimate: Estimate) -> str:
        return ("~" if (estimate.cov or 0) > _ROUGH_COV else "") + estimate_or_bound(estimate)

    cells = [[cell(estimate) for estimate in row] for row in zip(*found.columns.values())]
    title = f"Probability that {found.of} {'falls below' if found.below else 'exceeds'} a level"
    table(title, ["level", *found.columns], [[number(level, 6), *row] for level, row in zip(found.levels, cells)])
    covs = [e.cov for column in found.columns.values() for e in column if e.cov is not None and e.p > 1e-20]
    if covs:
        rough = f"  A value marked ~ has a coefficient of variation above {_ROUGH_COV:.0%}."
        say(rough if max(covs) > _ROUGH_COV else f"  Coefficients of variation are at most {max(covs):.1%}.", "dim")


def show_result(result: Result) -> None:
    if result.title:
        say(printable(result.title), "bold")
    say(f"Method {result.method}, {result.evaluations:,} evaluations, seed {result.seed}")
    for note in result.notes:
        paragraph(note, "dim")
    rows = []
    for name, estimate in result.limit_states.items():
        zones = estimate.subdomains if isinstance(estimate, RankineEstimate) else {}
        rows += [_row(name, estimate), *(_row(f"  {zone}", own) for zone, own in zones.items() if len(zones) > 1)]
    table("Limit states", ["", "p", "95% interval", "beta", "cov"], rows)
    bounds = [[name.replace("_", " "), *map(probability, ends)] for name, ends in (result.bounds or {}).items()]
    table("Bounds on the linearised system", ["", "low", "high"], bounds)
    for found in result.exceedance:
        _exceedance(found)
    rows = [[name, number(m.mean), number(m.std), number(m.mean_error, 2)] for name, m in result.responses.items()]
    table("Responses", ["", "mean", "std", "standard error of the mean"], rows)
    rows = [
        [asked.of, number(p, 9), number(value), " to ".join(map(number, ends))]
        for asked in result.quantiles
        for p, value, ends in zip(asked.exceeded_with, asked.values, asked.ci95)
    ]
    table("Quantiles", ["", "exceeded with", "value", "95% interval"], rows)
    rows = []
    for point in result.design_points[:_SHOWN]:
        leading = sorted(point.alpha, key=lambda name: -abs(point.alpha[name]))[:3]
        drivers = [f"{n} = {point.x[n]:.4g} ({point.alpha[n]:+.2f})" for n in leading if abs(point.alpha[n]) >= 0.005]
        rows.append([point.limit_state, f"{point.beta:.3f}", ", ".join(drivers)])
    table("Nearest design points", ["", "beta", "leading variables (alpha)"], rows, words=[2])
    rows = [
        [
            str(e.element),
            e.subdomain or "-",
            number(e.x),
            number(e.y),
            probability(e.p) if e.p else "< 1e-20",
            index(e.beta),
        ]
        for e in result.critical_elements[:_SHOWN]
    ]
    table(
        "Critical elements, the worst of each hot spot",
        ["element", "subdomain", "x", "y", "p", "beta"],
        rows,
        words=[1],
    )
    rows = [
        [
            (", ".join(each.hinges) or "(a property is not physical)")
            + " (under dead load alone)" * each.under_dead_load,
            f"{each.share:.1%}",
            "-" if each.share_error is None else f"{each.share_error:.1%}",
        ]
        for each in result.mechanisms[:_SHOWN]
    ]
    table("Collapse mechanisms", ["yields at", "share of failures", "standard error"], rows)
    _drivers(result)
    rows = [[*_row(c.leading, c.failure), "governs" * c.governs] for c in result.combinations if c.failure]
    table("Load combinations", ["at its maximum", "p", "95% interval", "beta", "cov", ""], rows)
    _headline(result)


def show_solution(solution: Solution) -> None:
    if solution.title:
        say(printable(solution.title), "bold")
    say("Every variable is at its mean.")
    if solution.reactions:
        size = max(map(abs, solution.reactions))
        x, y = (number(0 if abs(total) < 1e-9 * size else total, 6) for total in solution.reactions)
        say(f"{solution.unknowns:,} unknowns. The reactions add up to ({x}, {y}).")
    rows = [[name, number(own.sigma1_max, 6), number(own.sigma2_min, 6)] for name, own in solution.subdomains.items()]
    table("Principal stresses", ["", "largest sigma1", "smallest sigma2"], [row for row in rows if row[1] != "-"])
    members = solution.members or {}
    noise = 1e-11 * max((abs(end) for own in members.values() for ends in own.values() for end in ends), default=0)
    rows = [
        [name, *(number(end if abs(end) > noise else 0, 5) for ends in own.values() for end in ends)]
        for name, own in members.items()
    ]
    table("Member forces", ["", *(f"{end} {force}" for force in "NVM" for end in ("least", "largest"))], rows)
    if collapse := solution.collapse:
        rows = [[h.place, str(h.member), f"{h.position:.3f}", f"{h.work:.1%}"] for h in collapse.hinges]
        title = f"Collapse at a multiplier of {collapse.multiplier:.6g}"
        table(title, ["yields at", "member", "position (0 to 1)", "share of plastic work"], rows)
    table("Responses", ["", "value"], [[name, number(value, 6)] for name, value in solution.responses.items()])
    rows = [[name, number(g, 6), "holds" if g >= 0 else "fails"] for name, g in solution.limit_states.items()]
    table("Limit states", ["", "margin", ""], rows)


def show_model(description: dict[str, Any]) -> None:
    if description["title"]:
        say(printable(description["title"]), "bold")
    rows = [
        [name, v["dist"], number(v["mean"], 6), number(v["std"], 6)] for name, v in description["variables"].items()
    ]
    table("Variables", ["", "distribution", "mean", "std"], rows)
    for heading, lines in description["understood"].items():
        say(f"\n{heading}", "bold")
        say("\n".join(f"  {printable(line)}" for line in lines))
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
