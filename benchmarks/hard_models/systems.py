"""Members that share a strength and some loads, and have loads of their own. Given the shared, they are independent."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import stats

from hard_models.actions import HIDDEN, Action, number, ordinary, resistance
from hard_models.laws import NOTHING, Law

STRENGTH = 30.0  # its mean; so far above the scatter that no load effect is ever negative


def _law_of(actions):
    return reduce(Law.__add__, (Law.of(action.survival) for action in actions), NOTHING)


@dataclass
class Member:
    gap: float  # between its load effect and the strength, at the mean
    actions: list[Action]


@dataclass
class System:
    strength: Action
    shared: list[Action]
    members: list[Member]
    is_parallel: bool = False

    def effect(self, member):
        """The expression of a member's load effect, which fails it by exceeding the strength."""
        return " + ".join([number(STRENGTH - member.gap), *(action.text for action in self.shared + member.actions)])

    @property
    def effects(self):
        return [self.effect(member) for member in self.members]

    @property
    def actions(self):
        return [self.strength, *self.shared, *(action for member in self.members for action in member.actions)]

    def tables(self):
        variables = {name: given for action in self.actions for name, given in action.variables.items()}
        correlations = [entry for action in self.actions for entry in action.correlations]
        return {"variables": variables, "correlations": correlations}

    def traits(self):
        return [f"{len(self.members)} members", *sorted({action.trait for action in self.actions} - {""})]

    def probability(self):
        shared = _law_of([self.strength, *self.shared])
        fails = np.array([_law_of(member.actions).survival(member.gap - shared.values) for member in self.members])
        if self.is_parallel:
            return float(shared.masses @ fails.prod(axis=0))
        with np.errstate(divide="ignore"):
            return float(shared.masses @ -np.expm1(np.log1p(-np.minimum(fails, 1)).sum(axis=0)))


def random_system(generator, members=None, most_variables=190):
    """Its ordinary modes and its hidden loads are of like probability, within two orders of magnitude."""
    count = members or int(generator.choice([1, 1, 2, 3, 6, 15]))
    p = 10 ** generator.uniform(-13, -2.5)
    variables = np.exp(generator.uniform(0, np.log(most_variables)))
    strength_share, shared_share, member_share = np.sqrt(generator.dirichlet([2, 1, 2]))
    strength = resistance(generator, "R", STRENGTH, strength_share)
    shared = []
    if variables > 3:
        shared.append(ordinary(generator, "G", int(variables / 2), shared_share))
    system = System(strength, shared, [])
    for index in range(count):
        actions = [ordinary(generator, f"Q{index}", max(int(variables / 2 / count), 1), member_share)]
        # Some members are far safer than the first under ordinary loads, and fail only through a hidden one.
        ordinary_p = p * 10 ** generator.uniform(-1, 0) if index == 0 or generator.random() < 0.6 else p * 1e-4
        law = _law_of([strength, *shared, *actions])
        gap = law.values[np.argmax(law.survival(law.values) < ordinary_p / count)]
        system.members.append(Member(float(min(gap, 20)), actions))
    for index in range(generator.choice([0, 1, 1, 1, 2, 4])):
        member = system.members[generator.integers(count)]
        hidden_p = min(p * 10 ** generator.uniform(-0.5, 2), 3e-3)
        action = generator.choice(HIDDEN)(generator, f"H{index}", member.gap, hidden_p)
        (shared if generator.random() < 0.3 else member.actions).append(action)
    return system


def rotating_stress(generator):
    """Mohr's radius is the length of two like normal loads, so every direction of the crack is as likely."""
    radius_share, strength_share = np.sqrt(generator.dirichlet([4, 1]))
    variables = {name: {"dist": "normal", "mean": 0.0, "std": radius_share} for name in ("A", "B")}
    radius = Action("rotating stress", "0", variables, stats.rayleigh(0, radius_share).sf)
    count = int(np.exp(generator.uniform(0, np.log(150))))
    shared = [ordinary(generator, "G", count, generator.uniform(0.1, 0.5))]
    gap = generator.uniform(3.5, 8)
    return System(resistance(generator, "R", STRENGTH, strength_share), shared, [Member(gap, [radius])])
