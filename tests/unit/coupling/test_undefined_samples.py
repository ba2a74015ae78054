"""A sample that has no value must never count as safe."""

import numpy as np
import pytest
from frames import beam
from problems import formula, normal, standard

from stofem.coupling.problem import ModelProblem


@pytest.mark.parametrize("logic", ["a or b", "a and not_met"])
def test_an_undefined_margin_has_failed_in_a_system(logic):
    margins = {"a": "sqrt(x1 + 2)", "b": "10 - x1", "not_met": "x1"}
    problem = ModelProblem(formula(standard(1), margins, system={"fails": logic}))
    assert problem.failure.happens(problem.evaluate(np.array([[-3.0], [-1.0]]))).tolist() == [True, False]


def test_an_undefined_property_is_inadmissible():
    loads = [{"on": "B", "force": [0, -1]}]
    problem = ModelProblem(beam(variables={"e": normal(4)}, section={"E": "sqrt(e)"}, loads=loads))
    values = problem.symbols.values(np.array([[4.0], [0.0], [-1.0]]))
    assert problem.structure.admissibility.inadmissible(values, 3).tolist() == [False, True, True]
