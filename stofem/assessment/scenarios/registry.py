"""The scenarios that stofem knows."""

from collections.abc import Collection

from stofem.assessment.scenarios.base import Scenario
from stofem.assessment.scenarios.turkstra import TurkstrasRule
from stofem.model.schema.model import Model

SCENARIOS: tuple[Scenario, ...] = (TurkstrasRule(),)


def scenario_for(model: Model, fixed: Collection[str]) -> Scenario | None:
    """The first that applies, or None if the model is a single reliability problem as it stands."""
    for scenario in SCENARIOS:
        if scenario.applies(model, fixed):
            return scenario
    return None
