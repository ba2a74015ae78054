"""Krakovski's examples 4 and 5: reinforced concrete sections, and the factor k_c that makes them equally reliable.

Stresses and relative forces are in MPa: n = N / (b h0) and m = M / (b h0^2). The paper gives no formulas, so we assume:
- a rectangular stress block, whose relative depth is limited to 0.563 in bending, whatever the strengths;
- in compression, equal steel at 0.1 h0 from each face, and a stress in the far steel that falls linearly from yield in
  tension at that depth to yield in compression at a depth of 1;
- the steel ratio that gives the printed design moment of 3.228.
"""

import numpy as np
from comparison import Figure, normal, show
from scipy import optimize, stats

import stofem

LIMIT, COVER, AXIAL = 0.563, 0.1, 9.628
DESIGN = 14.5, 365  # strengths of the concrete and the steel
EXCEEDED_WITH = 0.9986


def in_bending(share_of_limit):
    ratio = share_of_limit * LIMIT * DESIGN[0] / DESIGN[1]

    def moment(Rb, Rs):
        depth = np.minimum(ratio * Rs / Rb, LIMIT)
        return Rb * depth * (1 - depth / 2)

    return moment


def in_compression(ratio):
    def moment(Rb, Rs):
        slope = 2 * ratio * Rs / (1 - LIMIT)
        depth = np.where(AXIAL / Rb <= LIMIT, AXIAL / Rb, (AXIAL + slope * LIMIT) / (Rb + slope))
        return Rb * depth * (1 - depth / 2) + (ratio * Rs - AXIAL / 2) * (1 - COVER)

    return moment


class Section:
    def __init__(self, moment, concrete, steel):
        self.moment, self.concrete, self.steel, self.design = moment, concrete, steel, float(moment(*DESIGN))
        self.model = stofem.Model(
            variables={"Rb": normal(*concrete), "Rs": normal(*steel)},
            responses={"m": stofem.vectorized(moment)},
            limit_states={"g": f"m - {self.design!r}"},
            quantiles=[{"of": "m", "exceeded_with": EXCEEDED_WITH}],
            analysis={"method": "pearson", "samples": 5000, "pearson": {"group_size": 1, "tail_entropy": False}},
        )

    def exact_below(self, level):
        """The moment rises with the concrete's strength, so bisection on that leaves an integral over the steel's."""
        z = np.linspace(-8, 8, 8001)
        low, high = np.full(len(z), 1e-3), np.full(len(z), 80.0)
        for _ in range(40):
            weak = self.moment((low + high) / 2, self.steel[0] + self.steel[1] * z) < level
            low, high = np.where(weak, (low + high) / 2, low), np.where(weak, high, (low + high) / 2)
        return np.average(stats.norm.cdf(low, *self.concrete), weights=stats.norm.pdf(z))

    def quantile(self, name, printed, unit):
        exact = optimize.brentq(lambda m: self.exact_below(m) - (1 - EXCEEDED_WITH), 0.1, 20)
        return Figure(
            name, printed, exact / unit, lambda seed: stofem.run(self.model, seed=seed).quantiles[0].values[0] / unit
        )


figures = []
for share, printed in ((0.1, 0.810), (0.6, 4.390), (0.9, 5.540)):
    beam = Section(in_bending(share), (28.5, 4.56), (435, 20))
    figures.append(beam.quantile(f"Example 4: moment at {share} of the limit depth", f"{printed}", 1))
    figures.append(beam.quantile("The same: k_c", "", beam.design))

steel_ratio = optimize.brentq(lambda ratio: in_compression(ratio)(*DESIGN) - 3.228, 0, 0.05)
column = Section(in_compression(steel_ratio), (24.84, 3.35), (426, 17.04))
exact = column.exact_below(column.design)
figures += [
    Figure("Example 5: p by a curve", "7.582e-4", exact, lambda seed: stofem.run(column.model, seed=seed).failure.p),
    Figure(
        "Example 5: p by counting 250,000",
        "7.92e-4",
        exact,
        lambda seed: stofem.run(column.model, method="mc", samples=250_000, seed=seed).failure.p,
    ),
    column.quantile("Example 5: k_c", "", column.design),
]

if __name__ == "__main__":
    show(figures)
