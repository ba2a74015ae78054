"""Praks and Brozovsky's two estimates from 1,000 samples. Their frame's dimensions are lost, so ours is a stand-in."""

from pathlib import Path

from comparison import Figure, show

import stofem

model = stofem.load(Path(__file__).resolve().parents[2] / "models" / "portal_frame.toml")
EXACT = 0.04883  # by importance sampling on scikit-fem's stresses, as in tests/data/portal_frame_reference.json


def cracking(method):
    return lambda seed: stofem.run(model, method=method, samples=1000, seed=seed).failure.p


figures = [
    Figure("Crude Monte Carlo", "0.089, on their frame", EXACT, cracking("mc")),
    Figure("Uniform importance sampling", "0.039, on their frame", EXACT, cracking("uniform-is")),
]

if __name__ == "__main__":
    show(figures)
