import io
import re
import zipfile

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.styles import Font
from openpyxl.workbook.defined_name import DefinedName

from scans.tabular.files import read_sheets
from studies.model.editing.edit import Edit
from studies.model.editing.highlight import YELLOW
from studies.model.editing.workbook import edited_workbook

SHEET = "xl/worksheets/sheet1.xml"


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def zipped(parts):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return data.getvalue()


def load(data, **options):
    return openpyxl.load_workbook(io.BytesIO(data), **options)


@pytest.fixture
def parts():
    """A workbook as Excel saves one: every formula has a stored result, here 7."""
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Bob's stack"
    for row in (["Name", "Nominal", "Tol"], ["a", 10, 0.1], ["b", "=B2*2", 0.2], ["c", 5, "=C3"], ["d", 5]):
        sheet.append(row)
    sheet["C2"].font, sheet["C2"].number_format, sheet["C2"].comment = Font(bold=True), "0.00", Comment("Ask", "Bob")
    chart = BarChart()
    chart.add_data(Reference(sheet, 3, 2, 3, 4))
    sheet.add_chart(chart, "F2")
    book.defined_names["first"] = DefinedName("first", attr_text="'Bob''s stack'!$C$2")
    book.create_sheet("Sums").append(["=SUM('Bob''s stack'!C:C)", "=A1*2", "=first", "='Bob''s stack'!B3", "=C2"])
    book.calculation.fullCalcOnLoad = None
    data = io.BytesIO()
    book.save(data)
    return {name: re.sub("<v ?/>|<v></v>", "<v>7</v>", text) for name, text in parts_of(data.getvalue()).items()}


def edit(row, column, value):
    return Edit("Bob's stack", row, column, value)


def test_only_the_sheet_its_styles_and_the_calculation_flag_change(parts):
    after = parts_of(edited_workbook(zipped(parts), [edit(2, 3, 0.25)])[0])
    assert list(after) == list(parts)
    assert {name for name in parts if parts[name] != after[name]} == {SHEET, "xl/styles.xml", "xl/workbook.xml"}
    assert 'fullCalcOnLoad="1"' in after["xl/workbook.xml"]


def test_a_changed_cell_is_marked_and_keeps_its_style(parts):
    sheet = load(edited_workbook(zipped(parts), [edit(2, 3, 0.25), edit(3, 3, "+0.3/-0.1 <&>")])[0]).active
    assert (sheet["C2"].value, sheet["C2"].font.bold, sheet["C2"].number_format) == (0.25, True, "0.00")
    assert sheet["C3"].value == "+0.3/-0.1 <&>"
    assert [sheet[cell].fill.fgColor.rgb == YELLOW for cell in ("C2", "C3", "B2")] == [True, True, False]


def test_a_format_never_hides_the_new_value(parts):
    assert load(edited_workbook(zipped(parts), [edit(2, 3, 0.035)])[0]).active["C2"].number_format == "General"


def test_formulas_keep_their_results_and_the_stale_ones_are_named(parts, tmp_path):
    data, (warning,) = edited_workbook(zipped(parts), [edit(2, 3, 0.25)])
    assert "results: Sums!A1, Sums!B1, Sums!C1." in warning
    assert load(data).active["B3"].value == "=B2*2"
    (tmp_path / "new.xlsx").write_bytes(data)
    assert read_sheets(tmp_path / "new.xlsx")[0].rows[2] == ["b", 7, 0.2]


def test_a_kept_cell_that_would_follow_an_edit_becomes_its_value(parts):
    data, warnings = edited_workbook(zipped(parts), [edit(3, 3, 0.5)], kept=[edit(4, 3, 0.2), edit(3, 2, 20.0)])
    assert [load(data).active[cell].value for cell in ("C4", "B3")] == [0.2, "=B2*2"]
    assert "Bob's stack!C4 (=C3)" in warnings[0]


def test_cells_that_shared_a_replaced_formula_get_their_own(parts):
    parts[SHEET] = parts[SHEET].replace("<f>B2*2</f>", '<f t="shared" si="0" ref="B3:C4">B2*2</f>')
    parts[SHEET] = parts[SHEET].replace("<f>C3</f>", '<f t="shared" si="0"/>')
    parts["xl/calcChain.xml"] = "<calcChain/>"
    link = '<Relationship Id="c" Type="http://x/calcChain" Target="calcChain.xml"/></Relationships>'
    parts["xl/_rels/workbook.xml.rels"] = parts["xl/_rels/workbook.xml.rels"].replace("</Relationships>", link)
    data, _ = edited_workbook(zipped(parts), [edit(3, 2, 1.0)])
    assert load(data).active["C4"].value == "=C3*2"
    assert not any("calcChain" in name + text for name, text in parts_of(data).items())


def test_blank_cells_and_new_columns_are_filled_in_order(parts):
    data, _ = edited_workbook(zipped(parts), [edit(5, 5, 2.0), edit(5, 3, 0.3), edit(1, 5, "Cost")])
    assert list(load(data, read_only=True).active.values)[4] == ("d", 5, 0.3, None, 2)


def test_a_sheet_with_a_namespace_prefix_and_no_cell_references(parts):
    prefixed = re.sub(r"<(/?)(?=\w)", r"<\1x:", parts[SHEET]).replace("xmlns=", "xmlns:x=")
    parts[SHEET] = re.sub(r'(<x:c|<x:row) r="\w+"', r"\1", prefixed)
    data, _ = edited_workbook(zipped(parts), [edit(2, 3, "H8"), edit(5, 3, 0.3)])
    assert [load(data).active[cell].value for cell in ("C2", "C5")] == ["H8", 0.3]
