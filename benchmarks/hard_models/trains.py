"""A train of axles over a row of simply supported spans."""

import numpy as np
from scipy import stats

from hard_models.actions import Action
from hard_models.systems import random_system


def train_of_axles(generator, spans):
    """The axles are too far apart to share a span, so the heaviest adds its force to the largest moment in each.

    `spans` writes a system as a frame, with spans of length 4.
    """
    system = random_system(generator, members=int(generator.choice([1, 2, 3])), most_variables=20)
    count = int(generator.choice([1, 2, 4]))
    mean = generator.uniform(0.5, 2)
    cov = generator.uniform(0.1, 0.25)
    variables = {f"P{axle}": {"dist": "lognormal", "mean": mean, "cov": cov} for axle in range(count)}
    force = stats.lognorm(np.log1p(cov**2) ** 0.5, scale=mean / (1 + cov**2) ** 0.5)
    system.shared.append(Action("heaviest axle", "0", variables, lambda x: -np.expm1(count * force.logcdf(x))))
    for member in system.members:
        member.gap += mean * (1 + 2 * cov)

    tables = spans(system)
    axles = [{"force": [0, f"-{name}"], "at": 4.5 * index} for index, name in enumerate(variables)]
    tables["loads"].append({"on": list(tables["members"]), "axles": axles})
    return system, tables | {"limit_states": {"g": {"type": "rankine", "tension": "R"}}}
