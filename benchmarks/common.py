"""What the benchmark scripts share."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FRAME = ROOT / "models" / "portal_frame.toml"
sys.path.insert(0, str(ROOT / "tests" / "support"))  # for the problems with known answers


def timed(work, repeats=3):
    """The least wall time of `work()`, and what it returned."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - start)
    return best, outcome


def measured(*arguments, environment=None):
    """Wall time in seconds and peak memory in MB of Python run with `arguments`."""
    # A small go-between starts it, because a child's peak memory includes that of the process it was forked from.
    script = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run([sys.executable, *sys.argv[1:]], check=True, capture_output=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", script, *map(str, arguments)]
    seconds, peak = subprocess.check_output(command, env={**os.environ, **(environment or {})}).split()
    return float(seconds), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def stofem_run(*arguments, environment=None):
    with tempfile.TemporaryDirectory() as folder:
        return measured("-m", "stofem", "run", *arguments, "--no-report", "--out", folder, environment=environment)


def heading(title):
    print(f"\n## {title}\n\n{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def target(name, value, goal, at_least=True):
    met = value >= goal if at_least else value <= goal
    row(name, f"{value:.3g}", f"{'at least' if at_least else 'at most'} {goal:g}", "met" if met else "MISSED")
