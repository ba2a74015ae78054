"""A model as a reliability problem."""

from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.load_rays import load_rays
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.limit_states import branches as weakest_links
from stofem.coupling.limit_states.events import QuantitiesOfInterest
from stofem.coupling.limit_states.load_resistance import equivalent_events
from stofem.coupling.limit_states.outputs import SCALES, Joined
from stofem.coupling.limit_states.response_level import as_level_of_response
from stofem.coupling.preparation import prepared_method
from stofem.coupling.structure.base import COLLAPSE, Approximation, Reader, Structure
from stofem.coupling.structure.capabilities import Approximate, collapse_of
from stofem.coupling.structure.kind import Refinable
from stofem.coupling.structure_kinds import kind_of
from stofem.errors import AnalysisWarning, InputError, listed
from stofem.model.formulas.expressions import Expression, Values, parse
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.model import Model
from stofem.reliability.core.problem import FAST, SLOW, Event, KnownModes, LoadOrResistance, Margin, Problem
from stofem.reliability.design_points.hlrf import hlrf_search
from stofem.reliability.design_points.thinning import thinned

_MOST_OUTPUTS_IN_A_CHUNK = 2**24  # outputs times samples: 134 MB, of which a tally makes a few copies


def _structure(
    model: Model, symbols: SymbolTable, mesh: Path | None, analysis: Analysis, once: bool
) -> Structure | None:
    kind = kind_of(model)
    if analysis.refine and not isinstance(kind, Refinable):
        raise InputError("only a plane mesh can be refined; a frame's members are exact as they are.")
    if kind is None or model.structure is None:
        if mesh:
            raise InputError("a mesh was given, but the model has no [structure] to use it.")
        return None
    return kind.build(model, symbols, mesh or model.structure.mesh, analysis, once)


