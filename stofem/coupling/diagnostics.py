"""Once a model has been refused, all else that can be found wrong with it, so that one reading mends them all."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from stofem.coupling.inputs.admissibility import Admissibility
from stofem.coupling.inputs.symbols import SymbolTable
from stofem.coupling.inputs.variables import build_variable
from stofem.coupling.structure_kinds import kind_of
from stofem.errors import InputError, ValidationErrors, suggestion
from stofem.model.formulas.expressions import parse
from stofem.model.schema.base import entry_label
from stofem.model.schema.measures import Admissible
from stofem.model.schema.model import STRESSES, Model
from stofem.model.schema.walk import slots


def with_other_errors(
    first: InputError, model: Model, fixed: Mapping[str, float | str], mesh: Path | None
) -> InputError:
    faults, names = ValidationErrors(), [*model.constants, *model.variables, *model.fields]
    formulas = [(slot.label, slot.given) for slot in slots(model)]
    formulas += [(entry_label("constants", name), own) for name, own in model.constants.items()]
    for label, given in formulas:
        with faults.at(label):
            parse(given).require_names(names)
    for table in ("responses", "limit_states"):
        for name, given in getattr(model, table).items():
            with faults.at(entry_label(table, name)):
                parse(given if isinstance(given, str) else 0).require_names([*names, *model.responses])
    known = [*model.responses, *model.limit_states, *(STRESSES if model.structure else ())]
    for table in ("exceedance", "quantiles"):
        for index, of in enumerate(own.of for own in getattr(model, table)):
            fault = (
                f'{entry_label(table, index)}: "{of}" is no stress, response or limit state. {suggestion(of, known)}'
            )
            faults += [fault] * (of not in known)
    with suppress(InputError):  # without its constants or its mesh, no more can be said
        symbols = SymbolTable(
            Model(constants=model.constants), {k: v for k, v in fixed.items() if k in model.constants}
        )
        _check_values(model, symbols, faults)
        _check_places(model, symbols, mesh, faults)
    said = str(first)
    others = [
        fault
        for fault in dict.fromkeys(faults)
        if fault.split(". ")[0].partition(": ")[2] not in said or fault.partition(": ")[0] not in said
    ]
    return ValidationErrors([said, *others]).error() if others else first


def _check_values(model: Model, symbols: SymbolTable, faults: ValidationErrors) -> None:
    def is_fixed(given: float | str) -> bool:
        return parse(given).names <= symbols.constants.keys()

    for name, given in model.variables.items():
        with faults.at(entry_label("variables", name)):
            build_variable(given, symbols.constant)
    for slot in (slot for slot in slots(model) if is_fixed(slot.given)):
        with faults.at(slot.label):
            if slot.admissible is Admissible.POISSON_RATIO:
                Admissibility(symbols).require_poisson(parse(slot.given))
            elif slot.admissible is Admissible.POSITIVE:
                Admissibility(symbols).require_positive(slot.key, parse(slot.given))


def _check_places(model: Model, symbols: SymbolTable, path: Path | None, faults: ValidationErrors) -> None:
    kind = kind_of(model)
    if kind and model.structure:
        kind.check_places(model, symbols, path or model.structure.mesh, faults)
