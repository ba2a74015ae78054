"""Rough design points where stiffness is random, from a first-order expansion of the stresses in its normal scores.

They only aim the sampling and start searches, and are moved along their rays onto the true limit-state surface.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from stofem.arrays import Floats, Indices
from stofem.coupling.inputs.amplitudes import STEP, Amplitudes, stacked
from stofem.coupling.inputs.field_values import FieldsAt
from stofem.coupling.plane.elastic.design_points import PointModes
from stofem.coupling.plane.elastic.stress_measures import StressMeasure
from stofem.coupling.plane.elastic.system import Batch, PlaneSystem
from stofem.fem.plane.assembly import MOHR
from stofem.model.formulas.expressions import Expression
from stofem.reliability.design_points.hlrf import Margins

# One ray is corrected onto the true surface for this many evaluations of the cost class's budget for exploring.
# A map of elements gets more rays than the modes of a threshold, which only aim the sampling.
BUDGET_PER_MODE_RAY = 32
BUDGET_PER_MAP_RAY = 4

_MOST_CROSS_TERMS = 128  # products of a load mix and a score; each costs two solutions
# The load mixes come from a pilot sample, widened so that it takes in the loads that cause failure.
_PILOT_SAMPLES = 256
_PILOT_SPREAD = 2
_FARTHEST_CORRECTED = 12.0  # a design point farther out has no probability to speak of
_SAME_POINT = 0.05  # in standard normal space; a design point this near another takes its correction
_FIRST_SECANT = 0.2  # the inward step that gives the first slope
_SECANT_STEPS = 3
_LONGEST_STEP = 2
_RETREAT = 0.1  # the share of its radius by which an inadmissible point moves inward
_LARGEST_SHARE = 1.5  # of its representative's correction, that a design point takes


class StressExpansion:
    """Stresses that are linear in the load amplitudes, and in the product of each leading mix of them with each score.

    The scores are those of the variables in `columns`, which the stiffness depends on.
    """

    def __init__(self, system: PlaneSystem, solve: Callable[[Batch], Floats]) -> None:
        """`solve` gives the stresses (points, 3, samples) as Mohr's centre and radius."""
        symbols = system.symbols
        joint = symbols.smoothed
        # The terms of a field are named as name[1], name[2] and so on.
        self.columns = np.flatnonzero([name.partition("[")[0] in system.stiffness_names for name in joint.names])
        largest_stress = np.abs(solve(system.unit_loads)).max(axis=(0, 1)) + 1e-300  # (patterns,)
        mixes = self._leading_mixes(system, largest_stress)
        self.mixing = mixes.T * largest_stress  # (mixes, patterns) from the amplitudes to the share of each mix

        # Central differences over one standard deviation, or one-sided where a side is inadmissible.
        unit_steps = np.eye(joint.dimension)[self.columns]
        scores = np.vstack([np.zeros((1, joint.dimension)), unit_steps, -unit_steps])
        batch, inadmissible = system.solvable(symbols.values(joint.from_scores(scores)), len(scores))
        patterns = len(largest_stress)
        tables = [solve(replace(batch.pick([0] * patterns), amplitudes=np.eye(patterns)))]
        if len(self.columns):
            ahead, behind = (batch.pick(rows.tolist()) for rows in np.split(np.arange(1, len(scores)), 2))
            spans = np.maximum((~inadmissible[1:]).reshape(2, -1).sum(axis=0), 1)
            for mix in (mixes / largest_stress[:, None]).T:
                loads = np.outer(mix, np.ones(len(self.columns)))
                difference = solve(replace(ahead, amplitudes=loads)) - solve(replace(behind, amplitudes=loads))
                tables.append(difference / spans)
        self.stresses = MOHR.T @ np.concatenate(tables, axis=2)  # (points, 3, amplitudes) sigma_x, sigma_y, tau_xy

    def _leading_mixes(self, system: PlaneSystem, largest_stress: Floats) -> Floats:
        """(patterns, mixes) principal components of the load amplitudes, each weighted by the stress that it causes."""
        joint = system.symbols.smoothed
        u = _PILOT_SPREAD * np.random.default_rng(0).normal(size=(_PILOT_SAMPLES, joint.dimension))
        amplitudes = stacked(system.amplitudes, system.symbols.values(joint.to_physical(u)), len(u))
        amplitudes = np.nan_to_num(amplitudes, posinf=0, neginf=0)
        components = np.linalg.svd(largest_stress[:, None] * amplitudes, full_matrices=False)[0]
        affordable = _MOST_CROSS_TERMS // max(len(self.columns), 1)
        return components[:, : max(affordable, 1)]


class ExpansionAmplitudes(Amplitudes):
    """What the stresses of a `StressExpansion` are linear in: the loads, then the cross terms, and last the level."""

    def __init__(self, system: PlaneSystem, expansion: StressExpansion, level: Expression) -> None:
        super().__init__([*system.amplitudes, level], system.symbols)
        self.columns = expansion.columns
        self.mixing = expansion.mixing
        self.is_linear = False

    def at(self, u: Floats, given: object = None) -> Floats:
        loads, level = np.split(super().at(u), [-1], axis=1)
        cross_terms = (loads @ self.mixing.T)[:, :, None] * self.joint.scores(u)[:, None, self.columns]
        return np.hstack([loads, cross_terms.reshape(len(u), -1), level])

    def gradient(self, u: Floats, coefficients: Floats, given: object = None) -> Floats:
        """By the product rule, a cross term adds to the slopes of its loads and to that of its score."""
        mixes, patterns = self.mixing.shape
        on_cross_terms = coefficients[:, patterns:-1].reshape(len(u), mixes, len(self.columns))
        on_mixes = np.einsum("smk,sk->sm", on_cross_terms, self.joint.scores(u)[:, self.columns])
        on_loads = coefficients[:, :patterns] + on_mixes @ self.mixing
        on_scores = np.zeros(u.shape)
        on_scores[:, self.columns] = np.einsum("smk,sm->sk", on_cross_terms, super().at(u)[:, :-1] @ self.mixing.T)
        return super().gradient(u, np.hstack([on_loads, coefficients[:, -1:]])) + self.joint.scores(on_scores)


