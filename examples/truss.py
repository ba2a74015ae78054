"""The 23-bar truss: how likely is it to sag more than 0.12 m, and what does FORM make of it?"""

from pathlib import Path

import stofem

model = stofem.load(Path(__file__).resolve().parents[1] / "models" / "truss.toml")
print(f"Sag at the mean: {stofem.solve(model).responses['sag']:.4f} m")

# Moduli and areas are random, so every sample is a new structure; they are solved in batches.
result = stofem.run(model, seed=1)
print(f"Sampled: p = {result.failure.p:.2e}, beta = {result.failure.beta:.2f} (published: 1.52e-3)")

# Six skewed loads curve the limit surface, so FORM gives half the true probability, and warns that it does.
first_order = stofem.run(model, method="form", seed=1)
print(f"FORM: p = {first_order.failure.p:.2e}, beta = {first_order.failure.beta:.2f}")
for warning in first_order.warnings:
    print(f"  {warning.message}")
