"""Tables in which a column could be taken for its neighbour, or a cell for a measurement. Values are as written."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.workbook.defined_name import DefinedName

import stofem
from stofem.readers.measurements.columns import read_column


@pytest.fixture
def column(tmp_path):
    def read(content, name="x"):
        (tmp_path / "d.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_column(tmp_path / "d.txt", name)

    return read


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("mark", ["# ", "#", "% ", ""])
def test_every_column_that_savetxt_writes(column, delimiter, mark):
    table = np.array([[2000, 26.5, 39], [2001, -21.5, 32]])
    file = io.StringIO()
    header = "Annual maxima\n" + delimiter.join(["year", "speed", "gust"])
    np.savetxt(file, table, delimiter=delimiter, header=header, comments=mark, footer="end" if mark == "# " else "")
    for name, values in zip(["year", "speed", "gust"], table.T):
        assert column(file.getvalue(), name).values.tolist() == values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "Specimen no.  x     y\n1             26.5  7\n2             21.0  8\n",
        "Specimen no.  x     y\n1             26.5  7\n2             21.0\n",
        "Test no.  x  y  day\n1  26.5  7  3 May\n2  21  8  4 May\n",
        '"Specimen no." x y\n1 26.5 7\n2 21 8\n',
        "# x y\n1 26.5 7\n2 21 8\n",
        "#\tn\tx\ty\n1\t26.5\t7\n2\t21\t8\n",
        "# n x y\n# x is in MPa always\n1 26.5 7\n2 21 8\n",
        "n w [m] x [m/s] y\n1 5 26.5 7\n2 6 21 8\n",
        "n x remark\n1 26.5 wet\n2 21\n",
        "n   w     x     y\n1   5     26.5  7\n2         21    8\n3   4           9\n",
        "      x  y\n0  26.5  7\n1  21.0  8\n",
        "n,x\n-,m/s\n1,26.5\n2,21\n",
        "n;x\n;[N/mm²]\n1;26,5\n2;21\n",
        "n;x\n;N/mm²\n1;26,5\n2;21\n".encode("cp1252"),
        "n,x,y\nTS,Knoten,Grad\n,Avg,Max\n1,26.5,7\n2,21,8\n",
        "n   x     y\n    MPa   kg/m3\n--  ----  -----\n1   26.5  7\n2   21    8\n",
        "n,x\n1,26.5\n\nB2,21\n",
        "kind,x\nmax,26.5\nmin,21\n",
    ],
)
def test_a_name_stands_over_its_own_column(column, text):
    assert column(text).values.tolist() == [26.5, 21]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("n  wind speed  y\n1  26.5  7\n2  21  8\n", "wind speed"),
        ("t,m\ns,t\n26.5,7\n21,8\n", "t"),
        ("t m\ns t\n26.5 7\n21 8\n", "t"),
        ("speed\nm/s\n26.5\n21\n", None),
    ],
)
def test_names_of_two_words_and_names_that_are_units(column, text, name):
    assert column(text, name).values.tolist() == [26.5, 21]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Specimen no. x y\n1 26.5 7\n2 21 8\n", "header in line 1 has 4 words"),
        ("# n x\n1,26\n2,21\n", "header in line 1"),
        ("x,note\n26.5,\n21,\n26.5,max\n21,min\n", 'line 4 is marked "max"'),
        ("n x y\n1 26.5 7\n2 8\n", "line 3 has 2 cells"),
        ("# n x y\n# x in MPa\n1 26.5 7\n", "lines 1 and 2"),
        ("n\t\tx\ty\n1\t26.5\t7\n", "header in line 1"),
        ("Load, kN,x,y\n1,26.5,7\n", "comma in quotes"),
        ("n,x\nA,failed\nB,21\n", 'line 2: "failed"'),
        ("x\n2O.5\n21\n", 'line 2: "2O.5"'),
        ("n,x\n1,26.5\n2,MPa\n", 'line 3: "MPa"'),
        ("n;x\n26,0;1.823\n21,7;1.262\n", 'line 2.*thousands.*"21,7"'),
        ("n\tx\n26,0\t1.823\n", "thousands"),
        ("n;x\n1;1.823\n2;1.262\n", "thousands"),
        ("n\tx\n1\t1.023\n2\t987\n", "thousands"),
        ("n,x\n1,26.5\n2,21\nMax.,26.5\nSt. dev.,3.9\n", 'line 4 is marked "Max."'),
        ("n;x\n1;26,5\n2;21\n;\nGemiddelde;23,75\n", 'line 5 is marked "Gemiddelde"'),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(column, text, words):
    with pytest.raises(stofem.InputError, match=words):
        column(text)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x\n1.823\n", 1.823),
        ("day,x\n1.2.2020,1.823\n", 1.823),
        ("n;x\n26.5;1.823\n", 1.823),
        ("n;x\n26,5;1,823\n", 1.823),
        ("n;x\n1.250,5;1.823\n", 1823),
        ("n;x\n26,5;1.8230\n", 1.823),
    ],
)
def test_the_rest_of_the_table_may_show_the_decimal_mark(column, text, value):
    assert column(text).values.tolist() == [value]


def test_a_row_that_is_commented_out_is_listed(column):
    read = column("n,x\n1,26.5\n#2,30\n#N/A,21\n")
    assert read.values.tolist() == [26.5, 21]
    assert read.skipped == [3]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(st.sampled_from(["n", "Test no.", "age in days", "w [m]"]), max_size=2),
    st.lists(st.lists(st.sampled_from(["", "7", "26.5", "-1234.56"]), min_size=4, max_size=4), max_size=4),
    st.sampled_from([str.ljust, str.rjust]),
    st.integers(1, 3),
)
def test_a_table_laid_out_for_the_eye_is_read_right_or_refused(tmp_path_factory, before, gappy, justify, gap):
    names = [*before, "x", "y"]
    rows = [["1", "2", "3", "4"][: len(names)], *(row[: len(names)] for row in gappy)]
    widths = [max(map(len, cells)) for cells in zip(names, *rows)]
    lines = [(" " * gap).join(map(justify, row, widths)) for row in [names, *rows]]
    (path := tmp_path_factory.getbasetemp() / "laid_out.txt").write_text("\n".join(lines))
    try:
        values = read_column(path, "x").values.tolist()
    except stofem.InputError:
        assert gap == 1
    else:
        assert values == [float(row[-2]) for row in rows if row[-2]]


def calculated(formula, result):
    """A workbook whose last cell has a stored result, as Excel saves it. openpyxl stores none."""
    book = openpyxl.Workbook()
    for row in [["raw", "x"], [1, 26.5], [2, 21], [3, formula]]:
        book.active.append(row)
    book.defined_names["speeds"] = DefinedName("speeds", attr_text="Sheet!$B$2:$B$3")
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for empty in ("<v></v>", "<v/>", "<v />"):
                text = text.replace(empty, f"<v>{result}</v>")
            target.writestr(name, text.replace('r="B4"', 'r="B4" t="str"') if result == "" else text)
    return edited.getvalue()


@pytest.mark.parametrize(
    "formula",
    ["=MAX(B2:B3)", "=_xlfn.STDEV.S($B$2:$B$3)", "=(B2+B3)/2", "=MAX(A2:C3)", "=MIN(speeds)", "=SUBTOTAL(101,T[x])"],
)
def test_a_statistic_of_the_column_is_no_measurement(column, formula):
    with pytest.raises(stofem.InputError, match="line 4 is calculated from the column"):
        column(calculated(formula, 30))


@pytest.mark.parametrize("formula", ["=A4*10", "=MAX(C4:F4)", "=MAX(Daily!B2:B366)", "=B3+9"])
def test_a_measurement_may_be_calculated(column, formula):
    assert column(calculated(formula, 30)).values.tolist() == [26.5, 21, 30]


def test_a_formula_that_shows_as_blank_is_a_missing_value(column):
    read = column(calculated('=IF(A4=3,"",A4)', ""))
    assert read.values.tolist() == [26.5, 21]
    assert read.skipped == [4]


def test_text_in_a_workbook_may_be_in_thousands(column):
    book = openpyxl.Workbook()
    for cell in ["x", "1.823", "1.262"]:
        book.active.append([cell])
    book.save(saved := io.BytesIO())
    with pytest.raises(stofem.InputError, match="thousands"):
        column(saved.getvalue())
