import io
import math

import openpyxl

from hagrid.tables.writing import to_csv, to_xlsx

ROWS = [["=1+1", -0.5], [" @SUM(A1)", math.nan], ["a;-2", None], ["x\x1b\ny", 1e-300], ["#N/A", 0.1]]


def test_no_text_in_a_csv_file_starts_a_formula():
    assert to_csv(ROWS).decode().splitlines() == ["'=1+1,-0.5", "' @SUM(A1),", "a;'-2,", "x  y,1e-300", "#N/A,0.1"]


def test_text_in_a_workbook_is_typed_as_text():
    sheet = openpyxl.load_workbook(io.BytesIO(to_xlsx(ROWS, "cases"))).active
    assert [cell.value for cell in sheet["A"]] == ["=1+1", " @SUM(A1)", "a;-2", "x  y", "#N/A"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"]] == [-0.5, None, None, 1e-300, 0.1]
