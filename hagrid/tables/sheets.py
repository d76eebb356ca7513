"""From a file to rows of cells, which have no meaning yet."""

import csv
import io
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from hagrid.errors import InputError, printable
from hagrid.files import WESTERN, encoding_of, read_input

_MOST_MEGABYTES = 100
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# The comma comes last, so that in a table of one column it is a decimal comma.
_SEPARATORS = "\t;|,"
_INVISIBLE = str.maketrans(dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\x1a", ""))
# What comes along with a table that is copied from Markdown.
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
# How Chinese, Japanese, Korean, Cyrillic or Greek looks when it is read as Windows-1252: a run of signs outside
# ASCII, a word of two, or one that Western text has no use for. Common punctuation does not count. The last pattern
# is UTF-8, in a file that a stray byte keeps from being read as that.
_ODD = r"[^\x00-\x7f\xa0«»–—‘’“”€°…]"
_GARBLED = re.compile(rf"{_ODD}{{3}}|(?<![A-Za-z]){_ODD}{{2}}(?![A-Za-z])|[\x80-\x9fƒˆ¤¦¨¬¯¸]|[ÂÃÎÏ][¡-¿]")
_SAVE_AGAIN = "Save the table as CSV or as .xlsx."


class Unreadable(NamedTuple):
    """A cell that is not empty, yet has no value to give."""

    what: str
    remedy: str


Cell = str | float | Unreadable
_FOREIGN = Unreadable("text in an unknown code page", "Save the table as 'CSV UTF-8' or as .xlsx.")


class Row(NamedTuple):
    """`number` counts from 1, as a spreadsheet shows it."""

    number: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """The rows that are not empty: of a worksheet, or of a text split at one separator."""

    rows: list[Row]
    title: str = ""
    separator: str = ""
    fault: str = ""


def read_sheets(path: Path) -> list[Sheet]:
    """Every way to read the file. The content decides what kind it is, whatever its name."""
    content = read_input(path, "table", _MOST_MEGABYTES, "*.*")
    if content.startswith(_ZIP):
        return _worksheets(path, content)
    if content.startswith(_OLD_EXCEL):
        raise InputError("unreadable-file", f"'{path}' is an old .xls workbook, or has a password.", _SAVE_AGAIN)
    if not (encoding := encoding_of(content)):
        raise InputError("unreadable-file", f"'{path}' is neither text nor an Excel workbook.", _SAVE_AGAIN)
    text = _FENCE.sub("", content.decode(encoding).translate(_INVISIBLE))
    separators = [separator for separator in _SEPARATORS if separator in text or separator == "\t"]
    return [_split(text, separator, is_guessed=encoding in WESTERN) for separator in separators]


def _tidied(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def _split(text: str, separator: str, is_guessed: bool) -> Sheet:
    """`is_guessed` says that the file did not tell its code page."""
    # An open quote would swallow the rest of the file in silence. It is found by the loss of this last line.
    end = "\x1a"
    reader = csv.reader(io.StringIO(f"{text}\n{end}", newline=None), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for number, cells in enumerate(reader, 1):
            rows.append(Row(number, [_FOREIGN if is_guessed and _GARBLED.search(x) else _tidied(x) for x in cells]))
            if cells == [end]:
                return Sheet(_filled(rows), separator=separator)
    except csv.Error:
        rows.append(Row(len(rows) + 1, []))
    return Sheet(_filled(rows[:-1]), "", separator, f"a quotation mark in row {len(rows)} is never closed")


def _filled(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(cell != "" for cell in row.cells)]


def _worksheets(path: Path, content: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # It warns of styles and extensions that it would not save again.
            warnings.simplefilter("ignore")
            values, formulas = (openpyxl.load_workbook(io.BytesIO(content), data_only=x) for x in (True, False))
    except Exception:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, each in its own way.
        raise InputError("unreadable-file", f"'{path}' is not a whole .xlsx workbook.", _SAVE_AGAIN) from None
    shown = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(_rows_of(sheet, formulas[sheet.title]), printable(sheet.title)) for sheet in shown]


def _rows_of(values: Any, formulas: Any) -> list[Row]:
    # iter_rows would make up every cell as far as the last one that has a style, which can be a billion.
    cells = {place: _value(cell, formulas.cell(*place)) for place, cell in values._cells.items()}
    cells = {place: value for place, value in cells.items() if value != ""}
    last = max((row for row, _ in cells), default=0)
    for merged in values.merged_cells.ranges:
        # A value that is merged downwards is shown for each of its rows.
        if (value := cells.get((merged.min_row, merged.min_col))) is not None:
            cells |= {(row, merged.min_col): value for row in range(merged.min_row, min(merged.max_row, last) + 1)}
    rows: dict[int, list[Cell]] = {}
    for (number, column), value in sorted(cells.items()):
        row = rows.setdefault(number, [])
        row += [""] * (column - 1 - len(row))
        row.append(value)
    return [Row(*pair) for pair in rows.items()]


def _value(cell: Any, formula: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that gave the empty text is saved with the type "str".
        if formula.data_type == "f" and cell.data_type != "str":
            return Unreadable("a formula that was never calculated", "Open the workbook in a spreadsheet, and save it.")
        return ""
    if isinstance(value, bool | str):
        return _tidied(str(value))
    if isinstance(value, int | float):
        return float(value)
    return Unreadable(f"the date or time {value}", "Format the cell as a number or as text, and type it again.")
