import datetime

import openpyxl
import pytest
from hypothesis import given, strategies

from hagrid import InputError
from hagrid.tables import read_table
from hagrid.tables.numbers import meanings

NAMES = ["beta", "delta", "gamma", "Gamma"]
CLEAN = "name,beta,delta\nbase,0.96,0.07\ncafé,1.025,\n"
SEMICOLONS = "name;beta;delta\r\nbase;0,96;0,07\r\ncafé;1,025;\r\n"
EXPECTED = {"beta": [0.96, 1.025], "delta": [0.07, None]}, {"name": ["base", "café"]}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "t.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, NAMES, ["name"])

    return read


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        SEMICOLONS,
        CLEAN.replace(",", "\t"),
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-8-sig"),
        SEMICOLONS.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n,,\n"),
        CLEAN.replace("\n", ",,\n"),
        "Runs for the paper; beta, and others\n\n" + CLEAN,
        "beta\n" + SEMICOLONS,
        f"```csv\n{CLEAN}```\n",
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace(",", " ,\u00a0"),
        CLEAN.replace("0.07", "7%"),
        SEMICOLONS.replace("0,07", "7,0 %"),
        CLEAN.replace("name,beta", "Name,BETA"),
        'name, beta, delta\n"base", "0,96", "7E-2"\ncafe\u0301, "1,025"',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(read, content):
    table = read(content)
    assert (table.numbers, table.texts) == EXPECTED


def test_a_comma_in_a_single_column_is_decimal(read):
    assert read("beta\n0,5\n1,025\n").numbers == {"beta": [0.5, 1.025]}
    assert read("beta\n1.025\n").numbers == {"beta": [1.025]}


def test_other_columns_can_be_ignored(tmp_path):
    (tmp_path / "t.csv").write_text("id,beta,town\nx1,0.5,Bern\n", encoding="utf-8")
    table = read_table(tmp_path / "t.csv", NAMES, ignore_others=True)
    assert (table.numbers, table.ignored) == ({"beta": [0.5]}, ["'id'", "'town'"])
    (tmp_path / "t.csv").write_text("id,beta\nx1,0.5\nx2,1\nTotal,1.5", encoding="utf-8")
    with pytest.raises(InputError, match="Cell A4 .* totals"):
        read_table(tmp_path / "t.csv", NAMES, ignore_others=True)


@pytest.mark.parametrize(
    "note",
    [
        "Source: the authors,,",
        "Sources: Smith, 2020\nand Jones",
        "* as in the paper,,\n** not quite,,",
        "All rates are quarterly.",
        ",,\nmade in March,,",
        ",(a) per quarter,",
    ],
)
def test_notes_under_a_table_are_not_rows(read, note):
    table = read(CLEAN + note)
    assert (table.numbers, table.texts) == EXPECTED
    assert [notice.code for notice in table.notices] == ["table-notes"]


@pytest.mark.parametrize("row", ["baseline,,", "as in the file,,", "\nbaseline", "* starred,1,", "Costs are high.,1,"])
def test_a_last_row_that_does_not_look_like_a_note_is_a_row(read, row):
    table = read(CLEAN + row)
    assert (len(table), table.notices) == (3, [])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("基准", "gbk"),
        ("低 beta", "gbk"),
        ("ベース", "shift_jis"),
        ("база", "cp1251"),
        ("기준", "euc_kr"),
        ("βάση", "cp1253"),
    ],
)
def test_a_name_in_another_code_page_is_never_garbled(read, name, encoding):
    assert read(f"name,beta\n{name},1".encode()).texts == {"name": [name]}
    with pytest.raises(InputError, match="(?s)Cell A2 .* code page.*UTF-8"):
        read(f"name,beta\n{name},1".encode(encoding))
    assert read(f"{name}\nname,beta\nbase,1".encode(encoding)).numbers == {"beta": [1]}


