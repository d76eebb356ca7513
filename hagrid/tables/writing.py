"""Write a table so that text in it stays text when a spreadsheet opens it."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

from hagrid.errors import printable

Rows = Iterable[Sequence[str | float | None]]
MOST_EXCEL_COLUMNS = 16_384
# Where a cell may start: a spreadsheet in another locale splits the line at semicolons.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


def to_csv(rows: Rows) -> bytes:
    """Text that would be run as a formula gets an apostrophe before it. A missing number is an empty cell."""
    buffer = io.BytesIO()
    stream = io.TextIOWrapper(buffer, encoding="utf-8", newline="")
    csv.writer(stream, lineterminator="\n").writerows(
        [_FORMULA.sub(r"\1'", printable(x)) if isinstance(x, str) else _finite(x) for x in row] for row in rows
    )
    stream.flush()
    return buffer.getvalue()


def to_xlsx(rows: Rows, title: str) -> bytes:
    """The first row and the first column stay in view."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "B2"
    sheet.column_dimensions["A"].width = 28

    def text(value: str) -> object:
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append([text(x) if x and isinstance(x, str) else _finite(None if x == "" else x) for x in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _finite(value: str | float | None) -> str | float | None:
    return None if isinstance(value, float) and not math.isfinite(value) else value
