"""Systems whose load effects are moments in beams on a foundation, or forces across cuts through walls."""

import numpy as np

from hard_models.actions import number
from hard_models.systems import random_system


def footings(generator):
    """Free beams on a slope, each under a central force. Hetényi's closed form gives the moment under it."""
    system = random_system(generator, members=int(generator.choice([1, 2, 4])))
    angle = generator.uniform(-0.6, 0.6)
    direction = np.array([np.cos(angle), np.sin(angle)])
    tables = {"nodes": {}, "members": {}, "loads": [], "responses": {}, "limit_states": {}}
    for index, effect in enumerate(system.effects):
        length = generator.uniform(1, 8)  # in characteristic lengths, since k = 4 EI
        unit_moment = (np.cosh(length) - np.cos(length)) / (4 * (np.sinh(length) + np.sin(length)))
        start = np.array([0.0, 20.0 * index])
        name = f"m{index}"
        tables["nodes"] |= {f"a{index}": start.tolist(), f"b{index}": (start + length * direction).tolist()}
        tables["members"][name] = {"nodes": [f"a{index}", f"b{index}"], "section": "beam"}
        force = [0, f"-({effect}) / {number(unit_moment)}"]
        tables["loads"].append({"on": name, "force": force, "at": length / 2, "axes": "member"})
        x, y = (start + length / 2 * direction).tolist()
        tables["responses"][f"moment{index}"] = {"quantity": "M", "on": {"x": x, "y": y}, "take": "max"}
        tables["limit_states"][f"g{index}"] = f"R - moment{index}"
    return system, tables | {
        "structure": {"type": "frame"},
        "sections": {"beam": {"E": 1e6, "A": 10, "I": 1}},
        "supports": [{"on": list(tables["members"]), "foundation": {"x": 1e6, "y": 4e6}, "angle": angle}],
    }


def cut_wall(generator):
    """Separate walls, each pushed along one face and cut through its elements. Statics gives the moment there."""
    system = random_system(generator, members=int(generator.choice([1, 2, 4])))
    tables = {"blocks": {}, "loads": [], "responses": {}, "limit_states": {}}
    for index, effect in enumerate(system.effects):
        left = 2 * index
        height = generator.uniform(0.1, 2)
        tables["blocks"][f"w{index}"] = {"x": [left, left + 1], "y": [0, 3]}
        tables["loads"].append({"on": f"w{index}.left", "line": [f"({effect}) / {number((3 - height) ** 2 / 2)}", 0]})
        tables["responses"][f"moment{index}"] = {"quantity": "M", "cut": [[left, height], [left + 1, height]]}
        tables["limit_states"][f"g{index}"] = f"R - moment{index}"
    return system, tables | {
        "structure": {"type": "plane-stress", "element_size": 0.5},
        "materials": [{"E": 1e6, "nu": 0.2, "thickness": 1}],
        "supports": [{"on": {"y": 0}, "fix": ["x", "y"]}],
    }
