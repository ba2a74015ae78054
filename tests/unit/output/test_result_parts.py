"""A part of a result that is added to the registry reaches every kind of output."""

from dataclasses import dataclass, fields

import pytest

import stofem
from stofem.cli.display import show_result
from stofem.output.html.report import report_html
from stofem.output.tables.csv import csv_tables
from stofem.output.tables.parts.base import ResultPart
from stofem.output.tables.parts.registry import PARTS
from stofem.output.tables.table import Records, Table


@dataclass(frozen=True, eq=False)
class ResultWithCosts(stofem.Result):
    costs: tuple[tuple[str, float], ...] = ()


def cost_tables(result, most):
    return [Table("Expected costs", ["", "cost"], [[name, f"{cost:.1f}"] for name, cost in result.costs[:most]])]


def cost_records(result):
    return Records(("item", "cost"), result.costs)


@pytest.fixture
def result_with():
    model = stofem.Model(variables={"R": {"dist": "normal", "mean": 5, "std": 1}}, limit_states={"g": "R - 2"})
    result = stofem.run(model, method="form")
    entries = {field.name: getattr(result, field.name) for field in fields(result)}
    PARTS.append(ResultPart("costs", cost_tables, cost_records, most_in_terminal=1))
    yield lambda costs: ResultWithCosts(**entries, costs=costs)
    PARTS.pop()


def test_a_new_part_is_in_every_output(result_with, capsys):
    result = result_with((("repair", 12.25), ("<closure>", 3.0)))
    show_result(result)
    for brief_view in (capsys.readouterr().out, result._repr_html_()):
        assert "Expected costs" in brief_view and "repair" in brief_view
        assert "closure" not in brief_view
    report = report_html(result)
    assert report.count("Expected costs") == 1
    assert "&lt;closure&gt;" in report
    lines = csv_tables(result)["costs.csv"].decode("utf-8-sig").splitlines()
    assert lines == ['"item","cost"', '"repair",12.25', '"<closure>",3.0']
    assert result.to_pandas("costs")["cost"].tolist() == [12.25, 3.0]


def test_a_part_without_rows_leaves_no_trace(result_with, capsys):
    result = result_with(())
    show_result(result)
    assert "costs" not in capsys.readouterr().out + result._repr_html_() + report_html(result)
    assert "costs.csv" not in csv_tables(result)


def test_each_key_is_a_field_of_the_result():
    keys = [part.key for part in PARTS]
    assert len(set(keys)) == len(keys)
    assert set(keys) <= {field.name for field in fields(stofem.Result)}
