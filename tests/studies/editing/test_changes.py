"""Changes to cells, rows and tables keep everything else in the file."""

import io
import math
import tomllib
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.table import Table

from scans.errors import InputError
from studies import api
from studies.model import read_model
from studies.model.editing.changes import AppendRow, DeleteRow, InsertRow, RemoveTable, SetCell, changed
from studies.model.editing.grids import Remark, located, read_grids

XLSX, TOML, CSV = Path("m.xlsx"), Path("m.toml"), Path("m.csv")


def saved(book):
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def loaded(data, *, values=False):
    return openpyxl.load_workbook(io.BytesIO(data), data_only=values)


@pytest.fixture
def workbook():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "End float"
    for row in (
        ["name", "nominal", "tolerance", "Tol²"],
        ["housing", 40, 0.3, "=C2^2"],
        ["bearing", -23, 0.4, "=C3^2"],
        ["spacer", -16, "=C2/3", "=C4^2"],
        ["Total", "=SUM(B2:B4)", "=SQRT(SUM(D2:D4))"],
        ["Checked by A3"],
    ):
        sheet.append(row)
    sheet["C3"].font = sheet["A1"].font = Font(bold=True, color="FF0000")
    sheet["C3"].number_format = "0.000"
    sheet["B3"].comment = Comment("from the catalogue", "me")
    sheet.merge_cells("A6:C6")
    sheet.conditional_formatting.add("C2:C4", FormulaRule(["C2>$B$5"], font=Font(italic=True)))
    rule = DataValidation("decimal", formula1="0")
    rule.add("C3")
    sheet.add_data_validation(rule)
    chart = BarChart()
    chart.add_data(Reference(sheet, 3, 2, 3, 4))
    sheet.add_chart(chart, "F8")
    book.defined_names["rss"] = DefinedName("rss", attr_text="'End float'!$C$5")
    book.create_sheet("Summary").append(["='End float'!B5+B5", '="B5 is "&rss', "=VLOOKUP(1,'End float'!C2:D4,2)"])
    return saved(book)


def test_a_typed_cell_keeps_its_style_and_the_formulas_follow_it(workbook):
    data = changed(workbook, XLSX, [SetCell("End float", 3, 2, "0.6"), SetCell("End float", 2, "tolerance", "0.9")])
    sheet, values = loaded(data)["End float"], loaded(data, values=True)["End float"]
    assert (sheet["C3"].value, sheet["C3"].font.b, sheet["C3"].number_format) == (0.6, True, "0.000")
    assert (sheet["C4"].value, sheet["B3"].comment.text) == ("=C2/3", "from the catalogue")
    assert values["C4"].value == pytest.approx(0.3)
    assert values["C5"].value == pytest.approx(math.hypot(0.9, 0.6, 0.3))
    before, after = (zipfile.ZipFile(io.BytesIO(content)) for content in (workbook, data))
    assert all(before.read(name) == after.read(name) for name in before.namelist() if "chart" in name or "sty" in name)


@pytest.mark.parametrize(
    ("column", "typed", "stored"),
    [
        ("nominal", "19,4", 19.4),
        ("nominal", "−0,125", -0.125),
        ("nominal", "1,250", "1,250"),
        ("tolerance", "5E-03", 0.005),
        ("tolerance", "+0.1", "+0.1"),
        ("plus", "+0.1", 0.1),
        ("direction", "+1", 1),
        ("name", "1,10", "1,10"),
    ],
)
def test_a_typed_number_is_stored_as_one_so_that_sums_count_it(workbook, column, typed, stored):
    headings, row, *_ = loaded(changed(workbook, XLSX, [SetCell("End float", 2, column, typed)])).active.values
    assert row[headings.index(column)] == stored


def test_a_row_added_at_the_end_gets_the_formulas_of_its_table_and_counts_in_its_sums(workbook):
    running = [SetCell("End float", row, 4, f"=SUM(B$2:B{row})") for row in (2, 3, 4)]
    typed = [SetCell("End float", 5, column, text) for column, text in enumerate(["shim", "-0.5", "1.2"])]
    paired = SetCell("Summary", 2, 0, "=SUMPRODUCT('End float'!B2:B4,B2:B4)")
    data = changed(workbook, XLSX, [*running, paired, InsertRow("End float", 5), *typed])
    assert loaded(data)["Summary"]["A2"].value == paired.value
    sheet, values = loaded(data).active, loaded(data, values=True).active
    assert [sheet[cell].value for cell in ("D5", "E4", "E5")] == ["=C5^2", "=SUM(B$2:B4)", "=SUM(B$2:B5)"]
    assert (values["B6"].value, values["C6"].value) == pytest.approx((0.5, math.hypot(0.3, 0.4, 0.1, 1.2)))


