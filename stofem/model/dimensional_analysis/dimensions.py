"""Checks the dimensions of a model that has units, and infers those of its plain numbers.

A plain number's dimension is an unknown. A dimension is kept as a linear form: the powers of the four base dimensions,
and of the unknowns. Each place where two must agree either contradicts the units given, or settles an unknown.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from stofem.errors import AnalysisWarning, InputError, ValidationErrors, listed
from stofem.model.dimensional_analysis.scales import IN_THE_VARIABLES_UNIT, Scales, values_in_its_unit
from stofem.model.formulas.expressions import Expression, parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.kinds.limit_states import LimitStateTable
from stofem.model.schema.model import STRESSES, Model, Quantity
from stofem.model.schema.walk import OF_QUANTITY, slots
from stofem.units.quantities import NONE, STRESS, Dimension, GivenUnit, in_si, parse_unit, quantity

Form = dict[int | str, float]  # a base dimension by its index, or an unknown by its name: the power
_PURE = (
    "cov",
    "bias",
    "shape",
    "maximum_of",
    "n",
    "p",
    "a",
    "b",
    "mu_log",
    "sigma_log",
    "skewness",
    "kurtosis",
    "bins",
)
_COUNTS = ("poisson", "binomial", "geometric")
_WORDS = {(0, 0): "a pure number", (1, 0): "a force", (0, 1): "a length", (1, -2): "a stress", (1, 1): "a moment"}
_WORDS |= {(1, -1): "a force per length", (1, -3): "a force per volume", (0, 2): "an area"}


def _form(dimension: Dimension) -> Form:
    return {index: power for index, power in enumerate(dimension) if power}


def _product(first: Form, second: Form, power: float = 1) -> Form:
    powers = {key: first.get(key, 0) + power * second.get(key, 0) for key in first | second}
    return {key: own for key, own in powers.items() if abs(own) > 1e-9}


def _dimension(form: Form) -> Dimension | None:
    force, length, time, heat = (round(form.get(index, 0), 9) for index in range(4))
    return None if any(isinstance(key, str) for key in form) else (force, length, time, heat)


def _described(form: Form) -> str:
    force, length, *others = dimension = _dimension(form) or NONE
    words = None if any(others) else _WORDS.get((force, length))  # type: ignore[arg-type]
    return f"in {in_si(dimension)}" if not words else words + f" ({in_si(dimension)})" * any(dimension)


def _strings(given: Any) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    elif isinstance(given, Mapping | tuple):
        texts = ("dist", "preset", "column", "weights")
        inner = [v for k, v in given.items() if k not in texts] if isinstance(given, Mapping) else given
        yield from (text for own in inner for text in _strings(own))


def has_units(model: Model, fixed: Mapping[str, float | str]) -> bool:
    def with_data_unit(own: Any) -> bool:
        return isinstance(own, dict) and ("unit" in own or any(map(with_data_unit, own.values())))

    values = (
        (*model.constants.values(), *fixed.values(), *model.variables.values()),
        tuple(slot.given for slot in slots(model)),
        tuple(own for own in (*model.responses.values(), *model.limit_states.values()) if isinstance(own, str)),
        tuple((own.mean, own.std) for own in model.fields.values()),
        (*(table.levels for table in model.exceedance), model.analysis.conditional.S0, model.analysis.conditional.R0),
    )
    in_mesh = bool(model.structure and model.structure.mesh_unit)
    return in_mesh or with_data_unit(model.variables) or any(map(quantity, _strings(values)))


class Dimensions:
    def __init__(self, model: Model, fixed: Mapping[str, float | str], constants: Mapping[str, float]) -> None:
        """`constants` are in the order in which they define each other."""
        self._constants, self._faults = constants, ValidationErrors()
        self._names: dict[str, Form] = {name: _form(STRESS) for name in STRESSES}
        self._solved: dict[str, Form] = {}
        self._plain: list[tuple[str, Form]] = []
        self.written: dict[str, GivenUnit] = {}  # the unit that a name was given in
        for name in constants:
            self._constant(name, model, fixed)
        for table in ("variables", "fields"):
            for name, given in getattr(model, table).items():
                if name not in fixed:
                    self._variable(name, entry_label(table, name), given if table == "variables" else dict(given))
        for slot in slots(model):
            if slot.dimension is not None:
                with self._faults.at(slot.label):
                    self._require(slot.given, _form(slot.dimension), slot.label, slot.key)
        self._quantities(model)
        if self._faults:
            raise self._faults.error()
        self.scales = Scales(model, fixed, constants)

    def of(self, name: str) -> Dimension | None:
        return _dimension(self._resolved(self._names[name])) if name in self._names else None

    def require(self, given: float | str, dimension: Dimension, label: str, key: str) -> None:
        self._require(given, _form(dimension), label, key)

    def require_like(self, given: float | str, other: str, key: str) -> None:
        """That an option of the analysis has the dimension of the expression `other`."""
        if (form := self._evaluated(parse(other), "[analysis]")) is not None:
            self._require(given, form, "[analysis]", key)

    @property
    def warnings(self) -> list[AnalysisWarning]:
        found = [(text, self._resolved(form)) for text, form in self._plain]
        plain = [f"{text} {in_si(own)}" for text, form in found if (own := _dimension(form)) and any(own)]
        # In a product of plain numbers, such as a factor times a load, the dimension may be that of either.
        shared = {key for _, form in found if any(isinstance(key, int) for key in form) for key in form}
        either = [text for text, form in found if any(isinstance(key, str) and key in shared for key in form)]
        plain += [f"at least one of {listed(dict.fromkeys(either), 200)}"] * bool(either)
        message = f"The model has units, so its plain numbers are taken in SI: {listed(dict.fromkeys(plain), 200)}."
        sentences = [f"{message} Give each its unit."] if plain else []
        sentences += self.scales.doubts
        return [AnalysisWarning("mixed-units", " ".join(sentences))] if sentences else []

    def _constant(self, name: str, model: Model, fixed: Mapping[str, float | str]) -> None:
        self._names[name] = {name: 1}
        declared = model.constants.get(name, model.variables.get(name))
        with self._faults.at(label := f"setting {name}" if name in fixed else entry_label("constants", name)):
            given = fixed[name] if name in fixed else model.constants[name]
            declared_units = [read[1] for _, text in values_in_its_unit(declared) if (read := quantity(text))]
            if isinstance(declared, dict) and "unit" in declared:
                declared_units.append(parse_unit(declared["unit"]))
            expected = declared_units[0] if declared_units and name in fixed else None
            if written := quantity(given):
                self.written[name] = written[1]
            elif expected:
                self.written[name] = expected
            if expected:
                self._names[name] = _form(expected.dimension)
                self._require(given, self._names[name], label, name)
            elif (found := self._evaluated(parse(given), label)) is None:
                self._require(given, self._names[name], label, "")
            else:
                self._names[name] = found

    def _variable(self, name: str, label: str, given: Any) -> None:
        form = self._names.setdefault(name, {name: 1})
        if not isinstance(given, dict):
            self._plain.append((f"{label}, a SciPy distribution, in", form))
            return
        for key in given.keys() & {"maximum", "point_in_time"}:
            self._variable(name, f"{label}, {key}", given[key])
        with self._faults.at(label):
            own = [
                (k, v)
                for k in IN_THE_VARIABLES_UNIT
                for v in _strings(given.get(k))
                if k != "edges" or "data" not in given
            ]
            units = [found[1] for _, text in own if (found := quantity(text))]
            units += [parse_unit(given["unit"])] if "unit" in given else []
            forms: list[Form | None] = [_form(unit.dimension) for unit in units] or [
                self._evaluated(parse(text), label) for _, text in own
            ]
            if (
                name in self._names[name]
                and (known := next((each for each in forms if each is not None), None)) is not None
            ):
                self._names[name] = form = known
            if units:
                self.written.setdefault(name, units[0])
            if ("data" in given and "unit" not in given) or "mu_log" in given:
                self._plain.append((f"{label}, {'its data' if 'data' in given else 'mu_log'}, in", form))
            if given.get("dist", "").strip().lower() in _COUNTS:
                self._names[name] = form = {}
            for key, value in given.items():
                if key in ("rate", *_PURE, *IN_THE_VARIABLES_UNIT) and not (key == "edges" and isinstance(value, str)):
                    power = -1 if key == "rate" else key in IN_THE_VARIABLES_UNIT
                    for each in value if isinstance(value, tuple) else [value] * (value is not None):
                        self._require(each, _product({}, form, power), label, key)

    def _quantities(self, model: Model) -> None:
        for table in ("responses", "limit_states"):
            for name, given in getattr(model, table).items():
                form: Form | None = None
                with self._faults.at(label := entry_label(table, name)):
                    if isinstance(given, Quantity):
                        form = _form(OF_QUANTITY[given.quantity])
                    elif isinstance(given, LimitStateTable):
                        form = _form(given.margin_dimension)
                    elif not callable(given):
                        form = self._evaluated(parse(given), label)
                self._names.setdefault(name, {name: 1} if form is None else form)
        for index, own in enumerate(model.exceedance):
            with self._faults.at(label := entry_label("exceedance", index)):
                for level in own.levels if own.of in self._names else ():
                    self._require(level, self._names[own.of], label, "level")

    def _resolved(self, form: Form) -> Form:
        while unknown := next((key for key in form if isinstance(key, str) and key in self._solved), None):
            form = _product(
                {key: own for key, own in form.items() if key != unknown}, self._solved[unknown], form[unknown]
            )
        return form

    def _equate(self, first: Form, second: Form, fault: Callable[[str, str], str]) -> None:
        """Only units that were given can contradict each other; a plain number may hide any factor."""
        if (gap := _product(first, second, -1)) and _dimension(gap):
            raise InputError(fault(_described(first), _described(second)))
        gap = self._resolved(gap)
        if unknown := next((key for key in gap if isinstance(key, str)), None):
            self._solved[unknown] = _product({}, gap, -1 / gap.pop(unknown))

    def _require(self, given: float | str, form: Form, label: str, key: str) -> None:
        expression = parse(given)
        if (found := self._evaluated(expression, label)) is not None:
            self._equate(
                found, form, lambda a, b: f'{key} must be {b}, but "{expression.text}" is {a}. Check its unit.'
            )
        elif expression({}):
            self._plain.append((f"{label}{f', {key}' * bool(key)} = {expression.text}", form))

    def _evaluated(self, expression: Expression, label: str) -> Form | None:
        """None for plain numbers alone. As a factor such a number is pure; as a term it takes the other's dimension."""
        if own := quantity(expression.text):
            return _form(own[1].dimension)
        stack: list[tuple[Form | None, float | None]] = []  # with the value, if that is constant

        def alike(operands: list[tuple[Form | None, float | None]]) -> Form | None:
            forms = [form for form, _ in operands if form is not None]
            for other in forms[1:]:
                self._equate(forms[0], other, lambda a, b: f'"{expression.text}" mixes {a} with {b}. Check the units.')
            form = min(forms, key=lambda each: _dimension(each) is None, default=None)
            if form is not None:
                self._plain += [(f"{label}, {value:.9g}", form) for own, value in operands if own is None and value]
            return form

        for step in expression.steps:
            if not isinstance(step, tuple):
                if isinstance(step, str):
                    stack.append((self._names.get(step, {step: 1}), self._constants.get(step)))
                else:
                    stack.append((None, step))
                continue
            name, operands = step[0], stack[-step[1] :]
            values, (first, *rest) = [value for _, value in operands], [form for form, _ in operands]
            value = None if None in values else float(Expression((*values, step), "")({}))  # type: ignore[arg-type]
            if first is None and not any(form is not None for form in rest):
                form = None
            elif name in ("*", "/"):
                form = _product(first or {}, rest[0] or {}, 1 if name == "*" else -1)
            elif name == "sqrt" or (name == "**" and values[1] is not None and abs(values[1]) < 1e6):
                form = _product({}, first or {}, 0.5 if name == "sqrt" else values[1] or 0)
            elif name in ("**", "exp", "log", "sin", "cos", "tan"):
                for own_form, _ in operands:
                    self._equate(own_form or {}, {}, lambda a, _: f'"{expression.text}" needs a pure number, not {a}.')
                form = {}
            else:
                form = alike(operands[name == "where" :])
                form = {} if name[0] in "<>=!" else {f"{label} {len(self._plain)}": 1} if form is None else form
            stack[-step[1] :] = [(form, value)]
        return stack[0][0]