@pytest.mark.parametrize("name", ["inflação", "«\xa0été\xa0» – 5\xa0€", "Größe", "määrä", "à ½"])
def test_western_names_need_no_unicode(read, name):
    assert read(f"name,beta\n{name},1".encode("cp1252")).texts == {"name": [name]}


def test_letter_case_tells_parameters_apart(read):
    assert read("Gamma,gamma\n1,2").numbers == {"Gamma": [1], "gamma": [2]}


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        ("Title\n\nbeta,detla\n1,2", "unknown-column", "Cell B3"),
        ("A title\nbta;detla\n1;2", "unknown-column", "Cell A2"),
        ("GAMMA\n1", "unknown-column", "gamma or Gamma"),
        ("beta,delta,Beta\n1,2,3", "repeated-column", "Cell C1"),
        ('beta,delta\n1,"1,234"', "ambiguous-number", "Cell B2"),
        ('beta,delta\n0.5,"1,234"', "ambiguous-number", "1.234 or 1234"),
        ("beta;delta\n0,5;1.234", "ambiguous-number", "Cell B2"),
        ("beta;delta\n1;1.234", "ambiguous-number", "Cell B2"),
        ("beta\tdelta\n1\t1,234", "ambiguous-number", "Cell B2"),
        ("beta,delta\n0,5,0,1", "bad-table", "Cell C2"),
        ("beta,delta\n\n1,nan", "bad-number", "Cell B3"),
        ("beta\n1/2", "bad-number", "Cell A2"),
        ("beta\n1e999", "bad-number", "Cell A2"),
        ("beta\n1 2", "bad-number", "Cell A2"),
        ("1,2\nbeta,delta\n3,4", "bad-table", "Cell A1"),
        ('name,beta\n"a,1\nb,2\n', "bad-table", "row 2"),
        ("name,beta\na,1\nb,2\nTotal,3", "bad-table", "Cell A4"),
        ("name,beta\ncafé,1\n".encode() + b"\xe9,2", "bad-table", "Cell A2"),
        ("beta\n", "bad-table", "no rows"),
        ("\n \n", "bad-table", "empty"),
        (b"PK\x03\x04 cut short", "unreadable-file", "workbook"),
        (b"\x89PNG\0\0\0\x01" + bytes(range(200)), "unreadable-file", "neither"),
    ],
)
def test_a_fault_names_its_cell(read, content, code, words):
    with pytest.raises(InputError) as caught:
        read(content)
    assert caught.value.code == code
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("text", "value"),
    [("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234", 1234), ("1,234,567", 1234567), ("\u22120,125", -0.125)],
)
def test_unmistakable_numbers_need_no_convention(text, value):
    assert meanings(text, "") == [value]


@given(strategies.floats(allow_nan=False, allow_infinity=False))
def test_every_float_comes_back_exactly(value):
    assert meanings(repr(value), ".") == meanings(repr(value).replace(".", ","), ",") == [value]


def test_a_workbook_reads_like_the_clean_table(read):
    book = workbook(["Runs"], [], [None, " name", "beta", "delta"], [None, "base", 0.96, "7%"], [None, "café", 1.025])
    book.create_sheet("Notes", 0).append(["Read me"])
    book.create_sheet("Old").append(["beta"])
    table = read(book)
    assert (table.numbers, table.texts) == EXPECTED
    assert "not 'Old'" in table.notices[0].message
    assert table.cell("beta", 1).startswith("Cell C5 of sheet 'Sheet'")


def test_a_merged_value_holds_for_each_of_its_rows(read):
    book = workbook(["beta", "delta"], [0.9, 1], [None, 2])
    book.active.merge_cells("A2:A3")
    assert read(book).numbers["beta"] == [0.9, 0.9]


@pytest.mark.parametrize("value", ["=1/2", datetime.date(2020, 5, 1), True, "#DIV/0!"])
def test_a_cell_without_a_number_is_not_taken_for_empty(read, value):
    with pytest.raises(InputError, match="Cell B2"):
        read(workbook(["beta", "delta"], [1, value]))