class ModelProblem(Problem):
    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float | str] | None = None,
        mesh: Path | None = None,
        analysis: Analysis | None = None,
        once: bool = False,
    ) -> None:
        """`once` says that only the mean will be evaluated."""
        self.symbols = symbols = SymbolTable(model, fixed or {})
        analysis = analysis or model.analysis
        self.structure = structure = _structure(model, symbols, mesh, analysis, once)
        self.quantities = quantities = QuantitiesOfInterest(model, symbols, structure)
        self.joint, self.events, self.failure = symbols.joint, quantities.events, quantities.failure
        self.limit_states = [state.event for state in quantities.limit_states.values()]
        self.moments_of = list(quantities.responses.values())
        self.quantiles = [quantile for _, asked in quantities.quantiles for quantile in asked]
        self.watched = list(quantities.watches)
        self.parallel_safe = not quantities.callables  # a user's function may keep state
        self.has_functions = bool(quantities.callables)
        self.is_formula = not (structure or quantities.callables)
        one_by_one = any(not function.is_vectorized for function in quantities.callables)
        self.cost_class = structure.cost_class if structure and not once else FAST
        self.cost_class = SLOW if one_by_one and not self.cost_class.is_costly else self.cost_class
        self._known: dict[Event, KnownModes | None] = {}
        self.preparation = prepared_method(analysis, quantities)
        self.fitted_output = self.preparation.fitted_output

    @property
    def chunk(self) -> int:
        return min(self.cost_class.chunk, _MOST_OUTPUTS_IN_A_CHUNK // max(len(self.quantities.outputs), 1))

    def __getstate__(self) -> dict[str, Any]:
        """For a cluster's worker, which builds its own reader and has no use for design points."""
        return {**{key: own for key, own in vars(self).items() if key != "_reader"}, "_known": {}}

    def basic_problem(self) -> tuple[tuple[LoadOrResistance, LoadOrResistance], list[Event]]:
        sides = self.preparation.sides
        assert sides is not None
        return sides, equivalent_events(self, sides)

    def as_level_of_response(self, event: Event) -> Event:
        return as_level_of_response(self.quantities, event, self.fitted_output)

    @property
    def warnings(self) -> list[AnalysisWarning]:
        warnings = [
            *self.symbols.warnings,
            *self.symbols.unused_warnings(),
            *(self.symbols.dimensions.warnings if self.symbols.dimensions else []),
            *(self.structure.warnings if self.structure else []),
        ]
        in_system = set(self.failure.basic_events() if self.failure else [])
        states = self.quantities.limit_states.items()
        if left_out := [name for name, state in states if state.event.basic_events()[0] not in in_system]:
            message = f"[system] leaves out {listed(left_out)}, so the probability of failure does not include it."
            warnings.append(AnalysisWarning("outside-the-system", message))
        return warnings

    @cached_property
    def _reader(self) -> Reader:
        quantities = self.quantities
        limits = [
            limit for own in quantities.thresholds.values() for limit in own if limit.probe not in quantities.exact
        ]
        return quantities.structure.reader(list(quantities.probes), limits)

    def verified(self, u: Floats, failing: int) -> Approximation | None:
        """As the structure's own."""
        self._known.clear()
        assert isinstance(self.structure, Approximate)
        return self.structure.verified(u, failing)

    def values(self, x: Floats, sides_only: bool = False, given: Values | None = None) -> dict[Any, Any]:
        """Every name, probe, response and limit state, for `x` (samples, variables) and any values `given`."""
        values = {**self.symbols.values(x), **(given or {})}
        if self.quantities.probes:
            values.update(zip(self.quantities.probes, self._reader(values, len(x), sides_only)))
        for key, formula in self.quantities.steps.items():
            values[key] = formula(values)
        return values

    @cached_property
    def _scales(self) -> Floats:
        outputs = self.quantities.outputs
        scales = np.ones(len(outputs))
        if any(isinstance(output, Joined) for output in outputs):
            values = self.values(
                self.joint.to_physical(np.random.default_rng(0).normal(size=(32, self.joint.dimension)))
            )
            for event in self.limit_states:
                margins = np.atleast_1d(outputs[event.output](values))
                if len(margins := margins[np.isfinite(margins)]):
                    scales[event.output] = np.subtract(*np.percentile(margins, [84, 16])) or np.abs(margins).max() or 1
        return scales

    def evaluate_physical(self, x: Floats, sides_only: bool = False) -> Floats:
        with np.errstate(all="ignore"):
            values = {**self.values(x, sides_only), SCALES: self._scales}
            outputs = np.empty((len(x), len(self.quantities.outputs)), order="F")
            for column, formula in zip(outputs.T, self.quantities.outputs):
                column[:] = formula(values)
        return outputs

    @cached_property
    def _unphysical_points(self) -> Floats:
        """(points, variables) the nearest at which each property stops being physical, where that can matter."""
        admissibility, joint = (
            [self.quantities.outputs[event.output] for event in self.quantities.unphysical],
            self.joint,
        )
        if not admissibility:
            return np.empty((0, joint.dimension))

        def margins(u: Floats, tasks: Indices) -> Floats:
            values = self.symbols.values(joint.to_physical(u))
            return np.array([condition(values) for condition in admissibility])[tasks, np.arange(len(u))]

        found = hlrf_search(
            margins, np.full((len(admissibility), joint.dimension), 0.01), most_iterations=20, farthest=12
        )
        return found.u[found.converged & (found.beta < 12)]

    @cached_property
    def _mechanism_points(self) -> Floats | None:
        collapse = collapse_of(self.structure)
        if collapse is None:
            return None
        return collapse.starting_points()

    def starts(self, event: Event) -> Floats:
        quantities, points = self.quantities, [np.empty((0, self.joint.dimension))]
        if quantities.depends_on(quantities.outputs[event.output]):
            points.append(1.01 * self._unphysical_points)
        if quantities.depends_on(quantities.outputs[event.output], COLLAPSE) and self._mechanism_points is not None:
            points.append(self._mechanism_points)
        return np.vstack(points)

    @property
    def declared(self) -> int:
        return len(self.symbols.declared_columns)

    def load_rays(self) -> Floats:
        return load_rays(self.symbols)

    def branches(self, event: Event) -> list[Margin]:
        steps, formula = self.quantities.steps, self.quantities.formula_of(event.output)
        if not (self.is_formula and isinstance(formula, Expression)):
            return []
        named = {name: own for name in self.quantities.responses if isinstance(own := steps[name], Expression)}
        formula, level = weakest_links.inlined(formula, named), parse(event.level)
        whole = level.combined("-", formula) if event.above else formula.combined("-", level)

        def margin(branch: Expression, u: Floats) -> Floats:
            x = self.joint.to_physical(u)
            values = self.values(x) if branch.names & named.keys() else self.symbols.values(x)
            return np.broadcast_to(branch(values), len(u))

        return [partial(margin, branch) for branch in weakest_links.branches(whole)]

    def known_modes(self, event: Event) -> KnownModes | None:
        if event not in self._known:
            found = [self.quantities.structure.modes(limit) for limit in self.quantities.thresholds.get(event, ())]
            known = [own for own in found if own is not None]
            modes = thinned([mode for own in known for mode in own.modes], 0.25)
            complete = all(own.complete for own in known) and not len(self._unphysical_points)
            usable = found and len(known) == len(found)
            self._known[event] = KnownModes(modes, complete) if usable else None
        return self._known[event]
