"""Models with a strength for each member, and with parameters that depend on other variables."""

import numpy as np
from scipy import stats

from hard_models.actions import Action, normal, number
from hard_models.systems import STRENGTH, random_system


def strength_per_member(generator, spans):
    """A normal strength is the sum of a part that the members share and a part that each has alone.

    `spans` writes a system as a frame.
    """
    system = random_system(generator, members=int(generator.choice([2, 3, 6])), most_variables=40)
    std = generator.uniform(0.4, 1.0)
    rho = generator.uniform(0.1, 0.9)
    variables = {"R": normal(STRENGTH, std) | {"per": "member", "rho": rho}}
    system.strength = Action("per member", "R", variables, stats.norm(0, std * np.sqrt(rho)).sf)
    for member in system.members:
        member.actions.append(Action("", "0", {}, stats.norm(0, std * np.sqrt(1 - rho)).sf))
        member.gap += std
    return system, spans(system) | {"limit_states": {"g": {"type": "rankine", "tension": "R"}}}


def dependent_parameters(generator):
    """A normal load whose standard deviation is lognormal. At the median, the margin has no slope along the latter."""
    system = random_system(generator, most_variables=40)
    median = generator.uniform(0.1, 0.4)
    sigma = generator.uniform(0.1, 0.4)
    scores = np.linspace(-10, 10, 201)
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()

    def survival(x):
        return sum(weight * stats.norm.sf(x / (median * np.exp(sigma * z))) for z, weight in zip(scores, weights))

    variables = {"T": {"dist": "normal", "mean": 0, "std": "scatter"}, "Z": normal(0, sigma)}
    system.shared.append(Action("random scatter", "T", variables, survival))
    derived = {f"effect{index}": effect for index, effect in enumerate(system.effects)}
    states = {f"g{index}": f"R - {name}" for index, name in enumerate(derived)}
    return system, {"derived": derived | {"scatter": f"{number(median)} * exp(Z)"}, "limit_states": states}
