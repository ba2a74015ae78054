"""Spans under loads at random places, each scaled so that the span's largest moment is its load effect."""

from hard_models.systems import random_system


def _loads(effect):
    """On a simply supported span of length 4, from the statics of such a beam. `place` is a distance along it."""
    reaction = "(place * (1 - place / 8))"  # of a unit load on the stretch from the first end to `place`
    return [
        {"force": [0, f"-({effect}) * 4 / (place * (4 - place))"], "at": "place"},
        {"line": [0, f"-({effect}) * 2 / {reaction}**2"], "between": [0, "place"]},
        {"line": [0, f"-({effect}) * 9 * sqrt(3) / 16 * s / 4"]},
    ]


def span_loads(generator, spans):
    """Checked by stress or at collapse. `spans` writes a system as a frame."""
    system = random_system(generator, members=int(generator.choice([1, 2, 4])), most_variables=40)
    system.strength.variables["place"] = {"dist": "uniform", "lower": 0.5, "upper": 3.5}
    first_kind = generator.integers(2)
    loads = [
        {"on": f"span{index}", **_loads(effect)[(first_kind + index) % 3]}
        for index, effect in enumerate(system.effects)
    ]
    if generator.random() < 0.5:
        return system, spans(system) | {"loads": loads, "limit_states": {"g": {"type": "rankine", "tension": "R"}}}
    checks = {"responses": {"theta": {"quantity": "collapse_multiplier"}}, "limit_states": {"g": "theta - 1"}}
    return system, spans(system, Mp="R") | {"loads": loads} | checks
