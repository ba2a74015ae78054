"""From a model to a result and back, through the libraries whose versions may differ from the developer's."""

import importlib
import json
import shutil
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from dask_cluster import running_cluster
from matplotlib.image import imread
from problems import ROOT, formula, standard, tail

import stofem

pytestmark = pytest.mark.versions

STORED = ROOT / "tests" / "data" / "format_1"

# A plate 2 m long in uniform tension: it cracks when p > 16 MPa, which is three standard deviations above the mean.
PULLED_PLATE = """
title = "A pulled plate"
variables.p = { dist = "normal", mean = "10 MPa", std = "2000 kPa" }
structure = { type = "plane-stress", mesh = "plate.msh" }
materials = [{ E = "30 GPa", nu = 0, thickness = "100 mm" }]
supports = [{ on = { x = 0 }, fix = ["x", "y"] }]
loads = [{ on = { x = 2 }, pressure = "-p" }]
limit_states.cracking = { type = "rankine", tension = "16 N/mm^2" }
"""


def test_a_run_is_reopened_resumed_and_reported(command, tmp_path):
    shutil.copy(STORED / "plate.msh", tmp_path)
    (tmp_path / "plate.toml").write_text(PULLED_PLATE)
    folder = tmp_path / "plate_result"
    first = command("run", "plate.toml", "--method", "mc", "--samples", 200_000, "--seed", 1, "--json")
    assert first["failure"]["p"] == pytest.approx(tail(3), rel=4 * first["failure"]["cov"])
    assert "no-picture" not in [warning["code"] for warning in first["warnings"]]
    assert imread(folder / "critical_elements.png")[..., :3].std() > 0.05

    reopened = stofem.load_result(folder)
    assert reopened.to_dict() == first == json.loads((folder / "result.json").read_text("utf-8"))
    assert np.allclose(reopened.elements.beta, 3, atol=0.1)

    model = stofem.load(tmp_path / "plate.toml")
    resumed = stofem.run(model, samples=400_000, out=folder, resume=True, report=False)
    unbroken = stofem.run(model, method="mc", samples=400_000, seed=1)
    assert resumed.failure == unbroken.failure and resumed.notes == unbroken.notes

    command("report", folder)
    assert "A pulled plate" in (folder / "report.html").read_text("utf-8")


def test_the_viewer_opens_a_result_of_format_1(command, tmp_path):
    probe = "import pyvista; plotter = pyvista.Plotter(off_screen=True); plotter.add_text('a'); plotter.screenshot()"
    rendering = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True)
    if rendering.returncode and "Traceback" not in rendering.stderr:
        pytest.skip("needs OpenGL")
    command("view", shutil.copytree(STORED / "plate_result", tmp_path / "old"), "--screenshot", "a.png")
    assert imread(tmp_path / "a.png")[..., :3].std() > 0.1


@pytest.mark.parametrize("library", ["h5py", "meshio", "openpyxl", "pyamg"])
def test_a_library_that_few_models_need_loads_beside_this_numpy(library):
    assert importlib.import_module(library).__version__


def test_the_readme_names_the_pythons_that_the_package_declares():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    versions = [line.split()[-1] for line in project["classifiers"] if "Python :: 3." in line]
    assert project["requires-python"] == f">={versions[0]}"
    assert f"Python {versions[0]} to {versions[-1]}" in (ROOT / "README.md").read_text("utf-8")


def test_a_dask_cluster_gives_the_local_numbers(tmp_path):
    pytest.importorskip("distributed")
    model = formula(standard(2), "3 - x1 - x2")
    options = {"method": "mc", "samples": 100_000, "seed": 1}
    with running_cluster(tmp_path) as (address, _):
        assert stofem.run(model, scheduler=address, **options).failure == stofem.run(model, **options).failure
