"""A wall that holds back water up to a random level, whose thrust is read from the reactions."""

import numpy as np
from scipy import stats

from hard_models.actions import Action, normal, number
from hard_models.systems import random_system

LEVEL = 10.0
HEIGHT = 30.0  # more than ten standard deviations above the mean level


def water_level(generator):
    """By statics the thrust is weight * H^2 / 2, wherever the water line falls in the mesh."""
    system = random_system(generator, most_variables=40)
    std = generator.uniform(0.5, 1.8)
    weight = generator.uniform(0.3, 0.8) / (LEVEL * std)
    usual = weight * LEVEL**2 / 2

    def survival(x):
        level = np.sqrt(2 * np.maximum(x + usual, 0) / weight)
        return np.where(x + usual < 0, 1, stats.norm.sf(level, LEVEL, std))

    system.shared.append(Action("water", f"(-reaction - {number(usual)})", {"H": normal(LEVEL, std)}, survival))
    return system, {
        "structure": {"type": "plane-strain", "element_size": generator.uniform(2, 5)},
        "blocks": {"wall": {"x": [0, 8], "y": [0, HEIGHT]}},
        "materials": [{"E": 1e6, "nu": 0.2}],
        "supports": [{"on": "wall.bottom", "fix": ["x", "y"]}],
        "loads": [{"on": "wall.left", "pressure": f"{number(weight)} * max(H - y, 0)"}],
        "responses": {"reaction": {"quantity": "reaction_x", "on": "wall.bottom", "take": "sum"}},
        "limit_states": {f"g{index}": f"R - ({effect})" for index, effect in enumerate(system.effects)},
    }
