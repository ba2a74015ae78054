"""The default method: choose how to sample each probability, then sample them all together.

All estimates come from one set of weighted samples, so a table is monotone and a whole is at least each part.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from stofem.errors import AnalysisWarning, listed
from stofem.reliability.adaptive.adaptive_density import OUT_OF_REACH, Proposal, adapted_density
from stofem.reliability.adaptive.cross_check import CrossCheck
from stofem.reliability.adaptive.multistart import MultiStartSearch
from stofem.reliability.core.context import DEFAULT_TARGET_COV, EstimatorOutput, RunContext
from stofem.reliability.core.estimate import NEGLIGIBLE, bounded_by, with_interval
from stofem.reliability.core.problem import Event
from stofem.reliability.design_points.regions import WeightedFailures
from stofem.reliability.sampling.accumulators import Accumulator
from stofem.reliability.sampling.loop import Goal, outcome_of, sample, shortfalls
from stofem.reliability.sampling.mixture import Mixture
from stofem.reliability.sampling.sampler import CrudeMonteCarlo, Sampler
from stofem.reliability.sampling.subset_levels import SubsetRun, driving_variable_of, run_subset_levels

_LIKELY = 0.05  # the variables' own distribution samples such an event well enough
_MOST_RESTARTS = 3
_FEWEST_SAMPLES = 2000
_MOST_CHECKS = 4
_ERRORS_MISSED = 2  # a missed probability of more standard errors than this would put the truth outside the interval


def auto(context: RunContext) -> EstimatorOutput:
    return _Plan(context).run()


class _Plan:
    def __init__(self, context: RunContext) -> None:
        self.context, self.problem = context, context.problem
        self.cov = context.settings.target_cov or DEFAULT_TARGET_COV
        self.size = context.exploration
        self.generator = context.generator(context.new_stream())
        # Where evaluations are nearly free and nothing else reveals the modes, look much harder for hidden regions.
        thorough = self.problem.is_formula and context.settings.budget >= 10**6
        self.multistart = MultiStartSearch(context, 2 * self.size * (8 if thorough else 1))
        self.subset_runs: dict[tuple[int, bool], SubsetRun] = {}
        self.failures: dict[Event, list[WeightedFailures]] = {}
        self.proposals: dict[Event, Proposal] = {}
        self.unreached: dict[Event, float] = {}  # with an upper bound on the probability
        self.stand_ins: dict[Goal, Event] = {}  # for a quantile, the event of passing its rough value
        self.restarts: Counter[Goal] = Counter()  # how often heavy weights made each goal start afresh

    def run(self) -> EstimatorOutput:
        context, problem = self.context, self.problem
        pilot = context.evaluate(
            CrudeMonteCarlo(context.dimension).draw(self.generator, 2 * self.size)[0], sides_only=True
        )
        goals: list[Goal] = [*problem.events, *problem.quantiles]
        rough: dict[Goal, float] = {quantile: quantile.tail for quantile in problem.quantiles}
        for event in problem.events:
            rough |= {each: float(each.happens(pilot).mean()) for each in [event, *event.alternatives()]}
        least = min((rough[goal] for goal in goals), default=0.5)
        plain_samples = context.settings.samples or problem.cost_class.crude_samples
        if least * len(pilot) >= 10 and 1 / (least * self.cov**2) <= plain_samples:
            rare: list[Goal] = []
        else:
            leaves = [part for event in problem.events for part in event.alternatives()] + problem.quantiles
            rare = [leaf for leaf in dict.fromkeys(leaves) if rough[leaf] < _LIKELY]
        for goal in sorted(rare, key=lambda goal: isinstance(goal, Event) and goal.level * (1 if goal.above else -1)):
            self._prepare(goal)
        likely = max(((1 - rough[goal]) / rough[goal] for goal in goals if goal not in rare and rough[goal]), default=1)
        likely = min(likely, 1 / _LIKELY) if rare else likely
        check = self._check_and_mend(likely) if rare else None
        sought = [g for g in goals if not (isinstance(g, Event) and set(g.alternatives()) <= self.unreached.keys())]
        sampler, accumulator = self._sample(sought, likely)
        outcome = outcome_of(context, sampler, accumulator, sought)
        self._bound_the_unseen(outcome)
        self._report_heavy_weights(outcome)
        if check:
            density = sampler if isinstance(sampler, Mixture) else Mixture.centred(context.dimension)
            self._report_missed(check, density, accumulator.drawn, outcome)
        for state in problem.limit_states:
            outcome.modes |= {part: self.multistart.regions(part).modes for part in state.alternatives()}
        outcome.corners = self.multistart.corners
        self._explain(outcome, least)
        return outcome

    def _subset_run(self, output: int, above: bool) -> SubsetRun:
        if (output, above) not in self.subset_runs:
            context, sign = self.context, 1 if above else -1
            events = [part for event in self.problem.events for part in event.alternatives()]
            top = max((sign * e.level for e in events if (e.output, e.above) == (output, above)), default=-np.inf)
            tails = [q.tail for q in self.problem.quantiles if (q.output, q.above) == (output, above)]
            severity, shape = driving_variable_of(context.evaluate, output, above), (self.size, context.dimension)
            subset_run = run_subset_levels(
                severity, self.generator, shape, top, min(tails, default=1), context.remaining / 2
            )
            self.subset_runs[output, above] = subset_run
        return self.subset_runs[output, above]

    def _prepare(self, goal: Goal) -> None:
        """Find where a rare event happens, and a density that samples it well."""
        sign = 1 if goal.above else -1
        if isinstance(goal, Event):
            event = goal
        else:
            event = self.stand_ins[goal] = self._subset_run(goal.output, goal.above).event_near(goal)
        known = None if event.parts else self.problem.known_modes(event)
        failures, leads, bound = [], None, NEGLIGIBLE
        if not (known and known.complete):
            failures += [self.multistart.failures(event), *self.multistart.branch_failures(event)]
        if not known:
            subset_run = self._subset_run(event.output, event.above)
            rung, bound = subset_run.level_containing(sign * event.level), subset_run.bound()
            leads = rung.u[rung.driving > sign * event.level]
            failures.append(
                WeightedFailures(
                    leads, np.full(len(leads), rung.p / len(rung.u)), correlation=8 * len(subset_run.levels)
                )
            )
        regions = self.multistart.regions(event, leads)
        self.failures[event] = failures = [each for each in failures if each.mass.sum() > 1e-130]
        if regions.distance > OUT_OF_REACH and not failures:
            self.unreached[event] = bound
        else:
            self.proposals[event] = adapted_density(self.context, self.generator, event, regions, failures)

    def _need(self, proposal: Proposal) -> float:
        """Samples that a proposal should get. Of a negligible probability only the order of magnitude matters."""
        cov = max(self.cov, 0.15) if 0 < proposal.p < 0.01 * NEGLIGIBLE else self.cov
        return min(proposal.relative_variance, 1e4) / cov**2

    @property
    def _is_unbounded(self) -> bool:
        """Whether only plain samples can lower the bound on an event that no search has reached."""
        return any(bound > NEGLIGIBLE for bound in self.unreached.values())

    def _plain_need(self, likely: float) -> float:
        return self.problem.cost_class.crude_samples if self._is_unbounded else likely / self.cov**2

    def _blended(self, likely: float) -> tuple[Mixture, float]:
        """The density for all events together, and the number of samples that it should take."""
        parts = [(proposal.mixture, self._need(proposal)) for proposal in self.proposals.values()]
        aimed, plain = sum(need for _, need in parts), self._plain_need(likely)
        if parts:
            plain = max(plain if self._is_unbounded else min(plain, aimed), 0.1 * aimed)
        return Mixture.blend([*parts, (Mixture.centred(self.context.dimension), plain)]), aimed + plain

    def _check_and_mend(self, likely: float) -> CrossCheck:
        """Aim at whatever a check shows to be missed. The check that is returned has had no part in any density."""
        problem, prepared = self.problem, [*self.proposals, *self.unreached]
        rare = [event for event in problem.events if any(part in prepared for part in event.alternatives())]
        # Whole limit states and tables come first, in case the subdomains cannot all be afforded.
        rare.sort(key=lambda event: (event not in problem.limit_states, not event.parts))
        for checks in range(1, _MOST_CHECKS + 1):
            is_linear = all(self.multistart.regions(event).complete for event in prepared)
            check = CrossCheck(self.context, self.generator, rare + prepared, self.multistart.probes, is_linear)
            if checks == _MOST_CHECKS or self.context.remaining < self.context.evaluations:
                break
            mixture, samples = self._blended(likely)
            if not [event for event in prepared if self._mend_missed(event, check, mixture, samples)]:
                break
        return check

    def _mend_missed(self, event: Event, check: CrossCheck, mixture: Mixture, samples: float) -> bool:
        p = self.proposals[event].p if event in self.proposals else 0.0
        error = self.cov * p
        missed = check.missed(event, p, mixture, error * (self.context.settings.samples or samples))
        if missed is None or missed.p < error:
            return False
        self.failures[event].append(WeightedFailures(missed.u, missed.mass, correlation=8))
        self.multistart.search_again(event, missed.u)
        self._tune_again(event, 0.0)
        return True

    def _tune_again(self, event: Event, least_variance: float) -> None:
        self.unreached.pop(event, None)
        regions = self.multistart.regions(event)
        regions.complete = False
        proposal = adapted_density(self.context, self.generator, event, regions, self.failures[event])
        self.proposals[event] = replace(proposal, relative_variance=max(proposal.relative_variance, least_variance))

    def _report_missed(self, check: CrossCheck, mixture: Mixture, drawn: int, outcome: EstimatorOutput) -> None:
        """Widen the interval of each event of which the samples cannot have seen enough, and warn."""
        labels = []
        for event, estimate in outcome.estimates.items():
            low, high = estimate.ci95 or (0.0, 1.0)
            error = max((high - estimate.p) / 2, 0.02 * estimate.p)
            missed = check.missed(event, estimate.p, mixture, _ERRORS_MISSED * error * drawn)
            if missed and missed.p > _ERRORS_MISSED * error:
                # The check's own figure is rough, so it is doubled.
                outcome.estimates[event] = with_interval(estimate.p, missed.p, low, high + 2 * missed.p)
                labels.append(event.label)
        if labels:
            message = (
                f"An independent check found ways to fail that the samples for {listed(labels, 3)} hardly reach, so "
                "the estimate may be too low. The interval has been widened. Raise the budget, or give each way to "
                "fail a limit state of its own."
            )
            outcome.warnings.append(AnalysisWarning("missed-failure-region", message))

    def _report_heavy_weights(self, outcome: EstimatorOutput) -> None:
        """If every density in turn has met heavier weights than it expected, the last one probably hides more."""
        checks = dict.fromkeys([self.problem.failure, *self.problem.limit_states])
        labels = []
        for event in (event for event in checks if event and self.restarts[event]):
            ran_out = (outcome.estimates[event].cov or 0) > 2 * self.cov
            if ran_out or self.restarts[event] >= _MOST_RESTARTS:
                labels.append(event.label)
        if labels:
            message = (
                f"Each sampling density that was tried for {listed(labels, 3)} met failures that it hardly reaches, so "
                "the estimate may be too low and its interval too narrow. This happens with sums of many skewed "
                "variables. Join them into fewer variables, or compare with the method subset."
            )
            outcome.warnings.append(AnalysisWarning("missed-failure-region", message))

    def _sample(self, goals: list[Goal], likely: float) -> tuple[Sampler, Accumulator]:
        context, dimension = self.context, self.context.dimension
        if not self.proposals:
            # Means need samples even when no probability does.
            plain = int(self._plain_need(likely))
            fewest = max(plain if self._is_unbounded else 0, _FEWEST_SAMPLES, 10 * self.size * (not goals))
            return CrudeMonteCarlo(dimension), sample(
                context, CrudeMonteCarlo(dimension), goals, max(plain, 4 * fewest), fewest
            )
        for restart in range(_MOST_RESTARTS + 1):
            mixture, expected = self._blended(likely)
            may_restart = restart < _MOST_RESTARTS and not context.settings.samples
            patience = max(3 * expected, 5 * _FEWEST_SAMPLES) if may_restart else np.inf
            fewest = int(max(_FEWEST_SAMPLES, 0.3 * expected if len(self.proposals) > 1 else 0.9 * expected))
            accumulator = sample(context, mixture, goals, int(expected), fewest, patience)
            short = [goal for goal, need in zip(goals, shortfalls(accumulator, goals, self.cov)) if need > 1]
            if not short or accumulator.drawn < patience or context.remaining < 2 * accumulator.drawn:
                break
            self.restarts.update(short)
            self._mend(short, accumulator)
        if short and may_restart and context.remaining:  # too little is left to start again, so go on
            accumulator = sample(context, mixture, goals, int(expected), begun=accumulator)
        return mixture, accumulator

    def _mend(self, short: list[Goal], accumulator: Accumulator) -> None:
        """A run far longer than planned has met heavy weights: aim at where they came from, and start afresh."""
        events = [
            part for g in short for part in (g.alternatives() if isinstance(g, Event) else [self.stand_ins.get(g)])
        ]
        heaviest = np.array(
            [accumulator.heaviest[accumulator.events.index(g)] for g in short if g in accumulator.events]
        )
        outputs = self.context.evaluate(heaviest, sides_only=True) if len(heaviest) else None
        masses = np.array(
            [
                accumulator.largest[accumulator.events.index(g)] / accumulator.drawn
                for g in short
                if g in accumulator.events
            ]
        )
        for event in dict.fromkeys(event for event in events if event in self.failures):
            assert event is not None
            if outputs is not None and (hit := event.happens(outputs) & (masses > 0)).any():
                self.failures[event].append(WeightedFailures(heaviest[hit], masses[hit]))
                self.multistart.search_again(event, heaviest[hit])
            elif event in self.unreached:
                continue
            self._tune_again(event, 2 * self.proposals[event].relative_variance if event in self.proposals else 0.0)

    def _bound_the_unseen(self, outcome: EstimatorOutput) -> None:
        loose = []
        for event, estimate in outcome.estimates.items():
            if not estimate.p and estimate.ci95 and set(parts := event.alternatives()) <= self.unreached.keys():
                bound = max(sum(b for part in parts if (b := self.unreached[part]) > NEGLIGIBLE), NEGLIGIBLE)
                outcome.estimates[event] = bounded_by(min(bound, estimate.ci95[1]))
                loose += [event.label] if bound > NEGLIGIBLE else []
        if loose:
            message = (
                f"No failing point was found for {listed(loose, 3)}, and the search could not show that none exists: "
                "the margin is flat, or the budget too small. Only a bound is given; more samples would lower it."
            )
            outcome.warnings.append(AnalysisWarning("target-not-reached", message))

    def _explain(self, outcome: EstimatorOutput, least: float) -> None:
        outcome.details["chosen"] = "importance" if self.proposals else "mc"
        outcome.details["budget"] = self.context.settings.budget
        if self.proposals:
            structural = sum(
                not event.parts and self.problem.known_modes(event) is not None for event in self.proposals
            )
            sources = ["the structure's own failure modes"] * bool(structural)
            sources += ["a wide search with subset simulation"] * (structural < len(self.proposals))
            centres = sum(len(self.multistart.regions(event).centres) for event in self.proposals)
            outcome.notes.append(
                f"Chose importance sampling, because {len(self.proposals)} of the events would be too rare for crude "
                f"Monte Carlo. It aims at {centres} points of failure, found from {' and '.join(sources)}."
            )
        elif not self.unreached and (self.problem.events or self.problem.quantiles):
            outcome.notes.append(
                f"Chose crude Monte Carlo, because even the rarest event is common (about {least:.1g})."
            )
        else:
            outcome.notes.append("Chose crude Monte Carlo, because there is no rare event to aim at.")
        if self.unreached:
            labels = listed((event.label for event in self.unreached), 3)
            outcome.notes.append(f"A search far into the tails found no way to reach {labels}; a bound is given.")
        if self.problem.has_functions and (self.proposals or self.unreached):
            outcome.notes.append(
                "The search cannot see inside a Python function, and may miss a small failure region that no slope "
                "leads to. Give each way to fail a limit state of its own."
            )
