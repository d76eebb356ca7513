"""Find a table's header, and read the columns that it names."""

import math
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hagrid.errors import HagridError, InputError, Notice, combined, listing, printable, suggestion
from hagrid.tables.numbers import decimal_mark, meanings, readings
from hagrid.tables.sheets import Cell, Row, Sheet, Unreadable, read_sheets

_ROWS_SEARCHED, _MOST_FAULTS = 100, 10
# A total may have been taken before its entries were rounded for show.
_TOTAL_TOLERANCE = 1e-3
_NOTE_WORD = re.compile(r"(notes?|sources?|n\.?b\.?|remarks?|comments?) ?:", re.IGNORECASE)
# A footnote's mark, or a whole sentence.
_NOTE_SHAPE = re.compile(r"[*†‡¹²³#]|\(?\w\) |\[\d\]|\S+( \S+){2,}\.$")


@dataclass(frozen=True)
class Columns:
    """The columns that the file has, in its order and under their proper names. An empty cell is None, or ""."""

    numbers: dict[str, list[float | None]]
    texts: dict[str, list[str]]
    notices: list[Notice]
    origin: str
    rows: list[int]
    columns: dict[str, int]
    ignored: list[str]

    def __len__(self) -> int:
        return len(self.rows)

    def cell(self, column: str, index: int) -> str:
        """The words for an entry, to start a message with: "Cell B4 of 'cases.csv'"."""
        return _cell(self.origin, self.rows[index], self.columns[column])


def read_table(
    path: Path, numbers: Iterable[str], texts: Iterable[str] = (), noun: str = "column", ignore_others: bool = False
) -> Columns:
    """Read a CSV or Excel file whose columns are some of `numbers` and `texts`. Messages call each a `noun`.

    Raises InputError, which names the cells, for an unknown or repeated column and for what is not one number.
    With `ignore_others`, unknown columns are only listed, in `ignored`.
    """
    numeric = list(numbers)
    names = _Names([*numeric, *(name for name in texts if name not in numeric)])
    sheets = read_sheets(path)
    if not any(sheet.rows or sheet.fault for sheet in sheets):
        raise InputError("bad-table", f"'{path}' is empty.", "Write a header, and a row of numbers under it.")
    headers = [names.header_of(sheet) for sheet in sheets]
    best = max(range(len(sheets)), key=lambda index: headers[index][0])
    if sheets[best].title:
        fitting = [index for index, (score, _) in enumerate(headers) if score[0]] or [best]
        best = fitting[0]
        others = [f"'{sheets[index].title}'" for index in fitting[1:]]
    else:
        others = []
    sheet, start = sheets[best], headers[best][1]
    origin = f"sheet '{sheet.title}' of '{path}'" if sheet.title else f"'{path}'"
    if sheet.fault:
        raise InputError("bad-table", f"In {origin}, {sheet.fault}.", "Close it, or remove it.")

    header = sheet.rows[start]
    body, notes = _without_notes(sheet.rows[start + 1 :])
    ignored = {i: _shown(x) for i, x in enumerate(header.cells) if ignore_others and x != "" and not names.fitting(x)}
    columns = _columns(header, names, ignored, origin, noun)
    if not body:
        raise InputError("bad-table", f"There are no rows under the header of {origin}.", "Add a row of numbers.")
    faults = _rows_above(sheet.rows[:start], [columns[name] for name in columns if name in numeric], origin)
    faults += _strays(body, {*columns.values(), *ignored}, origin, sheet.separator)
    cells = {name: [_at(row, column) for row in body] for name, column in columns.items()}
    typed = (cell for name in cells if name in numeric for cell in cells[name] if isinstance(cell, str))
    mark = decimal_mark(typed, sheet.separator if len(header.cells) > 1 else "")
    notices = [Notice("other-sheets", f"Only {origin} was read, and not {listing(others)}.")] if others else []
    if notes:
        shown = _shown(next(cell for cell in notes[0].cells if cell != ""))
        message = f"From row {notes[0].number} on, {origin} was taken for notes, and not read: {shown}."
        notices.append(Notice("table-notes", message))
    table = Columns({}, {}, notices, origin, [row.number for row in body], columns, [*ignored.values()])
    for name, column in cells.items():
        for index, cell in enumerate(column):
            try:
                if name in numeric:
                    table.numbers.setdefault(name, []).append(_number(cell, mark))
                else:
                    table.texts.setdefault(name, []).append(_text(cell))
            except InputError as error:
                faults.append(InputError(error.code, f"{table.cell(name, index)} {error.message}", error.remedy))
    if faults:
        raise combined(faults[:_MOST_FAULTS])
    _refuse_totals(table, body[-1])
    return table


