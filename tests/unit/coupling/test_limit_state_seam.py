"""A new kind of limit state takes one new file and one line of the registry."""

import csv
import json
import re
import sys

import pytest
from scipy.stats import norm
from typer.testing import CliRunner

import stofem
from stofem.cli.app import app
from stofem.model.schema.kinds.limit_states import LIMIT_STATE_KINDS

NEW_FILE = """
from typing import Annotated

from stofem.coupling.limit_states.base import LimitStateKind
from stofem.coupling.limit_states.thresholds import StressBound, threshold_check
from stofem.model.schema.base import Place, Value
from stofem.model.schema.measures import Measure
from stofem.units.quantities import STRESS


class Yielding(LimitStateKind):
    fy: Annotated[Value, Measure(STRESS)]
    on: Place | None = None

    margin_dimension = STRESS

    def describe(self):
        return f"von Mises stress up to {self.fy}"

    def build(self, name, context):
        bound = StressBound("von_mises", "max", context.symbols.formula(self.fy))
        return threshold_check(name, context, context.zones(name, self.on, None), [bound])
"""

# Two strips side by side, clamped at x = 0 and pulled along x. With nu = 0 the stress is uniform in each: N / t.
MODEL = """
[variables]
p = { dist = "normal", mean = "10 MPa", std = "1 MPa" }
[structure]
type = "plane-stress"
element_size = "1 m"
[blocks]
thick = { x = [0, "1 m"], y = [0, "1 m"] }
thin = { x = ["1 m", "2 m"], y = [0, "1 m"] }
[stress]
at = "centroids"
[[materials]]
on = "thick"
E = "30 GPa"
nu = 0
thickness = "0.11 m"
[[materials]]
on = "thin"
E = "30 GPa"
nu = 0
thickness = "0.1 m"
[[supports]]
on = { x = 0 }
fix = ["x", "y"]
[[loads]]
on = { x = "2 m" }
pressure = "-p"
[limit_states]
steel = { type = "yielding", fy = "12 MPa" }
"""
# Closed form: the thin block yields at p = 12 MPa, and the thick one at p = 1.1 x 12 MPa.
BETAS = {"thin": 2.0, "thick": 3.2}


@pytest.fixture(autouse=True)
def new_kind(tmp_path, monkeypatch):
    (tmp_path / "toy_yielding.py").write_text(NEW_FILE, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(LIMIT_STATE_KINDS, "yielding", "toy_yielding:Yielding")
    yield
    sys.modules.pop("toy_yielding", None)


def terminal(*arguments):
    finished = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return finished.stdout


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_new_check_reaches_the_terminal_the_csv_and_the_report(tmp_path):
    model = tmp_path / "strips.toml"
    model.write_text(MODEL, encoding="utf-8")
    out = tmp_path / "out"
    printed = terminal("run", model, "--method", "form", "--seed", 1, "--out", out)

    report = (out / "report.html").read_text(encoding="utf-8")
    report_rows = [re.sub("<[^>]*>", " ", row) for row in re.findall("<tr.*?</tr>", report, re.DOTALL)]
    rows = {row["subdomain"]: row for row in rows_of(out / "limit_states.csv") if row["limit_state"] == "steel"}
    for subdomain, beta in BETAS.items():
        assert float(rows[subdomain]["p"]) == pytest.approx(norm.sf(beta), rel=1e-3)
        shown = re.compile(rf"^\s*{subdomain}\b.*\b{beta:.2f}")
        assert any(map(shown.search, printed.splitlines()))
        assert any(map(shown.search, report_rows))
    assert "steel: von Mises stress up to 12 MPa" in report

    elements = stofem.load_result(out).elements
    assert dict(zip(elements.subdomain, elements.beta)) == pytest.approx(BETAS, abs=1e-3)


def test_the_units_of_a_new_check_are_checked(tmp_path):
    model = tmp_path / "strips.toml"
    model.write_text(MODEL.replace('fy = "12 MPa"', 'fy = "12 kN"'), encoding="utf-8")
    with pytest.raises(stofem.InputError, match=r"\[limit_states\] steel: fy must be"):
        stofem.run(stofem.load(model))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"type": "yielding"}, "g, fy: this key is required"),
        ({"TYPE": " Yielding", "fy": 1, "tension": 1}, 'unknown key "tension"'),
        ({"type": "rankine", "tension": 1, "fy": 1}, 'unknown key "fy"'),
        ({"type": "yeilding", "fy": 1}, r'^[^\n]*"yeilding" is not known here[^\n]*yielding[^\n]*$'),
        ({"fy": 1}, r"^[^\n]*g, type: this key is required.$"),
    ],
)
def test_an_entry_is_validated_by_its_type(entry, message):
    with pytest.raises(stofem.InputError, match=message):
        stofem.Model(limit_states={"g": entry})


def test_a_model_dumps_the_keys_of_its_checks():
    model = stofem.Model(limit_states={"g": {"type": "yielding", "fy": 1}, "h": "2 - 1"})
    assert model.model_dump()["limit_states"] == {"g": {"type": "yielding", "fy": 1, "on": None}, "h": "2 - 1"}


def test_the_json_schema_lists_a_new_check():
    choices = json.loads(terminal("schema"))["properties"]["limit_states"]["additionalProperties"]["anyOf"]
    keys = {choice["properties"]["type"]["const"]: set(choice["properties"]) for choice in choices[1:]}
    assert keys["yielding"] == {"type", "fy", "on"}
    assert "tension" in keys["rankine"]
