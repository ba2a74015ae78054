"""Drift of a five-storey frame of Timoshenko beams, with 21 correlated and truncated variables."""

from pathlib import Path

import stofem

model = stofem.load(Path(__file__).resolve().parents[1] / "models" / "five_storey_frame.toml")
result = stofem.run(model, seed=1)
print(f"Drift above 0.05 m: p = {result.failure.p:.2e}, beta = {result.failure.beta:.2f} (published: 1.54e-3)")
print(f"Drift above 0.07 m: p = {result.exceedance[0].columns['all'][0].p:.2e} (published: 3.75e-5)")

# The design point is the likeliest way to fail. Its alphas show that one wind load matters far more than the rest.
point = result.design_points[0]
for name in sorted(point.alpha, key=lambda name: -abs(point.alpha[name]))[:3]:
    print(f"  {name} = {point.x[name]:.4g}, alpha = {point.alpha[name]:+.2f}")
