"""Prints a paper's figures beside the exact ones and ours. Each script takes a number of seeds, 100 by default."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import stofem


@dataclass
class Figure:
    name: str
    printed: str
    exact: float
    ours: Callable[[int], float]  # for a seed
    is_random: bool = True


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "cov": cov}


def failure(variables, margin, key="p", **analysis):
    """A function from a seed to the probability of failure, or to its beta."""
    states = margin if isinstance(margin, dict) else {"g": margin}
    model = stofem.Model(variables=variables, limit_states=states, analysis=analysis)
    return lambda seed: getattr(stofem.run(model, seed=seed).failure, key)


def show(figures):
    seeds = int(sys.argv[1]) if sys.argv[1:] else 100
    print("| Figure | Printed | Exact | Our median | Our range |\n|---|---|---|---|---|")
    for figure in figures:
        ours = [figure.ours(seed) for seed in range(seeds if figure.is_random else 1)]
        spread = f"{min(ours):.3g} to {max(ours):.3g}" if figure.is_random else ""
        print(
            f"| {figure.name} | {figure.printed} | {figure.exact:.4g} | {np.median(ours):.4g} | {spread} |", flush=True
        )
