"""All 78 probabilities of the portal frame: `auto` beside OpenTURNS and Pystra, in time and in error."""

import time
import warnings

import numpy as np
import openturns as ot
import pystra
from baseline import Baseline
from common import FRAME, header, heading, row, target, timed
from problems import look_up, reference
from threadpoolctl import threadpool_limits

import stofem

ZONES = ["left_column", "left_joint", "beam", "right_joint", "right_column"]


def cell_margin(baseline, path):
    """On the vectorised load basis, in MPa, of variables in standard deviations, so that default tolerances suit."""
    keys = path.split("/")
    zone = keys[3] if len(keys) > 1 else "all"
    ends = [*baseline.starts, baseline.unit.shape[2]]
    own = slice(None) if zone == "all" else slice(*ends[ZONES.index(zone) :][:2])
    unit = np.ascontiguousarray(baseline.unit[:, :, own])

    def margin(points):
        x, peaks = baseline.means + baseline.stds * np.asarray(points), []
        for start in range(0, len(x), 32):
            centre, a, b = x[start : start + 32, :6] @ unit
            peaks.append((centre + np.sqrt(a * a + b * b)).max(axis=1))
        level = baseline.levels[int(keys[4])] if keys[0] == "exceedance" else x[:, 6]
        return (level - np.concatenate(peaks))[:, None] / 1e6

    return margin


def failure_event(baseline, path):
    function = ot.PythonFunction(7, 1, func_sample=cell_margin(baseline, path))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(7))), ot.Less(), 0.0)


def form_and_importance(event):
    optimiser = ot.AbdoRackwitz()
    optimiser.setStartingPoint([0.0] * 7)
    optimiser.setCheckStatus(False)
    form = ot.FORM(optimiser, event)
    form.run()
    sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampling.setBlockSize(500)
    sampling.setMaximumOuterSampling(200)
    sampling.setMaximumCoefficientOfVariation(0.05)
    sampling.run()
    return sampling.getResult()


def subset(event):
    sampling = ot.SubsetSampling(event)
    sampling.setBlockSize(500)
    sampling.setMaximumOuterSampling(40)
    sampling.setMinimumProbability(1e-25)
    sampling.run()
    return sampling.getResult()


def openturns_cells(baseline, method, paths):
    ot.RandomGenerator.SetSeed(1)
    cells = []
    for path in paths:
        try:
            result = method(failure_event(baseline, path))
            cells.append((result.getProbabilityEstimate(), result.getCoefficientOfVariation()))
        except (RuntimeError, TypeError):  # how OpenTURNS reports a search that failed
            cells.append((np.nan, np.nan))
    return np.array(cells)


def pystra_cell(baseline, path):
    margin, model, options = cell_margin(baseline, path), pystra.StochasticModel(), pystra.AnalysisOptions()
    for index in range(7):
        model.addVariable(pystra.Normal(f"u{index}", 0, 1))
    options.setSamples(20_000)  # at most: it stops at 5%
    state = pystra.LimitState(lambda **u: margin(np.transpose(list(u.values())))[:, 0])
    sampling = pystra.ImportanceSampling(options, state, model)
    with warnings.catch_warnings(action="ignore"):
        sampling.run()
    return sampling.getFailure(), sampling.cov_q_bar[sampling.k - 1]


def report(name, seconds, cells, truth):
    (p, cov), given = cells.T, cells[:, 0] > 0
    wrong = (np.abs(p - truth) > 4 * cov * p) & (np.abs(p / truth - 1) > 0.2)
    factor = np.maximum(p / truth, truth / np.where(given, p, np.nan))[given]
    row(name, f"{seconds:.1f} s", f"{cov[given].max():.1%}", wrong.sum(), (~given).sum(), f"{factor.max():.3g}")


def main():
    heading("The frame's 78 probabilities, on one core")
    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    baseline, cells = Baseline(), reference("portal_frame")
    truth, allowance = np.array([p for p, _ in cells.values()]), 200_000 * baseline.seconds_per_sample()
    seconds, result = timed(lambda: stofem.run(stofem.load(FRAME), seed=1, jobs=1).to_dict())
    ours = np.array([(look_up(result, path)["p"], look_up(result, path)["cov"]) for path in cells])
    header("Method", "Time", "Largest stated cov", "Off by 4 errors and 20%", "No estimate", "Worst factor")
    report("stofem auto, with assembly and solution", seconds, ours, truth)
    for name, method in (("FORM and importance sampling", form_and_importance), ("subset, 20,000 a level", subset)):
        start = time.perf_counter()
        with threadpool_limits(1):
            theirs = openturns_cells(baseline, method, cells)
        report(f"OpenTURNS {ot.__version__}, {name}", time.perf_counter() - start, theirs, truth)
    np.random.seed(1)  # noqa: NPY002
    with threadpool_limits(1):
        theirs = timed(lambda: np.array([pystra_cell(baseline, path) for path in cells]), 1)
    report(f"Pystra {pystra.__version__}, FORM and importance sampling", *theirs, truth)
    header("Ratio", "Value", "Target", "")
    target("Time of auto over that of 200,000 baseline samples", seconds / allowance, 1, at_least=False)


if __name__ == "__main__":
    main()