class _Names:
    def __init__(self, names: Sequence[str]) -> None:
        self.all = dict.fromkeys(names)
        self._by_letters: dict[str, list[str]] = {}
        for name in self.all:
            self._by_letters.setdefault(name.casefold(), []).append(name)

    def fitting(self, cell: Cell) -> list[str]:
        """The name itself, or else all that differ from it only in letter case."""
        if not isinstance(cell, str):
            return []
        name = cell.replace("\u00b5", "\u03bc")
        return [name] if name in self.all else self._by_letters.get(name.casefold(), [])

    def header_of(self, sheet: Sheet) -> tuple[tuple[int, int], int]:
        """The score and position of the first row with most known names; or with none, of the first widest row."""
        scores = []
        for row in sheet.rows[:_ROWS_SEARCHED]:
            known = sum(bool(self.fitting(cell)) for cell in row.cells)
            words = sum(isinstance(cell, str) and cell.isidentifier() for cell in row.cells)
            scores.append((known, 0 if known else words))
        return (max(scores), scores.index(max(scores))) if scores else ((0, -1), 0)


def _without_notes(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The table's rows, and the notes under them. A row with a name alone may be either: it is judged by its looks."""
    end = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        first, *rest = (cell for cell in rows[index].cells if cell != "")
        if not isinstance(first, str):
            break
        # Its commas may have cut a note into cells, even with a year in one.
        if _NOTE_WORD.match(first):
            end = index
        elif readings(first) or any(not isinstance(cell, str) or readings(cell) for cell in rest):
            break
        else:
            follows_gap = rows[index].number > rows[index - 1].number + 1
            has_earlier_gap = rows[index - 1].number - rows[0].number > index - 1
            has_first_gap = follows_gap and not has_earlier_gap
            if _NOTE_SHAPE.match(first) or (has_first_gap and index > 1 and " " in first):
                end = index
    return rows[:end], rows[end:]


def _columns(header: Row, names: _Names, ignored: Container[int], origin: str, noun: str) -> dict[str, int]:
    columns: dict[str, int] = {}
    faults: list[HagridError] = []
    for column, cell in enumerate(header.cells):
        if cell == "" or column in ignored:
            continue
        where = f"{_cell(origin, header.number, column)} is {_shown(cell)}"
        fitting = names.fitting(cell)
        if not fitting:
            remedy = suggestion(str(cell), names.all, f"The header can name: {listing(names.all, 30)}.")
            faults.append(InputError("unknown-column", f"{where}, and there is no such {noun}.", remedy))
        elif len(fitting) > 1:
            message = f"{where}, which could be {' or '.join(fitting)}."
            faults.append(InputError("unknown-column", message, "Write it in the same letter case."))
        elif fitting[0] in columns:
            message = f"{where}, but column {_letters(columns[fitting[0]])} is already '{fitting[0]}'."
            faults.append(InputError("repeated-column", message, "Keep one of them."))
        else:
            columns[fitting[0]] = column
    if faults:
        raise combined(faults[:_MOST_FAULTS])
    return columns


def _rows_above(rows: Sequence[Row], numeric: Sequence[int], origin: str) -> list[HagridError]:
    """What stands above the header is a title, unless it would do as a row of the table."""
    for row in rows:
        cells = [_at(row, column) for column in numeric]
        if cells and all(isinstance(x, float) or (isinstance(x, str) and readings(x)) for x in cells):
            message = f"{_cell(origin, row.number, numeric[0])} is a number above the header."
            return [InputError("bad-table", message, "Move its row under the header, or remove it.")]
    return []


def _strays(rows: Sequence[Row], named: set[int], origin: str, separator: str) -> list[HagridError]:
    remedy = "Name the column, or remove it."
    if separator == ",":
        remedy += " If the numbers have decimal commas, separate the columns with semicolons."
    for row in rows:
        for column, cell in enumerate(row.cells):
            if cell != "" and column not in named:
                message = f"{_cell(origin, row.number, column)} is {_shown(cell)}, in a column that has no name."
                return [InputError("bad-table", message, remedy)]
    return []


def _refuse_totals(table: Columns, last_row: Row) -> None:
    """The word may stand in a column that is ignored."""
    for column, cell in enumerate(last_row.cells):
        if len(table) > 2 and isinstance(cell, str) and cell.casefold().rstrip(":") in ("total", "totals", "sum"):
            for *above, last in table.numbers.values():
                if last and math.isclose(last, sum(x or 0 for x in above), rel_tol=_TOTAL_TOLERANCE):
                    message = f"{_cell(table.origin, last_row.number, column)} starts a row of totals."
                    raise InputError("bad-table", message, "Remove that row, or if it is meant, rename it.")


def _number(cell: Cell, mark: str) -> float | None:
    if isinstance(cell, float):
        return cell
    if not (text := _text(cell)):
        return None
    found = meanings(text, mark)
    if not found:
        raise InputError("bad-number", f"is {_shown(cell)}, which is not a number.", "Write one, such as 0.05 or 5%.")
    if len(found) > 1:
        small, large = sorted(found, key=abs)
        message = f"is {_shown(cell)}, which could be {small:g} or {large:g}."
        raise InputError("ambiguous-number", message, f"Write {large:g}, or {small:.5f} with its extra zeros.")
    return found[0]


def _text(cell: Cell) -> str:
    if isinstance(cell, Unreadable):
        raise InputError("bad-table", f"holds {cell.what}.", cell.remedy)
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _shown(cell: Cell) -> str:
    return cell.what if isinstance(cell, Unreadable) else f"'{printable(_text(cell))[:60]}'"


def _cell(origin: str, row: int, column: int) -> str:
    return f"Cell {_letters(column)}{row} of {origin}"


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
