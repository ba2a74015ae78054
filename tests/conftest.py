import json
import subprocess
import sys

import pytest
from grids import rectangle, segments, write_mesh

import stofem


@pytest.fixture
def plate(tmp_path):
    """Builds a model of a 2 x 1 plate, 0.1 thick, pulled along x by a stress `p`; arguments replace its tables."""
    groups = [
        ("west", "quad", rectangle("quad", 2, 2)),
        ("east", "quad", rectangle("quad", 2, 2, x=(1, 2))),
        ("end", "line", segments((2, 0), (2, 1), 2)),
        ("joint", "line", segments((1, 0), (1, 1), 2)),
    ]
    base = {
        "variables": {"p": {"dist": "normal", "mean": 10, "std": 2}},
        "structure": {"type": "plane-stress", "mesh": write_mesh(tmp_path / "plate.msh", groups)},
        "materials": [{"E": 1000, "nu": 0.25, "thickness": 0.1}],
        "supports": [{"on": {"x": 0}, "fix": ["x"]}, {"on": {"x": 0, "y": 0}, "fix": ["y"]}],
        "loads": [{"on": "end", "pressure": "-p"}],
    }
    return lambda **tables: stofem.Model(**{**base, **tables})


@pytest.fixture
def command(tmp_path):
    """Runs the real command in an empty folder."""

    def run(*arguments, status=0):
        done = subprocess.run(
            [sys.executable, "-m", "stofem", *map(str, arguments)], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return json.loads(done.stdout) if "--json" in arguments else done

    return run
