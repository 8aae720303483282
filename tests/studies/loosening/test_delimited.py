import pytest

from studies.model.editing.delimited import edited_text
from studies.model.editing.edit import Edit, number_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_all_but_the_field_stays_as_written(encoding, end):
    def file(tolerance):
        lines = ["Name;Maß;Tol", "", f'"Ring;{end}""groß""";10,5; {tolerance} ;', "Welle;4;±0,2"]
        return end.join(lines).encode(encoding)

    assert edited_text(file("±0,1"), [Edit(None, 3, 3, "±0,25")], "stack.csv") == file("±0,25")


def test_a_short_row_grows_and_a_decimal_comma_is_quoted():
    edits = [Edit(None, 2, 4, 0.5, decimal_comma=True), Edit(None, 3, 3, 0.25)]
    assert edited_text(b'a,b,c,d\nx,1\ny,2,"0.1",\n', edits, "") == b'a,b,c,d\nx,1,,"0,5"\ny,2,"0.25",\n'


def test_columns_set_apart_by_blanks():
    before = b"name nominal tol\n  a   10  0.1 \n  b   20  0.2\n"
    assert edited_text(before, [Edit(None, 3, 3, 0.35)], "") == before.replace(b"0.2", b"0.35")


def test_numbers_are_written_plainly():
    assert [number_text(value) for value in (0.1 + 0.2, 1e-5, -1e-17, 20.0)] == ["0.3", "0.00001", "0", "20"]
    assert [number_text(value, decimal_comma=True) for value in (0.125, 1.125)] == ["0,125", "1,1250"]
