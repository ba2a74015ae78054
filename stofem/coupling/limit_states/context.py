"""The outputs that each sample yields, to which responses, limit states and tables add their own."""

from collections.abc import Hashable
from typing import Any

from stofem.arrays import Indices
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.limit_states.outputs import Formula, Joined, Named, Survival, ZoneMargin
from stofem.coupling.limit_states.zones import Omission, Zones, checked_zones
from stofem.coupling.point_checks.base import PointCheck
from stofem.coupling.structure.base import GivenPlace, Probe, Structure, Threshold
from stofem.coupling.structure.capabilities import HasMembers
from stofem.errors import InputError
from stofem.model.formulas.expressions import Expression
from stofem.model.functions.callables import PythonFormula, named_arguments
from stofem.reliability.core.problem import Event


class OutputContext:
    """A sample is evaluated in three stages: `probes` and `point_checks`, the named `steps`, and the `outputs`.

    An event refers to an output by its index, so the order in which outputs are added is part of a checkpoint's key.
    """

    def __init__(self, symbols: SymbolTable, structure: Structure | None) -> None:
        self.symbols = symbols
        self._structure = structure
        self._structure_variables = symbols.used - symbols.constants.keys()
        self.probes: dict[Probe, None] = {}  # an ordered set
        self.exact: set[Probe] = set()  # probes whose value matters, not just the side of a threshold
        self.steps: dict[Hashable, Formula] = {}  # in the order in which they are computed
        self.outputs: list[Formula] = []
        self._output_index: dict[Formula, int] = {}
        self.responses: dict[str, int] = {}  # the output of each
        self.thresholds: dict[Event, list[Threshold]] = {}  # of events that are the passing of any of them
        self.point_checks: dict[PointCheck, list[Indices]] = {}  # with the elements of each zone
        self.exact_checks: set[PointCheck] = set()  # those whose margin matters, not just its sign
        self.checked_zones: dict[Event, tuple[PointCheck, Indices]] = {}  # of events that are a failure in one zone
        self.callables: list[PythonFormula] = []
        self.omissions: list[Omission] = []

    @property
    def structure(self) -> Structure:
        if self._structure is None:
            raise InputError("this needs a [structure], and the model has none.")
        return self._structure

    def output(self, formula: Formula) -> int:
        """The index of a formula among the outputs, to which it is added if it is new."""
        if formula not in self._output_index:
            self._output_index[formula] = len(self.outputs)
            self.outputs.append(formula)
        return self._output_index[formula]

    def add_probe(self, probe: Probe, exact: bool = False) -> Probe:
        """Have every sample read a probe. Unless it is `exact`, screening may settle for the side of a threshold."""
        self.probes[probe] = None
        if exact:
            self.exact.add(probe)
        return probe

    def formula(self, given: Any) -> Formula:
        """A number, expression or Python function of the constants, the variables and the responses so far."""
        if not callable(given):
            return self.symbols.formula(given, also=self.responses)
        for name in named_arguments(given):
            self.symbols.refuse_per_member(self.symbols.written_out(Expression((name,), name)))
        function = PythonFormula(given, [*self.symbols.single_valued_names, *self.responses])
        self.symbols.used |= function.names
        for name in sorted(function.names & self.symbols.declarations.definitions.keys()):
            self.steps[name] = self.symbols.formula(name)
        self.callables.append(function)
        return function

    def of_member(self, expression: Expression, member: int) -> Expression:
        """A `symbols.formula(..., per_member=True)` with the variables of the member that has this index."""
        structure = self.structure
        if not isinstance(structure, HasMembers):
            return expression
        return self.symbols.of_member(expression, structure.member_names[member])

    def zones(self, of: str, on: GivenPlace | None, exclude: GivenPlace | None) -> Zones:
        """The elements that the check or table `of` looks at, by subdomain. What it leaves out is recorded."""
        zones, omissions = checked_zones(self.structure, of, on, exclude)
        self.omissions += omissions
        return zones

    def formula_of(self, output: int) -> Formula:
        """What a response or limit state was written as."""
        formula = self.outputs[output]
        if isinstance(formula, Named):
            return self.steps[formula.key]
        return formula

    def depends_on(self, formula: Formula, probe: Probe | None = None) -> bool:
        """Whether an output is computed from the structure, or from one probe of it."""
        if isinstance(formula, Named):
            if isinstance(formula.key, Probe):
                return probe in (None, formula.key)
            return self.depends_on(self.steps[formula.key], probe)
        if isinstance(formula, Expression | PythonFormula):
            return any(self.depends_on(self.steps[name], probe) for name in formula.names if name in self.responses)
        return probe is None and not isinstance(formula, Joined | Survival)

    def variables_of(self, formula: Formula) -> set[str]:
        """The variables and fields that a formula depends on. Any part of a structure depends on all of its own."""
        if isinstance(formula, ZoneMargin):
            return self._structure_variables | (formula.check.names - self.symbols.constants.keys())
        if not isinstance(formula, Expression | PythonFormula):
            return self._structure_variables
        names: set[str] = set()
        for name in formula.names:
            if name in self.responses or name in self.symbols.declarations.definitions:
                names |= self.variables_of(self.steps[name])
            else:
                names.add(name)
        return names - self.symbols.constants.keys()
