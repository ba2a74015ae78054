"""What the commands around an assessment print."""

from stofem.assessment.pipeline.doubts import standing_doubts
from stofem.cli.terminal import paragraph, say, table
from stofem.output.tables.text import Shown, number, printable
from stofem.output.tables.wording import accepted_sentence, doubts_sentence, estimate_cells, index, withheld_sentence
from stofem.studies import Calibration, FactorSet, Fits, Fractile, MeshStudy, Sweep


def _heading(study: MeshStudy | Sweep | Calibration) -> None:
    if study.title:
        say(printable(study.title), "bold")
    say(f"Method {study.method}, seed {study.seed}")


def show_sweep(found: Sweep) -> None:
    _heading(found)
    shown = Shown({found.name: found.unit} if found.unit else {})
    rows = [[shown(found.name, own.value, 6), *estimate_cells(own.failure), own.verdict or "-"] for own in found.points]
    table(f"Failure against {found.name}", [found.name, "p", "95% interval", "beta", "cov", "verdict"], rows)
    doubts = standing_doubts(found.warnings, found.accepted)
    if doubts and any(point.verdict == "undecided" for point in found.points):
        say()
        paragraph(f"{withheld_sentence(doubts)} {doubts_sentence(doubts)}", "bold yellow")
    _show_accepted(found)


def _show_accepted(study: MeshStudy | Sweep | Calibration) -> None:
    if study.accepted:
        say()
        paragraph(accepted_sentence(study.accepted))


def show_calibration(found: Calibration) -> None:
    def show(label: str, own: FactorSet) -> None:
        rows = [[s.name, number(s.weight), number(s.value), *estimate_cells(s.failure)[:3]] for s in own.situations]
        title = f"{label}: " + ", ".join(f"{name} = {value:.4g}" for name, value in own.factors.items())
        table(title, ["situation", "weight", found.solve_for, "p", "95% interval", "beta"], rows)
        say(
            f"  Weighted mean beta {index(own.mean_beta)}; root mean square distance from the target {own.distance:.3f}"
        )

    _heading(found)
    paragraph(f"Designed by {found.equation}, for a target of beta = {found.target.beta:.2f}")
    show("The given factors", found.given)
    if found.closest:
        show("The factors closest to the target", found.closest)
    _show_accepted(found)


def show_mesh_study(study: MeshStudy) -> None:
    _heading(study)
    rows = [
        [level.refine, f"{level.elements:,}", number(level.size, 3), *estimate_cells(level.failure)]
        for level in study.levels
    ]
    table("Failure on each mesh", ["refine", "elements", "size", "p", "95% interval", "beta", "cov"], rows)
    say()
    paragraph(study.conclusion, "bold green" if study.settled else "bold yellow")
    _show_accepted(study)


def show_fits(found: Fits) -> None:
    def fractile(own: Fractile) -> str:
        return f"{number(own.value)} ({number(own.ci95[0])} to {number(own.ci95[1])})"

    say(
        f"{printable(found.column)}: {found.n:,} values, mean {found.mean:.6g}, standard deviation {found.std:.6g}",
        "bold",
    )
    rows = [
        [
            f.dist,
            f"{f.aic - found.fits[0].aic:.1f}",
            *(number(p, 2) for p in (f.ks_p, f.chi2_p)),
            *map(fractile, (f.fractile_5, f.fractile_95)),
        ]
        for f in found.fits
    ]
    header = ["", "AIC above best", "K-S p", "chi-square p", "5% value (95% limits)", "95% value (95% limits)"]
    table("Fits, best first. A p below 0.05 speaks against one.", header, rows)
    say(f"\nFor the [variables] of a model:\n{found.fits[0].line}")
