"""How often sound measurements raise a doubt, and how often spoiled ones do.

Run with: python benchmarks/data_doubts.py [TABLES]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import stofem

FAMILIES = {
    "normal": stats.norm(35, 5),
    "lognormal": stats.lognorm(0.3, scale=30),
    "gumbel": stats.gumbel_r(24, 3.5),
    "weibull": stats.weibull_min(6, scale=40),
}
COUNTS = (10, 30, 100)
GAP_CODES = (0, -99, 999, -9999)


def doubts(path: Path, columns: np.ndarray, dist: str) -> set[str]:
    """The codes of the warnings on a table (rows, 2), rounded as measurements are."""
    np.savetxt(path, columns, fmt="%.1f", delimiter=",", header="a,b", comments="")
    variables = {name: {"dist": dist, "data": str(path), "column": name} for name in "ab"}
    model = stofem.Model(variables=variables, limit_states={"g": "a - b"})
    return {warning.code for warning in stofem.solve(model).warnings}


def main(tables: int) -> None:
    generator = np.random.default_rng(2026)
    print(
        "| rows | sound: poor-fit | sound: correlated-data | gap code found | rho = 0.6 found |\n|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for count in COUNTS:
            hits = []
            for _ in range(tables):
                family = str(generator.choice(list(FAMILIES)))
                scores = generator.standard_normal((count, 2))
                sound = doubts(path, FAMILIES[family].ppf(stats.norm.cdf(scores)), family)
                scores[:, 1] = 0.6 * scores[:, 0] + 0.8 * scores[:, 1]
                columns = FAMILIES[family].ppf(stats.norm.cdf(scores))
                paired = doubts(path, columns, "empirical")
                columns[0, 0] = generator.choice(GAP_CODES)
                with_gap = doubts(path, columns, "empirical")
                hits.append(
                    [
                        "poor-fit" in sound,
                        "correlated-data" in sound,
                        "poor-fit" in with_gap,
                        "correlated-data" in paired,
                    ]
                )
            print(f"| {count} | " + " | ".join(f"{share:.1%}" for share in np.mean(hits, axis=0)) + " |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 400)
