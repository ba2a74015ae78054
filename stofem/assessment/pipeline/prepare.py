"""The step that every analysis starts with."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stofem.coupling.diagnostics import with_other_errors
from stofem.coupling.problem import ModelProblem
from stofem.errors import InputError, located
from stofem.model.schema.analysis import Analysis
from stofem.model.schema.model import Model


@contextmanager
def prepared(
    model: Model,
    fixed: Mapping[str, float | str] | None,
    mesh: str | os.PathLike[str] | None,
    once: bool = False,
    **options: Any,
) -> Iterator[tuple[ModelProblem, Analysis]]:
    """The checked problem and its settings. Bad input found inside the block is blamed on the model's file."""
    if not isinstance(model, Model):
        raise InputError("give a model, from stofem.load(path) or stofem.Model(...).")
    analysis = model.analysis.overridden(**options) if options else model.analysis
    with located(model._source):
        try:
            problem = ModelProblem(model, fixed, Path(mesh) if mesh else None, analysis, once)
        except InputError as error:
            raise with_other_errors(error, model, fixed or {}, Path(mesh) if mesh else None) from None
        yield problem, analysis
