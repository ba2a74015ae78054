"""Models whose meaning has been corrected since checkpoints were first stored."""

import re
from collections.abc import Iterable
from pathlib import PurePath

from stofem.coupling.problem import ModelProblem
from stofem.model.schema.model import Model

# Too wide a pattern does no harm, since it only makes an old checkpoint redo its samples.
_CORRECTED_UNITS = re.compile(r"celsius|fahrenheit|degree[CF]|cycle|N[cm]?m(\^|\*\*)?[2-9²³]", re.IGNORECASE)
_FILES_READ_AS_EVER = {".toml", ".msh", ".py"}


def is_corrected(problem: ModelProblem, model: Model, files: Iterable[str]) -> bool:
    """Whether the same samples may give other outputs than in the first release, so that its sums cannot be used."""
    if problem.structure and problem.structure.is_corrected:
        return True
    if any(PurePath(name).suffix.lower() not in _FILES_READ_AS_EVER for name in files):
        return True
    return bool(model.fields or _CORRECTED_UNITS.search(repr(model)))
