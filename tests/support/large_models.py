"""Models that can be made as large as wanted, as the tables of a model file."""

VARIABLES = {"R": {"dist": "normal", "mean": 10, "std": 1}, "S": {"dist": "normal", "mean": 4, "std": 1}}


def grid_frame(bays, storeys, fix=("x", "y", "rz"), **section):
    """Bays of 6 and storeys of 3, with wind H on each floor and q on each beam. Nodes are n{column}_{floor}."""
    nodes = {f"n{i}_{j}": [6 * i, 3 * j] for i in range(bays + 1) for j in range(storeys + 1)}
    posts = {f"c{i}_{j}": [f"n{i}_{j}", f"n{i}_{j + 1}"] for i in range(bays + 1) for j in range(storeys)}
    beams = {f"b{i}_{j}": [f"n{i}_{j}", f"n{i + 1}_{j}"] for i in range(bays) for j in range(1, storeys + 1)}
    return {
        "variables": {"H": {"dist": "normal", "mean": 20, "std": 4}, "q": {"dist": "normal", "mean": 10, "std": 1}},
        "structure": {"type": "frame"},
        "nodes": nodes,
        "sections": {"s": {"E": 30e6, "b": 0.5, "h": 0.5, **section}},
        "members": {name: {"nodes": ends, "section": "s"} for name, ends in (posts | beams).items()},
        "supports": [{"on": [f"n{i}_0" for i in range(bays + 1)], "fix": list(fix)}],
        "loads": [
            {"on": [f"n0_{j}" for j in range(1, storeys + 1)], "force": ["H", 0]},
            {"on": list(beams), "line": [0, "-q"]},
        ],
        "responses": {"drift": {"quantity": "ux", "on": f"n0_{storeys}"}},
    }


def braced_truss(bays, storeys):
    """The same grid of pin-ended bars, with a diagonal d{column}_{floor} in each panel."""
    tables = grid_frame(bays, storeys, fix=("x", "y"))
    tables["sections"] = {"s": {"E": 30e6, "A": 0.25}}
    for i in range(bays):
        for j in range(storeys):
            tables["members"][f"d{i}_{j}"] = {"nodes": [f"n{i}_{j}", f"n{i + 1}_{j + 1}"], "section": "s"}
    return tables


def table_of_levels(count):
    """R - S is normal with mean 6 and variance 2."""
    levels = [6 * level / count for level in range(count)]
    table = {"of": "g", "levels": levels, "below": True}
    return {"variables": VARIABLES, "responses": {"g": "R - S"}, "exceedance": [table]}


def limit_states(count):
    return {"variables": VARIABLES, "limit_states": {f"g{i}": f"R - S + {i / count}" for i in range(count)}}


def responses(count):
    formulas = {f"r{i}": f"R - S + {i / count}" for i in range(count)}
    return {"variables": VARIABLES, "responses": formulas, "limit_states": {"g": "r0"}}
