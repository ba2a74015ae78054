"""A stand-in for Biondini's arch bridge, built in Python: 79 variables and random geometry (kN, m).

The random model is the paper's and the dimensions are ours. It is the same model as models/arch_bridge.toml.
"""

import stofem

SPANS, LENGTH, RISE, DECK = 6, 80.0, 26.0, 27.5
variables = {  # braces stand for many names
    "d{x,y}_{a,g}{0..6}": {"dist": "normal", "mean": 0, "std": 0.05},
    "k_a{0..5}_{0..3}": {"dist": "lognormal", "mean": 1, "cov": 0.2},
    "k_g{0..5}_{0,1}": {"dist": "lognormal", "mean": 1, "cov": 0.2},
    "g_a{0..5}": {"dist": "normal", "mean": 85, "cov": 0.1},
    "g_g{0..5}": {"dist": "normal", "mean": 100, "cov": 0.1},
    "p{0..2}": {"dist": "normal", "mean": 50, "cov": 0.4},
}
nodes, members, loads = {}, {}, []
for i in range(SPANS + 1):
    share = i / SPANS
    for row, height in (("a", 4 * RISE * share * (1 - share)), ("g", DECK)):
        nodes[f"{row}{i}"] = [f"{LENGTH * share} + dx_{row}{i}", f"{height} + dy_{row}{i}"]
for i in range(SPANS):
    factors, moments = [f"k_a{i}_{side}" for side in range(4)], [f"16000 * k_g{i}_0", f"14000 * k_g{i}_1"]
    members[f"arch{i}"] = {"nodes": [f"a{i}", f"a{i + 1}"], "section": "arch", "side_factors": factors}
    members[f"girder{i}"] = {"nodes": [f"g{i}", f"g{i + 1}"], "section": "girder", "Mp": moments}
    members |= {f"wall{i}": {"nodes": [f"a{i}", f"g{i}"], "section": "wall"}} if i else {}
    # Dead loads keep their value while the multiplier scales the live load on the left half of the deck.
    loads += [{"on": f"{name}{i}", "line": [0, f"-g_{name[0]}{i}"], "dead": True} for name in ("arch", "girder")]
    loads += [{"on": f"girder{i}", "line": [0, f"-p{i}"]}] if i < 3 else []

model = stofem.Model(
    variables=variables,
    structure={"type": "frame"},
    nodes=nodes,
    sections={
        "arch": {"E": 30e6, "A": 3.4, "I": 0.09, "interaction": [[4e3, 0], [-22e3, 5500], [-48e3, 0], [-22e3, -5500]]},
        "girder": {"E": 30e6, "A": 3, "I": 1.2},
        "wall": {"E": 30e6, "A": 1.5},  # no I: a bar; no strength: it never yields
    },
    members=members,
    supports=[
        {"on": ["a0", "a6"], "fix": ["x", "y", "rz"]},
        {"on": "g0", "fix": ["x", "y"]},
        {"on": "g6", "fix": ["y"]},
    ],
    loads=loads,
    responses={"theta": {"quantity": "collapse_multiplier"}},
    limit_states={"collapse": "theta - 1"},
)
print(f"Collapse multiplier at the mean: {stofem.solve(model).responses['theta']:.3f}")

# Failure is far too rare for crude Monte Carlo. The default method aims at the mechanisms, and says which govern.
result = stofem.run(model, seed=1)
print(f"p = {result.failure.p:.1e}, beta = {result.failure.beta:.2f}, from {result.evaluations:,} linear programs")
for mechanism in result.mechanisms[:3]:
    print(f"  {mechanism.share:.0%}: {', '.join(mechanism.hinges)}")