def test_a_formula_that_cannot_be_calculated_loses_its_stale_result(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "nominal", "tolerance"], ["a", 10, 0.1], ["b", -5, "=MEDIAN(C2,C2)"]):
        book.active.append(row)
    stored = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved(book))) as old, zipfile.ZipFile(stored, "w") as new:
        for name in old.namelist():
            new.writestr(
                name,
                old.read(name)
                .replace(b"<v />", b"<v>0.1</v>")
                .replace(b"<v/>", b"<v>0.1</v>")
                .replace(b"<v></v>", b"<v>0.1</v>"),
            )
    path = tmp_path / "m.xlsx"
    path.write_bytes(stored.getvalue())
    assert read_model(path).assembly.tolerances_by_name["b"].upper == 0.1
    path.write_bytes(changed(path.read_bytes(), path, [SetCell("Sheet", 2, 2, "0.2")]))
    with pytest.raises(InputError, match="row 3.*never calculated"):
        read_model(path)


FORMULAS = [
    "=-A1^2+2^-1*10%",
    "=2^3^2-1-2/4/2",
    "=SUMPRODUCT(A1:A3,B1:B3)+SUMPRODUCT(ABS(A1:A2)*(A1:A2>0))",
    "=SQRT(SUMSQ(A:A))",
    '=IF(B3="X",IF(A1>=2.5,"wide","narrow"),0)&" "&A2',
    '=IF(AND(A9="",A9=0,NOT(ISBLANK(A1))),MAX(A1:B3),MIN(A1:B3))',
    "=ROUND(A1,0)+ROUND(-A1,0)*10+ROUNDUP(A2,0)*100+ROUNDDOWN(1234.5,-2)",
    "=DEGREES(ATAN2(1,A1))+COS(RADIANS(60))*PI()",
    "=1000000*(1-NORMSDIST(A1))+NORMDIST(1,A1,2,FALSE)+NORMSINV(0.9)",
    "=AVERAGE(B1:B3)*COUNT(A1:B3)+SIGN(A2)+POWER(A1,2)+LN(EXP(1))",
    "=0.1+0.2=0.3",
    "=IFERROR(VLOOKUP(4.5,B1:C3,2),0)+10*VLOOKUP(5,B:C,2,TRUE)+100*VLOOKUP(A2,A1:B3,2,FALSE())",
    '=VLOOKUP("X",B1:C3,2,0)',
    "=SUM(Sizes[Size '#1])+10*SUMPRODUCT(Sizes[[#Data],[Size '#1]:[b]])+100*COUNT(Sizes[])",
    "=Sizes[[#This Row],[b]]",
]


def test_formulas_are_calculated_as_libreoffice_does(tmp_path, resave):
    book = openpyxl.Workbook()
    for row in ([1, 4, 6], [-1.25, 5, 7], [3, "x", 8]):
        book.active.append(row)
    book.active["F13"], book.active["G13"], book.active["F14"], book.active["G15"] = "Size #1", "b", 2, 9
    book.active.add_table(Table(displayName="Sizes", ref="F13:G15"))
    cells = [SetCell("Sheet", row, 3, formula) for row, formula in enumerate(FORMULAS, start=1)]
    path = tmp_path / "m.xlsx"
    path.write_bytes(changed(saved(book), path, [*cells, SetCell("Sheet", 1, 0, "2.5")]))
    ours = [cell.value for cell in loaded(path.read_bytes(), values=True).active["D"]]
    loaded(path.read_bytes()).save(path)  # which drops every stored result
    theirs = [cell.value for cell in loaded(resave(path).read_bytes(), values=True).active["D"]]
    assert None not in theirs
    assert ours == [value if isinstance(value, str | bool) else pytest.approx(value, rel=1e-10) for value in theirs]


@pytest.mark.parametrize("formula", ["=SUM(A1", "=1+", "=A1 A2", '=WEBSERVICE("x")', "=cmd|'x'!A1+)", "="])
def test_a_typed_formula_that_is_not_understood_is_refused(workbook, formula):
    with pytest.raises(InputError, match="cannot be calculated"):
        changed(workbook, XLSX, [SetCell("End float", 2, 1, formula)])


