"""A field that declares no measure would escape the checks of names, dimensions and signs."""

import pytest

from stofem import Model
from stofem.model.schema.frame import Section
from stofem.model.schema.loads import Load
from stofem.model.schema.measures import measures_of
from stofem.model.schema.plane import Block, Material, Stress
from stofem.model.schema.structure import Support
from stofem.model.schema.walk import slots


@pytest.mark.parametrize("table", [Block, Load, Material, Section, Stress, Support])
def test_every_field_that_holds_values_declares_its_measure(table):
    without_values = {"on", "fix", "axes", "hole", "dead"}
    if table is Stress:
        without_values.add("at")
    assert table.model_fields.keys() - without_values == measures_of(table).keys()


@pytest.mark.parametrize(
    ("structure_type", "axis", "dimension"),
    [
        ("frame", "y", (1, -1, 0, 0)),  # N/m
        ("frame", "rz", (1, 1, 0, 0)),  # N*m for each radian
        ("plane-stress", "y", None),  # at a point or along an edge, which only the mesh shows
    ],
)
def test_the_dimension_of_a_spring_follows_the_structure(structure_type, axis, dimension):
    model = Model(structure={"type": structure_type}, supports=[{"on": "A", "spring": {axis: "k"}}])
    assert [(slot.given, slot.dimension) for slot in slots(model)] == [("k", dimension)]
