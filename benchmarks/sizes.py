"""How time and memory grow with each count in a model, under a cap of 4 GB: `sizes.py [WORD ...]`.

Words choose the rows whose names hold them. Times are CPU seconds of the whole command on one core. It needs Linux.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from common import header, heading, row, target
from large_models import VARIABLES, braced_truss, grid_frame, limit_states, responses, table_of_levels

CAP = 4 * 10**9  # bytes of address space
PATIENCE = 300  # CPU seconds
RUN = "run --seed 1 --jobs 1 --no-report"
REPORT = "run --seed 1 --jobs 1"
CRACKS = {"cracks": {"type": "rankine", "tension": 4500}}


def frame(members, **options):
    side = round((members / 2) ** 0.5)
    return grid_frame(side, side, **options)


def swaying(members):
    return frame(members) | {"limit_states": {"sway": "0.03 - drift"}}


def truss(members):
    side = round((members / 3) ** 0.5)
    return braced_truss(side, side)


def random_stiffness(members):
    tables = frame(members, E="E")
    tables["variables"]["E"] = {"dist": "lognormal", "mean": 30e6, "cov": 0.1}
    return tables


def checked(tables):
    """With a Rankine check of every member, in one subdomain."""
    return tables | {"subdomains": {"frame": list(tables["members"])}, "limit_states": CRACKS}


def collapsing(members):
    tables = frame(members, Mp=150)
    return tables | {"responses": {"theta": {"quantity": "collapse_multiplier"}}}


def frame_loads(count):
    """Each with an amplitude of its own, on 5,050 members."""
    tables = swaying(5000)
    names = list(tables["members"])
    tables["loads"] += [{"on": names[i % len(names)], "line": [0, f"-q * {i + 1}e-6"]} for i in range(count)]
    return tables


def frame_supports(count):
    tables = grid_frame(count - 1, 1)
    settled = [{"on": f"n{i}_0", "fix": ["x"], "displacement": {"y": -1e-6 * (i + 1)}} for i in range(count)]
    return tables | {"supports": settled}


def wall():
    """A cantilever of 1,000 elements."""
    return {
        "variables": VARIABLES,
        "structure": {"type": "plane-stress", "element_size": 0.1, "element": "quad"},
        "blocks": {"wall": {"x": [0, 10], "y": [0, 1]}},
        "materials": [{"E": 3e4, "nu": 0.2, "thickness": 1}],
        "supports": [{"on": {"x": 0}, "fix": ["x", "y"]}],
        "loads": [{"on": {"y": 1}, "line": [0, "-S / 250"]}],
        "limit_states": {"cracks": {"type": "rankine", "tension": "R"}},
    }


def patches(count):
    """Places of one element each in the wall."""
    return [{"x": [i // 10 / 10, (i // 10 + 1) / 10], "y": [i % 10 / 10, (i % 10 + 1) / 10]} for i in range(count)]


def plane_loads(count):
    tables = wall()
    tables["loads"] += [{"on": patch, "body": [0, f"-S * {i + 1}e-6"]} for i, patch in enumerate(patches(count))]
    return tables


def subdomains(count):
    return wall() | {"subdomains": {f"part{i}": patch for i, patch in enumerate(patches(count))}}


def materials(count):
    tables = wall()
    tables["materials"] += [
        {"on": patch, "E": 3e4 + i, "nu": 0.2, "thickness": 1} for i, patch in enumerate(patches(count))
    ]
    return tables


def combinations(count):
    forms = {
        "maximum": {"dist": "normal", "mean": 2, "std": 1},
        "point_in_time": {"dist": "normal", "mean": 0, "std": 0.1},
    }
    loads = {f"L{i}": forms for i in range(count)}
    return {"variables": VARIABLES | loads, "limit_states": {"g": "R - S - " + " - ".join(loads)}}


def variables(count):
    loads = {f"L{i}": {"dist": "normal", "mean": 0, "std": count**-0.5} for i in range(count)}
    return {"variables": VARIABLES | loads, "limit_states": {"g": "R - S - " + "-".join(loads)}}


def constants(count):
    return limit_states(1) | {"constants": {f"k{i}": f"k{i - 1} + 1" if i else 0 for i in range(count)}}


def quantiles(count):
    asked = {"of": "r0", "exceeded_with": [(i + 1) / (count + 1) for i in range(count)]}
    return responses(1) | {"quantiles": [asked]}


CASES = [
    ("Members, `solve`", frame, "solve", (2000, 20_000, 99_000)),
    ("Members, `check`", frame, "check", (2000, 20_000)),
    ("Bars of a truss, `solve`", truss, "solve", (2000, 20_000, 99_000)),
    ("Members, `run` with a report", swaying, REPORT, (2000, 20_000)),
    ("Members of random stiffness, 20 samples", random_stiffness, f"{RUN} --method mc --samples 20", (2000, 20_000)),
    ("Members in a Rankine check", lambda count: checked(frame(count)), RUN, (1000, 10_000)),
    ("Members of random stiffness in a Rankine check", lambda count: checked(random_stiffness(count)), RUN, (20, 200)),
    ("Members, each a subdomain", lambda count: frame(count) | {"limit_states": CRACKS}, RUN, (20, 200, 20_000)),
    ("Members at collapse, `solve`", collapsing, "solve", (40, 390, 20_000)),
    ("Loads on a frame", frame_loads, RUN, (1000, 10_000)),
    ("Supports of a frame, `solve`", frame_supports, "solve", (1000, 10_000)),
    ("Loads on a mesh", plane_loads, RUN, (99, 990)),
    ("Materials", materials, RUN, (99, 990)),
    ("Subdomains", subdomains, RUN, (49, 490)),
    ("Levels of a table", table_of_levels, RUN, (100, 1000, 10_000)),
    ("Levels of a table, `mc`", table_of_levels, f"{RUN} --method mc --samples 1000000", (1000, 10_000)),
    ("Limit states", limit_states, RUN, (10, 100)),
    ("Responses", responses, RUN, (99, 990)),
    ("Quantiles", quantiles, RUN, (20, 200)),
    ("Load combinations", combinations, RUN, (2, 20)),
    ("Variables", variables, RUN, (100, 1000)),
    ("Constants", constants, RUN, (1000, 10_000)),
]


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(entry)}" for key, entry in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))


def cost(tables, command):
    """CPU seconds, peak memory in MB, and how the command ended."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "errors"), "w+") as errors:
        Path(folder, "model.toml").write_text("".join(f"{key} = {toml(entry)}\n" for key, entry in tables.items()))
        verb, *options = command.split()
        arguments = [sys.executable, "-m", "stofem", verb, "model.toml", *options]
        environment = {**os.environ, "OMP_NUM_THREADS": "1"}
        child = subprocess.Popen(
            arguments, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=errors, preexec_fn=capped
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        message = " ".join(errors.read().split())
    ending = ""
    if child.returncode:
        ending = ", refused" if "limit of" in message else f", FAILED with {child.returncode}: {message[-200:]}"
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, ending


def main(words):
    heading("Sizes")
    header("Count", "Size", "Time", "Peak memory")
    costs = {}
    for name, build, command, sizes in CASES:
        if words and not any(word.lower() in name.lower() for word in words):
            continue
        for size in sizes:
            seconds, megabytes, ending = costs[name, size] = cost(build(size), command)
            row(name, f"{size:,}", f"{seconds:.1f} s{ending}", f"{megabytes:,.0f} MB")
    small, large = (costs.get((CASES[0][0], size)) for size in (2000, 20_000))
    if small and large:
        header("Ten times the members", "Value", "Target", "")
        target("Time", large[0] / small[0], 30, at_least=False)
        target("Memory", large[1] / small[1], 15, at_least=False)
    sys.exit(any("FAILED" in ending for *_, ending in costs.values()))


if __name__ == "__main__":
    main(sys.argv[1:])