def test_an_inserted_row_moves_all_that_refers_to_the_rows_below(workbook):
    data = changed(workbook, XLSX, [InsertRow("End float", 3), SetCell("End float", 3, 1, "2")])
    book = loaded(data)
    sheet = book["End float"]
    assert [cell.value for cell in sheet["D"]][1:5] == ["=C2^2", None, "=C4^2", "=C5^2"]
    assert (sheet["B6"].value, loaded(data, values=True)["End float"]["B6"].value) == ("=SUM(B2:B5)", 3)
    assert [cell.value for cell in book["Summary"][1]] == [
        "='End float'!B6+B5",
        '="B5 is "&rss',
        "=VLOOKUP(1,'End float'!C2:D5,2)",
    ]
    assert book.defined_names["rss"].attr_text == "'End float'!$C$6"
    assert (sheet["B4"].comment.text, sheet["C4"].font.b, sheet["A7"].value) == (
        "from the catalogue",
        True,
        "Checked by A3",
    )
    assert (str(sheet.merged_cells), str(sheet.data_validations.dataValidation[0].sqref)) == ("A7:C7", "C4")
    (formatting,) = sheet.conditional_formatting
    assert (str(formatting.sqref), formatting.rules[0].formula) == ("C2:C5", ["C2>$B$6"])
    chart = sheet._charts[0]
    assert (chart.series[0].val.numRef.f, chart.anchor._from.row) == ("'End float'!$C$2:$C$5", 8)


def test_a_deleted_row_takes_its_comment_along_and_leaves_the_sums(workbook):
    data = changed(workbook, XLSX, [DeleteRow("End float", 3)])
    sheet, values = loaded(data)["End float"], loaded(data, values=True)["End float"]
    assert [cell.value for cell in sheet[4]][:3] == ["Total", "=SUM(B2:B3)", "=SQRT(SUM(D2:D3))"]
    assert (values["B4"].value, values["C4"].value) == pytest.approx((24, math.hypot(0.3, 0.1)))
    assert not any(cell.comment for row in sheet.rows for cell in row)
    assert (str(sheet.merged_cells), sheet.data_validations.dataValidation) == ("A5:C5", [])


def test_nothing_is_deleted_that_a_formula_needs(workbook):
    with pytest.raises(InputError, match=r"End float!C4 \(=C2/3\) needs row 2"):
        changed(workbook, XLSX, [DeleteRow("End float", 2)])
    with pytest.raises(InputError, match='Summary!A1 .* needs the sheet "End float"'):
        changed(workbook, XLSX, [RemoveTable("End float")])
    assert loaded(changed(workbook, XLSX, [RemoveTable("Summary")])).sheetnames == ["End float"]


def test_libreoffice_opens_the_changed_workbook_and_finds_the_same_sums(workbook, tmp_path, resave):
    changes = [
        InsertRow("End float", 3),
        SetCell("End float", 3, 1, "2"),
        DeleteRow("End float", 4),
        RemoveTable("Summary"),
    ]
    path = tmp_path / "m.xlsx"
    path.write_bytes(changed(workbook, path, [*changes, AppendRow("gaps", {"name": "End float", "lower": "0.5"})]))
    book = loaded(resave(path).read_bytes(), values=True)
    assert (book["End float"]["B5"].value, len(book["End float"]._charts)) == (40 + 2 - 16, 1)
    assert list(book["gaps"].values) == [("name", "lower"), ("End float", 0.5)]


def test_a_fault_in_a_second_table_is_found_under_its_own_heading():
    text = "name,nominal,tolerance\na,1,0.1\n\nSecond\nname,tolerance,nominal\nb,wide,2\n"
    (remark,) = located(['m.csv, row 6, column "tolerance": wrong'], read_grids(text.encode(), CSV))
    assert remark == Remark("wrong", "table", 6, 1)


def test_no_value_is_hidden_under_a_merged_cell(workbook):
    assert loaded(changed(workbook, XLSX, [SetCell("End float", 6, 0, "me")])).active["A6"].value == "me"
    with pytest.raises(InputError, match="merged"):
        changed(workbook, XLSX, [SetCell("End float", 6, 1, "1")])


def test_an_excel_table_grows_with_its_rows_and_keeps_its_headings():
    book = openpyxl.Workbook()
    for row in (["name", "nominal", "tolerance"], ["a", 10, 0.1], ["b", -5, 0.1]):
        book.active.append(row)
    book.active.add_table(Table(displayName="stack", ref="A1:C3"))
    assert loaded(changed(saved(book), XLSX, [InsertRow("Sheet", 3)])).active.tables["stack"].ref == "A1:C4"
    for change in (SetCell("Sheet", 1, 0, "label"), DeleteRow("Sheet", 1)):
        with pytest.raises(InputError, match="Excel table"):
            changed(saved(book), XLSX, [change])


