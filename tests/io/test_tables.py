import contextlib
import csv
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopool import GeopoolWarning, InputError
from geopool._io.text.locale_numbers import parse_numbers
from geopool._io.text.tables import read_rows, read_table, read_tables, write_table


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize("expected", [(), ("well", "x", "facies")])
@pytest.mark.parametrize(
    "text",
    [
        "well,x,facies\n007,1.5,NA\n1-2,2.5,None",
        "well;x;facies\n007;1,5;NA\n1-2;2,5;None\n",
        "sep=;\nwell;x;facies\n007;1,5;NA\n1-2;2,5;None\n",
        "well\tx\tfacies\n007\t1,5\tNA\n1-2\t2,5\tNone\n",
        "well   x facies\n 007 1.5\tNA\n1-2  2.5 None\n",
        "well x facies\n007 1,5 NA\n1-2 2,5 None\n",
        "# well x facies\n007 1.5 NA\n# a remark\n1-2 2.5 None\n",
        "Field A, 2024\n\nwell,x,facies\n\n007,1.5,NA\n,,\n1-2,2.5,None\n\n",
        "Field A;;\n;;\nwell;x;facies\n007;1,5;NA\n1-2;2,5;None\n",
        "Field A, north, 2024\nwell;x;facies\n007;1,5;NA\n1-2;2,5;None\n",
        ",well,x,facies\n0,007,1.5,NA\n1,1-2,2.5,None\n",
        '"well" "x" "facies"\n"1" "007" 1.5 "NA"\n"2" "1-2" 2.5 "None"\n',
        "well,x,facies,,\n007,1.5,NA,,\n1-2,2.5,None,,\n",
        "well,x,facies\n007,1.5,NA,\n1-2,2.5,None,\n",
        '"well", "x", "facies"\n"007", "1,5", "NA"\n"1-2", "2,5", "None"\n',
        "well,x,facies\n007,1.5,NA\nwell,x,facies\n1-2,2.5,None\n",
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(saved, text, expected):
    table = read_table(saved(text), expected=expected)
    assert list(table.columns) == ["well", "x", "facies"]
    assert table.well.tolist() == ["007", "1-2"]
    assert table.facies.tolist() == ["NA", "None"]
    assert parse_numbers(table, "x", "t").tolist() == [1.5, 2.5]


def test_the_index_counts_the_lines_of_the_file(saved):
    table = read_table(saved('Title\n\na,b\n1,"two\nlines"\n\nthree,4\n'))
    assert table.index.tolist() == [4, 7]
    with pytest.raises(InputError, match="t.csv, row 7: 'three' in column 'a' is not a number"):
        parse_numbers(table, "a", "t.csv")


def test_one_column_may_hold_blanks(saved):
    assert read_table(saved("name\nAnn Lee\nBo Ek\n")).name.tolist() == ["Ann Lee", "Bo Ek"]


def test_a_matrix_has_no_header(saved):
    assert read_rows(saved("1,5;2\n3;4,5\n")).to_numpy().tolist() == [["1,5", "2"], ["3", "4,5"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,f\n1,5,2,5,a\n3,5,4,5,b\n", "row 2: 5 cells, but the header has 3"),
        ("x y f\n1 2 3\n1 2\n4 5 6\n", "row 3: 2 cells"),
        ('x,f\n1,"a\n2,b\n', "row 2: a quote"),
        ("1,2\n3,4\n", "no header"),
        ("x,y,f\n1,2,a\n1,2,a\n1,2", "cut short"),
        ("x,x,f\n1,2,a\n", "two columns named 'x'"),
        (",,\n,,\n", "empty"),
    ],
)
def test_a_broken_table_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(saved(text), expected=["x"])


@pytest.mark.parametrize(
    ("cells", "beside", "right"),
    [
        (["1.234,5", "1.234", "−2"], "1", [1234.5, 1234, -2]),
        (["1,234.5", "1,234", ""], "1", [1234.5, 1234, np.nan]),
        (["1 234,5", "1\u00a0234", "1'234"], "1", [1234.5, 1234, 1234]),
        (["1,234", "2,345"], "0,5", [1.234, 2.345]),
        (["1,234", "2,345"], "0.5", [1234, 2345]),
        (["1.234", "2.345"], "1", [1.234, 2.345]),
        ([".95", "1.0D+02", "1.", "NA"], "1", [0.95, 100, 1, np.nan]),
        (["50%", "12,5 %"], "1", [0.5, 0.125]),
    ],
)
def test_numbers_in_every_spelling(cells, beside, right):
    table = pd.DataFrame({"a": cells, "b": beside})
    np.testing.assert_array_equal(parse_numbers(table, "a", "t"), right)


@pytest.mark.parametrize(
    ("cells", "beside", "cause"),
    [
        (["1,234"], "1", "may be 1.234 or 1234"),
        (["1.234"], "0,5", "may be 1.234 or 1234"),
        (["50%", "60"], "1", "not a number"),
        (["0.5", "1_0"], "1", "not a number"),
        (["0.5", "1e999"], "1", "not a number"),
    ],
)
def test_a_doubtful_number_is_refused(cells, beside, cause):
    with pytest.raises(InputError, match=cause):
        parse_numbers(pd.DataFrame({"a": cells, "b": beside}), "a", "t")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_the_table_is_found_in_a_workbook(tmp_path):
    rows = [["Field A"], [], [None, "well", "x"], [None, "007", 1.234], [None, "NA", "2,5"]]
    table = read_table(workbook(tmp_path / "t.xlsx", notes=[["Read me"]], data=rows))
    assert table.well.to_dict() == {4: "007", 5: "NA"}
    assert parse_numbers(table, "x", "t").tolist() == [1.234, 2.5]


def test_sheets_left_out_and_formulas_without_results_are_reported(tmp_path):
    rows = [["x", "y"], [1, 2]]
    with pytest.warns(GeopoolWarning, match="only the sheet 'a' was read, not b"):
        read_table(workbook(tmp_path / "t.xlsx", a=rows, b=rows))
    with pytest.raises(InputError, match="row 3: a formula"):
        read_table(workbook(tmp_path / "t.xlsx", a=[*rows, [1, "=1+1"]]))


def merged(path, rows, *ranges):
    """openpyxl would make every cell of a merge, so the ranges are put into the XML."""
    with zipfile.ZipFile(workbook(path, data=rows)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    merges = "".join(f'<mergeCell ref="{each}"/>' for each in ranges)
    end = f"</sheetData><mergeCells>{merges}</mergeCells>".encode()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(
                name, content.replace(b"</sheetData>", end) if "sheet2" in name else content
            )
    return path


def test_merged_cells_fill_their_rows_but_not_their_columns(tmp_path):
    rows = [
        ["Field A"],
        [],
        ["well", "top", "facies"],
        ["A", 0, "sand"],
        [None, 1],
        ["B", 0, "clay"],
    ]
    ranges = ("A1:C2", "A4:A5", "C4:C5", "A6:A1048576", "C6:XFD1048576")
    table = read_table(merged(tmp_path / "t.xlsx", [*rows, [None, 2]], *ranges))
    assert table.to_dict("list") == {
        "well": ["A", "A", "B", "B"],
        "top": ["0", "1", "0", "2"],
        "facies": ["sand", "sand", "clay", "clay"],
    }
    with pytest.raises(InputError, match="sheet 'data', row 5: merged cells overlap"):
        read_table(merged(tmp_path / "t.xlsx", rows, "A4:A5", "A5:A6"))


def test_headers_merged_over_two_rows(tmp_path):
    rows = [["well", "Depth"], [None, "from", "to"], ["A", 0, 1]]
    path = merged(tmp_path / "t.xlsx", rows, "A1:A2", "B1:C1")
    assert list(read_table(path, expected=["well", "from", "to"])) == ["well", "from", "to"]
    path = merged(tmp_path / "t.xlsx", [["well", "top"], [None, "m"], ["A", 0]], "A1:A2")
    assert read_table(path, expected=["well", "top"]).well.tolist() == ["", "A"]


def test_every_sheet_of_one_layout_is_read(tmp_path, saved):
    a, b = [["x", "y"], [1, 2]], [["Well B"], ["Y", "note", "X"], [4, "", 3]]
    path = workbook(tmp_path / "t.xlsx", notes=[["Read me"]], a=a, b=b, template=a[:1])
    tables = read_tables(path, expected="xyz")
    assert (list(tables), tables["b"].X.to_dict()) == (["a", "b"], {3: "3"})
    assert list(read_tables(saved("x,y\n1,2\n"))) == [""]
    with pytest.warns(GeopoolWarning, match="columns of c differ from those of the sheet 'a'"):
        assert list(read_tables(workbook(path, a=a, c=[["x", "z"], [1, 2]]), expected="xyz")) == [
            ""
        ]
    with pytest.raises(InputError, match="sheet 'b' has two columns named 'x'"):
        read_tables(workbook(path, a=a, b=[["x", "y", "x"], [1, 2, 3]]), expected="xyz")


def test_text_is_never_written_as_a_formula(tmp_path):
    table = pd.DataFrame({"=name": ["=1+1", "@a", "-b", "+c"], "value": -1.5})
    write_table(table, tmp_path / "t.csv")
    write_table(table, tmp_path / "t.xlsx")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'@a", "'-b", "'+c"]
    assert rows[1][1] == "-1.5"
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [cell.data_type for cell in sheet["A"]] == ["s"] * 5
    assert sheet["B2"].value == -1.5


def test_writing_keeps_an_index_of_names_and_earlier_files(tmp_path):
    table = pd.DataFrame({"score": np.float32([0.1])}, index=pd.Index(["tau"], name="rule"))
    write_table(table, tmp_path / "t.csv")
    with pytest.raises(InputError, match="overwrite"):
        write_table(table * 2, tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "rule,score\ntau,0.1\n"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".csv.gz", ".xlsx"])
@given(texts=st.lists(st.text("=+-@'\",;|#\t\n 01aé砂").map(str.strip), min_size=1, max_size=5))
def test_text_comes_back_as_it_was_written(tmp_path_factory, suffix, texts):
    path = tmp_path_factory.mktemp("t") / f"t{suffix}"
    write_table(pd.DataFrame({"name": texts, "value": 0.1 + 0.7}), path)
    table = read_table(path)
    assert table.name.tolist() == texts
    np.testing.assert_allclose(parse_numbers(table, "value", path), 0.1 + 0.7, rtol=1e-15)


@settings(max_examples=80)
@given(st.text('x1,;.\t "\n#e-=', max_size=40).map(str.encode) | st.binary(max_size=40))
@pytest.mark.filterwarnings("ignore::geopool.GeopoolWarning")
def test_any_file_gives_a_table_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        table = read_table(path, expected=["x"])
        assert table.columns.is_unique
        for column in table:
            assert parse_numbers(table, column, path).dtype == float
