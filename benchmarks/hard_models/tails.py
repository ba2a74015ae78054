"""Loads with a power-law or a bounded tail."""

from scipy import stats

from hard_models.actions import Action
from hard_models.systems import random_system


def unusual_tails(generator):
    system = random_system(generator, members=int(generator.choice([1, 2])), most_variables=20)
    scale = generator.uniform(0.05, 0.3)
    dof = generator.uniform(4, 30)
    shape = generator.uniform(-0.3, 0.15)
    loads = {
        "student": ({"location": 0, "scale": scale, "dof": dof}, stats.t(dof, 0, scale)),
        "gev": ({"location": 0, "scale": scale, "shape": shape}, stats.genextreme(-shape, 0, scale)),
    }
    for family, (parameters, reference) in loads.items():
        name = f"T_{family}"
        system.shared.append(Action(family, name, {name: {"dist": family, **parameters}}, reference.sf))
    states = {f"g{index}": f"R - ({effect})" for index, effect in enumerate(system.effects)}
    return system, {"limit_states": states}
