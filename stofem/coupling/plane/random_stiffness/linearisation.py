"""Rough design points where stiffness is random, from stresses that are linear in its normal scores.

They only aim the sampling and start searches, and are moved along their rays onto the true surface.
"""

from collections.abc import Callable, Sequence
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

_MOST_CROSS_TERMS = 128
_FARTHEST_CORRECTED = 12.0


class StressExpansion:
    """Its terms are the load amplitudes, then the product of each leading mix of them with each score."""

    def __init__(self, system: PlaneSystem, stresses: Callable[[Batch], Floats]) -> None:
        """`stresses` gives Mohr's (points, 3, samples)."""
        symbols, joint = system.symbols, system.symbols.smoothed
        used = np.array([name.partition("[")[0] in system.names for name in joint.names])
        self.columns = np.flatnonzero(used)
        base = stresses(system.unit_loads)
        pilot = joint.to_physical(2 * np.random.default_rng(0).normal(size=(256, joint.dimension)))
        size = np.abs(base).max(axis=(0, 1)) + 1e-300
        amplitudes = np.nan_to_num(stacked(system.amplitudes, symbols.values(pilot), len(pilot)), posinf=0, neginf=0)
        leading = np.linalg.svd(size[:, None] * amplitudes, full_matrices=False)[0]
        leading = leading[:, : max(_MOST_CROSS_TERMS // max(len(self.columns), 1), 1)]
        self.mixing = leading.T * size  # (mixes, patterns)
        steps = np.vstack(
            [0 * np.eye(1, joint.dimension), *(s * np.eye(joint.dimension)[self.columns] for s in (1, -1))]
        )
        batch, inadmissible = system.solvable(symbols.values(joint.from_scores(steps)), len(steps))
        tables = [stresses(replace(batch.pick([0] * len(size)), amplitudes=np.eye(len(size))))]
        for mix in (leading / size[:, None]).T if len(self.columns) else ():
            ahead, behind = (
                stresses(replace(batch.pick(rows.tolist()), amplitudes=np.outer(mix, np.ones(len(rows)))))
                for rows in np.split(np.arange(1, len(steps)), 2)
            )
            tables.append((ahead - behind) / np.maximum((~inadmissible[1:]).reshape(2, -1).sum(axis=0), 1))
        self.stresses = MOHR.T @ np.concatenate(tables, axis=2)  # (points, 3, terms) sigma_x, sigma_y, tau_xy


class BilinearTerms(Amplitudes):
    """The terms of a surrogate, and last the level."""

    def __init__(
        self, amplitudes: Sequence[Expression], level: Expression, system: PlaneSystem, of: StressExpansion
    ) -> None:
        super().__init__([*amplitudes, level], system.symbols)
        self.columns, self.mixing, self.is_linear = of.columns, of.mixing, False

    def at(self, u: Floats, given: object = None) -> Floats:
        plain = super().at(u)
        cross = (plain[:, :-1] @ self.mixing.T)[:, :, None] * self.joint.scores(u)[:, None, self.columns]
        return np.hstack([plain[:, :-1], cross.reshape(len(u), -1), plain[:, -1:]])

    def gradient(self, u: Floats, coefficients: Floats, given: object = None) -> Floats:
        mixes, patterns = self.mixing.shape
        cross = coefficients[:, patterns:-1].reshape(len(u), mixes, len(self.columns))
        on_loads = (
            coefficients[:, :patterns]
            + np.einsum("smk,sk->sm", cross, self.joint.scores(u)[:, self.columns]) @ self.mixing
        )
        on_scores = np.zeros(u.shape)
        on_scores[:, self.columns] = np.einsum("smk,sm->sk", cross, super().at(u)[:, :-1] @ self.mixing.T)
        return super().gradient(u, np.hstack([on_loads, coefficients[:, -1:]])) + self.joint.scores(on_scores)


class FieldLevelModes(PointModes):
    """With a level that is a field, and so each point's own. The last of `terms` is its mean."""

    def __init__(
        self, peak: StressMeasure, sign: int, terms: Amplitudes, level: Expression, fields: FieldsAt, rows: Indices
    ) -> None:
        super().__init__(peak, sign, terms)
        self.level, self.fields, self.rows, self.symbols = (
            Amplitudes([level], fields.symbols),
            fields,
            rows,
            fields.symbols,
        )
        self.names, self.mean = sorted(level.names & self.symbols.fields.keys()), self.symbols.at_mean(level)

    def _local(self, u: Floats, points: Indices, moved: str | None = None) -> dict[str, Floats]:
        local = {}
        for name in self.names:
            score = np.einsum(
                "sk,sk->s", self.fields.shapes(name)[self.rows[points]], u[:, self.symbols.field_columns[name]]
            )
            local[name] = self.symbols.fields[name].marginal.from_score(score + STEP * (name == moved))
        return local

    def margins(self, u: Floats, points: Indices) -> Floats:
        return super().margins(u, points) + self.sign * (self.level.at(u, self._local(u, points))[:, 0] - self.mean)

    def _gradients(self, u: Floats, points: Indices) -> Floats:
        local = self._local(u, points)
        gradient = self.level.gradient(u, np.ones((len(u), 1)), local)
        for name in self.names:
            slope = (self.level.at(u, self._local(u, points, name)) - self.level.at(u, local)) / STEP
            gradient[:, self.symbols.field_columns[name]] += slope * self.fields.shapes(name)[self.rows[points]]
        return super()._gradients(u, points) + self.sign * gradient


@np.errstate(all="ignore")
def on_true_surface(margins: Margins, points: Indices, beta: Floats, direction: Floats, most: int) -> Floats:
    """`beta` (tasks,) corrected by secant steps along at most `most` of the rays; the rest follow their nearest."""
    near = np.flatnonzero(np.abs(beta) < _FARTHEST_CORRECTED)
    if not len(near):
        return beta
    u, gap, leader = beta[near, None] * direction[near], np.full(len(near), np.inf), np.zeros(len(near), dtype=int)
    leaders: list[int] = []
    # Each next leader is far from those so far, but likely points come first.
    weight = np.exp(-0.5 * (beta[near] - beta[near].min()))
    while len(leaders) < most and gap.max() > 0.05:
        leaders.append(int((np.minimum(gap, 1e3) * weight).argmax()))
        distance = np.linalg.norm(u - u[leaders[-1]], axis=1)
        leader[distance < gap], gap = len(leaders) - 1, np.minimum(gap, distance)
    tasks = near[leaders]

    def along(radius: Floats) -> Floats:
        return margins(radius[:, None] * direction[tasks], points[tasks])

    last, radius = beta[tasks] - 0.2, beta[tasks]
    last_value = along(last)
    for _ in range(3):
        value = along(radius)
        step = np.where(np.isnan(value), -0.1 * radius, np.nan_to_num(value * (radius - last) / (last_value - value)))
        last, last_value, radius = radius, value, radius + np.clip(step, -2, 2)
    corrected = beta.copy()
    share = np.clip(np.nan_to_num(beta[near] / beta[tasks][leader], nan=1), 0, 1.5)
    corrected[near] += (radius - beta[tasks])[leader] * share
    return corrected