class FieldLevelModes(PointModes):
    """With a level that is a random field or depends on position. The last of `amplitudes` is a typical one."""

    def __init__(
        self,
        measure: StressMeasure,
        sign: int,
        amplitudes: Amplitudes,
        level: Expression,
        fields: FieldsAt,
        rows: Indices,
    ) -> None:
        """`rows` (points,) says where each point of the measure is among those of `fields`."""
        super().__init__(measure, sign, amplitudes)
        self.fields = fields
        self.rows = rows
        self.symbols = fields.symbols
        self.level = Amplitudes([level], self.symbols)
        self.mean_level = float(amplitudes.expressions[-1]({}))
        self.field_names = sorted(level.names & self.symbols.fields.keys())

    def _shapes(self, name: str, points: Indices) -> Floats:
        return self.fields.shapes(name)[self.rows[points]]

    def _field_values(self, u: Floats, points: Indices, stepped: str | None = None) -> dict[str, Floats]:
        """(samples,) for each field, at each sample's own point. The field `stepped` has its score raised by STEP."""
        x, y = self.fields.points[self.rows[points]].T
        values = self.symbols.placed({}, x=x, y=y)
        for name in self.field_names:
            score = np.einsum("sk,sk->s", self._shapes(name, points), u[:, self.symbols.field_columns[name]])
            if name == stepped:
                score += STEP
            values[name] = self.symbols.fields[name].marginal.from_score(score)
        return values

    def margins(self, u: Floats, points: Indices) -> Floats:
        level = self.level.at(u, self._field_values(u, points))[:, 0]
        return super().margins(u, points) + self.sign * (level - self.mean_level)

    def _margins_at_origin(self, points: Indices) -> Floats:
        if not self.symbols.depends_on_position(self.level.expressions[0]):
            return super()._margins_at_origin(points)
        return self.margins(np.zeros((len(points), self.level.joint.dimension)), points)

    def _gradients(self, u: Floats, points: Indices) -> Floats:
        values = self._field_values(u, points)
        gradient = self.level.gradient(u, np.ones((len(u), 1)), values)
        for name in self.field_names:
            slope = (self.level.at(u, self._field_values(u, points, name)) - self.level.at(u, values)) / STEP
            gradient[:, self.symbols.field_columns[name]] += slope * self._shapes(name, points)
        return super()._gradients(u, points) + self.sign * gradient


@np.errstate(all="ignore")
def on_true_surface(margins: Margins, points: Indices, beta: Floats, direction: Floats, most: int) -> Floats:
    """`beta` (searches,) corrected by secant steps along at most `most` of the rays; the rest follow their nearest."""
    near = np.flatnonzero(np.abs(beta) < _FARTHEST_CORRECTED)
    if not len(near):
        return beta
    representatives, nearest = _representatives(beta[near], direction[near], most)
    rays = near[representatives]
    radius = _secant_roots(lambda radius: margins(radius[:, None] * direction[rays], points[rays]), beta[rays])
    share = np.clip(np.nan_to_num(beta[near] / beta[rays][nearest], nan=1), 0, _LARGEST_SHARE)
    corrected = beta.copy()
    corrected[near] += (radius - beta[rays])[nearest] * share
    return corrected


def _representatives(beta: Floats, direction: Floats, most: int) -> tuple[list[int], Indices]:
    """Some of the design points, and for every one the position of its nearest among those.

    Each next one is far from those so far, but likely points come first.
    """
    u = beta[:, None] * direction
    weight = np.exp(-0.5 * (beta - beta.min()))
    chosen: list[int] = []
    nearest = np.zeros(len(beta), dtype=int)
    gap = np.full(len(beta), np.inf)  # to the nearest; capped below, so that the weight decides the first choice
    while len(chosen) < most and gap.max() > _SAME_POINT:
        chosen.append(int((np.minimum(gap, 1e3) * weight).argmax()))
        distance = np.linalg.norm(u - u[chosen[-1]], axis=1)
        nearest[distance < gap] = len(chosen) - 1
        gap = np.minimum(gap, distance)
    return chosen, nearest


def _secant_roots(margins_at: Callable[[Floats], Floats], radius: Floats) -> Floats:
    """(rays,) the radii at which the margins are zero, starting from `radius`."""
    last_radius = radius - _FIRST_SECANT
    last_margin = margins_at(last_radius)
    for _ in range(_SECANT_STEPS):
        margin = margins_at(radius)
        secant_step = np.nan_to_num(margin * (radius - last_radius) / (last_margin - margin))
        step = np.where(np.isnan(margin), -_RETREAT * radius, secant_step)
        last_radius = radius
        last_margin = margin
        radius = radius + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
    return radius
