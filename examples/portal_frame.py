"""The portal frame from Python: the same assessment as `stofem run models/portal_frame.toml`."""

from pathlib import Path

import stofem

model = stofem.load(Path(__file__).resolve().parents[1] / "models" / "portal_frame.toml")

# One analysis at the mean loads shows that the model behaves, but says nothing of the risk.
at_mean = stofem.solve(model)
print(f"Margin against cracking at the mean: {at_mean.limit_states['cracking'] / 1e6:.2f} MPa")

# The default method needs no settings. Add out="folder" for the CSV tables, the VTU and the picture.
result = stofem.run(model, seed=1)
low, high = result.failure.ci95
print(f"Probability of cracking: {result.failure.p:.3f} ({low:.3f} to {high:.3f}), beta = {result.failure.beta:.2f}")

table = result.exceedance[0]
for subdomain, cells in table.columns.items():
    print(f"  P(sigma1 > {table.levels[-1] / 1e6:g} MPa) in {subdomain}: {cells[-1].p:.1e}")

worst = result.critical_elements[0]
print(f"Most critical: element {worst.element} in {worst.subdomain}, at ({worst.x:.2f}, {worst.y:.2f})")

# Always read the warnings before the numbers.
for warning in result.warnings:
    print(f"{warning.code}: {warning.message}")
