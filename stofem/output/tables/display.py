"""A result's tables as they are shown to people: in the terminal, the report and a notebook."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stofem.output.tables.text import Shown, estimate_or_bound, number, probability
from stofem.output.tables.wording import estimate_cells, index
from stofem.reliability.core.estimate import Estimate
from stofem.results import Design, ExceedanceTable, LeftOut, RankineEstimate, Result, Solution

_ESTIMATE = ("p", "95% interval", "beta", "cov")
_ROUGH_COV = 0.3
_BASES = {
    "first-order": "a first-order figure comes from design points alone, and no samples have checked it",
    "confirmed": "a confirmed figure is first-order, and samples agree",
    "few samples": "a figure from few samples gives little more than the order of magnitude",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Sequence[int] = ()  # the columns, after the first, that hold words and are set to the left
    note: str = ""


def limit_states(result: Result) -> Table:
    rows = []
    for name, estimate in result.limit_states.items():
        zones = estimate.subdomains if isinstance(estimate, RankineEstimate) else {}
        rows.append([name, *estimate_cells(estimate)])
        rows += [[f"  {zone}", *estimate_cells(own)] for zone, own in zones.items() if len(zones) > 1]
    return Table("Limit states", ["", *_ESTIMATE], rows)


def bounds(result: Result) -> Table:
    rows = [[name.replace("_", " "), *map(probability, ends)] for name, ends in (result.bounds or {}).items()]
    return Table("Bounds on the linearised system", ["", "low", "high"], rows)


def exceedance(result: Result, found: ExceedanceTable) -> Table:
    def cell(estimate: Estimate) -> str:
        return "~" * ((estimate.cov or 0) > _ROUGH_COV) + estimate_or_bound(estimate)

    shown = Shown(result.units)
    rows = [[shown(found.of, v, 6), *map(cell, row)] for v, row in zip(found.levels, zip(*found.columns.values()))]
    worst = max((e.cov for own in found.columns.values() for e in own if e.cov and e.p > 1e-20), default=0)
    note = f"Coefficients of variation are at most {worst:.1%}." if worst else ""
    note = f"A value marked ~ has a coefficient of variation above {_ROUGH_COV:.0%}." if worst > _ROUGH_COV else note
    title = f"Probability that {found.of} {'falls below' if found.below else 'exceeds'} a level"
    return Table(title, ["level", *found.columns], rows, note=note)


def responses(result: Result) -> Table:
    shown = Shown(result.units)
    rows = [[n, shown(n, m.mean), shown(n, m.std), shown(n, m.mean_error, 2)] for n, m in result.responses.items()]
    return Table("Responses", ["", "mean", "std", "standard error of the mean"], rows)


def quantiles(result: Result) -> Table:
    shown = Shown(result.units)
    rows = [
        [asked.of, number(p, 9), shown(asked.of, value), " to ".join(shown(asked.of, end) for end in ends)]
        for asked in result.quantiles
        for p, value, ends in zip(asked.exceeded_with, asked.values, asked.ci95)
    ]
    return Table("Quantiles", ["", "exceeded with", "value", "95% interval"], rows)


def design_points(result: Result, most: int) -> Table:
    rows, shown = [], Shown(result.units)
    for point in result.design_points[:most]:
        leading = [
            n for n in sorted(point.alpha, key=lambda n: -abs(point.alpha[n]))[:3] if abs(point.alpha[n]) >= 0.005
        ]
        drivers = ", ".join(f"{n} = {shown(n, point.x[n])} ({point.alpha[n]:+.2f})" for n in leading)
        rows.append([point.limit_state, f"{point.beta:.3f}", drivers])
    return Table("Nearest design points", ["", "beta", "leading variables (alpha)"], rows, [2])


def critical_elements(result: Result, most: int) -> Table:
    shown = Shown(result.units)
    rows = [
        [f"{e.instance}.{e.element}" if e.instance else str(e.element), e.subdomain or "-"]
        + [shown("(length)", e.x), shown("(length)", e.y), probability(e.p) if e.p else "< 1e-20", index(e.beta)]
        + [e.basis or "not recorded"]
        for e in result.critical_elements[:most]
    ]
    header = ["element", "subdomain", "x", "y", "p", "beta", "basis"]
    meanings = [meaning for basis, meaning in _BASES.items() if any(row[-1] == basis for row in rows)]
    note = " ".join(f"{meaning.capitalize()}." for meaning in meanings)
    return Table("Critical elements, the worst of each hot spot", header, rows, [1, 6], note)


def left_out_sentence(entry: LeftOut, shown: Shown) -> str:
    x, y = (" to ".join(dict.fromkeys(shown("(length)", end) for end in ends)) for ends in (entry.x, entry.y))
    verb = "excludes" if entry.key == "exclude" else "is only on"
    return (
        f"{entry.of} {verb} {entry.place}, which leaves out {entry.elements:,} of {entry.out_of:,} elements "
        f"(x = {x}, y = {y})"
    )


def left_out(result: Result) -> Table:
    shown = Shown(result.units)
    rows = [
        [entry.of, f"{entry.key} = {entry.place}", f"{entry.elements:,} of {entry.out_of:,}"]
        + [" to ".join(dict.fromkeys(shown("(length)", end) for end in ends)) for ends in (entry.x, entry.y)]
        for entry in result.left_out
    ]
    note = "The probabilities of these checks and tables say nothing about the elements that they leave out."
    return Table("Left out", ["of", "by", "elements", "x", "y"], rows, [1], note)


def mechanisms(result: Result, most: int) -> Table:
    rows = [
        [(", ".join(each.hinges) or "(a property is not physical)") + " (under dead load alone)" * each.under_dead_load]
        + [f"{each.share:.1%}", "-" if each.share_error is None else f"{each.share_error:.1%}"]
        for each in result.mechanisms[:most]
    ]
    return Table("Collapse mechanisms", ["yields at", "share of failures", "standard error"], rows)


def drivers(result: Result, most: int) -> Table:
    if not (found := result.drivers):
        return Table("", [], [])
    factors, shown = result.design_points[0].factors if result.design_points else {}, Shown(result.units)

    def change(name: str, key: str) -> str:
        own = found.sensitivities.get(name)
        return "-" if own is None or getattr(own, key) is None else f"{0.1 * own.std * getattr(own, key):+z.3f}"

    rows = [
        [name, f"{found.importance[name]:.1%}", shown(name, found.likeliest_failure.get(name))]
        + [change(name, "by_mean"), change(name, "by_std")]
        + [number(factors.get(name), 3)] * bool(factors)
        for name in sorted(found.importance, key=lambda name: -found.importance[name])[:most]
    ]
    header = ["", "importance", "likeliest failure", "beta if mean + 0.1 std", "beta if std + 10%"]
    return Table(f"What drives failure, from the {found.source}", header + ["partial factor"] * bool(factors), rows)


def combinations(result: Result) -> Table:
    rows = [[c.leading, *estimate_cells(c.failure), "governs" * c.governs] for c in result.combinations if c.failure]
    return Table("Load combinations", ["at its maximum", *_ESTIMATE, ""], rows)


def trials(design: Design) -> Table:
    rows = [[Shown(design.units)(design.name, t.value, 6), *estimate_cells(t.failure)] for t in design.trials]
    return Table("The values tried", [design.name, *_ESTIMATE], rows)


def variables(given: Mapping[str, Mapping[str, Any]], shown: Shown) -> Table:
    rows = [[name, own["dist"], shown(name, own["mean"], 6), shown(name, own["std"], 6)] for name, own in given.items()]
    return Table("Variables", ["", "distribution", "mean", "std"], rows, [1])


def of_result(result: Result) -> Iterator[Table]:
    yield from (limit_states(result), bounds(result), *(exceedance(result, each) for each in result.exceedance))
    yield left_out(result)
    yield from (responses(result), quantiles(result), design_points(result, 6), critical_elements(result, 6))
    yield from (mechanisms(result, 6), drivers(result, 8), combinations(result))


def of_solution(solution: Solution) -> Iterator[Table]:
    shown, members = Shown(solution.units), solution.members or {}
    rows = [
        [n, shown("sigma1", s.sigma1_max, 6), shown("sigma2", s.sigma2_min, 6)] for n, s in solution.subdomains.items()
    ]
    yield Table("Principal stresses", ["", "largest sigma1", "smallest sigma2"], [row for row in rows if row[1] != "-"])
    noise = 1e-11 * max((abs(end) for own in members.values() for ends in own.values() for end in ends), default=0)
    rows = [
        [name, *(shown(f"({force})", end if abs(end) > noise else 0, 5) for force, ends in own.items() for end in ends)]
        for name, own in members.items()
    ]
    yield Table("Member forces", ["", *(f"{end} {force}" for force in "NVM" for end in ("least", "largest"))], rows)
    if collapse := solution.collapse:
        rows = [[h.place, str(h.member), f"{h.position:.3f}", f"{h.work:.1%}"] for h in collapse.hinges]
        title = f"Collapse at a multiplier of {collapse.multiplier:.6g}"
        yield Table(title, ["yields at", "member", "position (0 to 1)", "share of plastic work"], rows)
    yield Table("Responses", ["", "value"], [[name, shown(name, v, 6)] for name, v in solution.responses.items()])
    rows = [[name, shown(name, g, 6), "holds" if g >= 0 else "fails"] for name, g in solution.limit_states.items()]
    yield Table("Limit states", ["", "margin", ""], rows)
