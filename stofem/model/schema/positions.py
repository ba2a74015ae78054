"""The names that stand for the place at which a load, a material or a strength is evaluated. All are lengths."""

from stofem.model.schema.model import Model

COORDINATES = ("x", "y")
POSITIONS = (*COORDINATES, "s")  # s is the distance along a member, from its first node


def position_names(model: Model) -> frozenset[str]:
    """Those of `POSITIONS` that the model has not given a meaning of its own."""
    return frozenset(POSITIONS).difference(
        model.constants, model.variables, model.derived, model.fields, model.responses
    )