@pytest.mark.parametrize("name", ["m.xlsx", "m.toml"])
def test_a_table_is_made_by_its_first_row_and_can_be_removed(tmp_path, name):
    path = tmp_path / name
    api.new(path)
    path.write_bytes(changed(path.read_bytes(), path, [RemoveTable("variables")]))
    rows = [AppendRow("variables", {"name": name, "size": "2 ±0.1", "cost": 3.0}) for name in ("007", "<b>&")]
    path.write_bytes(changed(path.read_bytes(), path, rows))
    tolerances = read_model(path).assembly.tolerances_by_name
    assert [(tolerances[name].upper, tolerances[name].cost) for name in ("007", "<b>&")] == [(0.1, 3.0)] * 2
    path.write_bytes(changed(path.read_bytes(), path, [RemoveTable("variables")]))
    assert "007" not in read_model(path).assembly.tolerances_by_name


BLOCKS = """\
# The whole file.
lower = 0.250  # by the designer

# The first.
[[stack]]
name = "a"
tol = 0.10   # ground

[[notes]]
text = '''
[[stack]]
'''

# The second.
[[stack]]
name = "b"
"""


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (SetCell("stack", 1, "tolerance", "0.2"), "0.10 ", "0.2 "),
        (SetCell("stack", 1, "cost", "3"), "# ground\n", "# ground\ncost = 3\n"),
        (SetCell("stack", 2, 0, ""), 'name = "b"\n', ""),
        (DeleteRow("stack", 2), '\n# The second.\n[[stack]]\nname = "b"\n', ""),
        (DeleteRow("stack", 1), '# The first.\n[[stack]]\nname = "a"\ntol = 0.10   # ground\n\n', ""),
        (InsertRow("stack", 2), "# The second.", "[[stack]]\n\n# The second."),
        (AppendRow("stack", {"name": "c"}), 'name = "b"\n', 'name = "b"\n\n[[stack]]\nname = "c"\n'),
        (SetCell("settings", 2, 1, "2024"), "designer\n", 'designer\ntitle = "2024"\n'),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_toml_changes_only_where_it_must(change, old, new, line_end):
    data = changed(BLOCKS.replace("\n", line_end).encode(), TOML, [change])
    assert data.decode() == BLOCKS.replace(old, new).replace("\n", line_end)


def test_inline_rows_of_toml_keep_their_lines_and_comments():
    text = 'loop = [\n    { frame = "a", x = 1.50 },  # first\n    # second\n    { frame = "b" },\n]\n'
    changes = [SetCell("loop", 1, "tol_x", "0.1"), AppendRow("loop", {"frame": "c"}), SetCell("loop", 2, 0, "B")]
    expected = text.replace("1.50", "1.50, tol_x = 0.1").replace('"b" },', '"B" },\n    { frame = "c" },')
    assert changed(text.encode(), TOML, changes).decode() == expected
    left = changed(text.encode(), TOML, [DeleteRow("loop", 2)]).decode()
    assert tomllib.loads(left) == {"loop": [{"frame": "a", "x": 1.5}]}
    assert "# first" in left


def test_a_text_table_keeps_its_encoding_marks_and_line_ends():
    text = '# Prüfstand\r\nname;nominal;tolerance\r\n"a";10,50;0,1\r\nb;-5;0,2'
    changes = [
        SetCell("table", 3, 2, "+0,2/-0,1"),
        SetCell("table", 3, "cost", 1.5),
        AppendRow("stack", {"name": "c;d", "nominal": "2.5"}),
        DeleteRow("table", 4),
        InsertRow("table", 3),
    ]
    expected = '# Prüfstand\r\nname;nominal;tolerance;cost\r\n;;;\r\n"a";10,50; +0,2/-0,1;1,5\r\n"c;d";2,5;\r\n'
    assert changed(text.encode("cp1252"), CSV, changes) == expected.encode("cp1252")
    with pytest.raises(InputError, match='has no "⌀"'):
        changed(text.encode("cp1252"), CSV, [SetCell("table", 3, 0, "⌀")])


@pytest.mark.parametrize(("name", "row"), [("m.xlsx", 3), ("m.toml", 2), ("m.csv", 3)])
def test_a_fault_is_found_at_its_cell(tmp_path, name, row):
    path = tmp_path / name
    api.new(path, stack=True)
    path.write_bytes(changed(path.read_bytes(), path, [SetCell("stack", row, "tolerance", "wide")]))
    with pytest.raises(InputError) as refusal:
        read_model(path)
    grids = read_grids(path.read_bytes(), path)
    (remark,) = located(refusal.value.problems, grids)
    assert (remark.grid, remark.row) == (grids[0].name, row)
    assert grids[0].rows[row - 1][remark.column] == "wide"
    assert remark.text.startswith('"wide"')
    assert located(["elsewhere: wrong"], grids) == [Remark("elsewhere: wrong")]
