"""A formula of s, x and y along members, as polynomial pieces that meet at its kinks and jumps.

A piecewise polynomial is reproduced exactly. Any other formula is interpolated on pieces that are halved until it is
matched, at the mean and in widely scattered samples.
"""

from functools import cache
from itertools import pairwise

import numpy as np

from stofem.arrays import Floats
from stofem.coupling.frame.along.kinks import Kinks, MemberLines, degree_in
from stofem.coupling.frame.along.positions import Position
from stofem.errors import InputError
from stofem.fem.frame.spans.inner_loads import by_sample
from stofem.model.formulas.expressions import Expression, Values

TOLERANCE = 1e-6  # on the integral of the error's size, as a share of that of the load's size
_MOST_DEGREE = 6  # the coefficients of a higher one lose too many digits
_MOST_PIECES = 64
_CHECKS = (np.arange(96) + 0.5) / 96  # where each piece is compared with the formula
_SCATTERED_SAMPLES = 96
_WIDEST_SCATTER = 3  # times the true one, to reach the tails


@cache
def _interpolation(terms: int) -> tuple[Floats, Floats]:
    """Gauss points (terms,) on 0 to 1, and the matrix from the values there to coefficients of rising powers."""
    nodes = (np.polynomial.legendre.leggauss(terms)[0] + 1) / 2
    return nodes, np.linalg.inv(np.vander(nodes, increasing=True))


class Intensity:
    """Between `start` and `end` on their members. Every sample has the same number of pieces."""

    def __init__(self, expression: Expression, start: Position, end: Position) -> None:
        layout = start.layout
        self._symbols = layout.symbols
        self._expression = expression
        self._start = start
        self._end = end
        varies = self._symbols.depends_on_position(expression)
        has_random_shape = self._symbols.random_names(expression) or (varies and layout.coordinate_rows.is_random)
        self.is_random = bool(has_random_shape) or start.is_random or end.is_random
        degree = degree_in(expression, self._symbols.positions)
        self._terms = int(min(degree, _MOST_DEGREE)) + 1
        self._kinks = Kinks(expression, self._symbols.positions)
        self._divisions = [np.array([0.0, 1.0])]  # of each stretch from one kink to the next
        self._fixed: tuple[list[Floats], Floats] | None = None

        lines, low, high = self._placed(*self._trial_samples())
        if varies:
            self._kinks.count_roots(lines, low, high, self.is_random)
            self._divisions *= self._kinks.count + 1
            self._refine(lines, low, high)
        self.is_exact = degree <= _MOST_DEGREE and self._kinks.are_exact
        if not self.is_random:
            cuts, coefficients = self._pieces(lines, low, high)
            self._fixed = [cut[:, 0] for cut in cuts], coefficients

    @property
    def piece_count(self) -> int:
        return sum(len(division) - 1 for division in self._divisions)

    def __call__(self, values: Values, points: Floats) -> tuple[list[Floats], Floats]:
        """The cuts and the intensity of a `DistributedLoad`."""
        return self._fixed or self._pieces(*self._placed(values, points))

    def _trial_samples(self) -> tuple[Values, Floats]:
        """Values and coordinates. The first sample is the mean."""
        symbols = self._symbols
        layout = self._start.layout
        if not self.is_random:
            return symbols.constants, layout.points[:, :, None]
        scatter = np.linspace(1, _WIDEST_SCATTER, _SCATTERED_SAMPLES)[:, None]
        u = np.random.default_rng(0).normal(size=(_SCATTERED_SAMPLES, symbols.joint.dimension)) * scatter
        with np.errstate(all="ignore"):
            x = np.vstack([symbols.centre, symbols.joint.to_physical(u)])
        values = symbols.values(x)
        return values, layout.sampled_points(values, len(x))

    def _placed(self, values: Values, points: Floats) -> tuple[MemberLines, Floats, Floats]:
        """The members, and the shares (members, samples or 1) at which the load begins and ends."""
        low = by_sample(self._start(values, points))
        high = np.maximum(by_sample(self._end(values, points)), low)
        first, second = points[self._start.ends.T]
        return MemberLines(self._symbols, values, first, second), low, high

    def _pieces(self, lines: MemberLines, low: Floats, high: Floats) -> tuple[list[Floats], Floats]:
        kinks = self._kinks(lines, low, high)
        cuts = [kinks[0]]
        for start, end, division in zip(kinks, kinks[1:], self._divisions):
            cuts += [*(start + share * (end - start) for share in division[1:-1]), end]
        nodes, to_coefficients = _interpolation(self._terms)
        table = np.array(cuts)
        widths = np.diff(table, axis=0)
        at_nodes = lines.evaluate(self._expression, table[:-1] + nodes[:, None, None, None] * widths)
        return cuts, np.tensordot(to_coefficients, np.where(widths == 0, 0, at_nodes), axes=1)

    @np.errstate(all="ignore")
    def _errors(self, lines: MemberLines, low: Floats, high: Floats) -> Floats:
        """(pieces, members, samples) each piece's part of the error that `TOLERANCE` bounds."""
        cuts, coefficients = self._pieces(lines, low, high)
        powers = np.vander(_CHECKS, self._terms, increasing=True)
        errors = []
        sizes = []
        for piece, (start, end) in enumerate(pairwise(cuts)):
            exact = np.where(
                end > start, lines.evaluate(self._expression, start + _CHECKS[:, None, None] * (end - start)), 0
            )
            errors.append(
                np.abs(np.tensordot(powers, coefficients[:, piece], axes=1) - exact).mean(axis=0) * (end - start)
            )
            sizes.append(np.abs(exact).mean(axis=0) * (end - start))
        size = np.sum(sizes, axis=0)
        if not np.isfinite(size[:, 0]).all():
            raise InputError(
                f'"{self._expression.text}" is undefined on a part of the members. Look for a division by zero or a '
                "root of a negative."
            )
        # A member with next to no load is judged by the others, since its own size may be mere rounding.
        return np.nan_to_num(np.array(errors) / np.maximum(size, TOLERANCE * size[:, 0].max()))

    def _refine(self, lines: MemberLines, low: Floats, high: Floats) -> None:
        while self.piece_count <= _MOST_PIECES:
            errors = self._errors(lines, low, high)
            if errors.sum(axis=0).max() <= TOLERANCE:
                return
            is_coarse = errors.max(axis=(1, 2)) > TOLERANCE / self.piece_count
            boundaries = np.cumsum([len(division) - 1 for division in self._divisions])[:-1]
            self._divisions = [
                np.union1d(division, ((division[:-1] + division[1:]) / 2)[is_halved])
                for division, is_halved in zip(self._divisions, np.split(is_coarse, boundaries))
            ]
        raise InputError(
            f'"{self._expression.text}" varies too sharply along a member for {_MOST_PIECES} polynomial pieces to '
            "follow it. Split it into several loads with between, or give a narrow peak as a force."
        )
