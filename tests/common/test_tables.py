import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.errors import Problem, TooLarge
from common.tables.reader import read_table
from common.tables.writer import csv_lines, guard, unguard

COLUMNS = {"email": ("e-mail address",), "name": ("full name",)}
PEOPLE = [{"email": "a@example.org", "name": "Inès Kühn"}, {"email": "b@example.org", "name": "Núñez, O'Hara; Jr."}]


def read(content, **options):
    return read_table(
        io.BytesIO(content if isinstance(content, bytes) else content.encode()), COLUMNS, ["email"], **options
    )


def cells(content, **options):
    table = read(content, **options)
    assert table.errors == []
    return [record.cells for record in table.records]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
@pytest.mark.parametrize(("separator", "newline"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_any_common_encoding_separator_and_line_ending(encoding, separator, newline):
    rows = [
        ["Staff list"],
        [],
        [" E-Mail Address ", "FULL NAME"],
        *([each["email"], f'"{each["name"]}"'] for each in PEOPLE),
        ["", ""],
    ]
    assert cells(newline.join(separator.join(row) for row in rows).encode(encoding)) == PEOPLE


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łukasz Żółć", "cp1250"), ("Александр Иванов", "cp1251"), ("山田 たろう", "cp932")]
)
def test_another_code_page_is_read_rightly_or_called_ambiguous_and_can_be_named(name, encoding):
    content = f"email,name\na@example.org,{name}\n".encode(encoding)
    try:
        found = cells(content)[0]["name"]
    except Problem as problem:
        found = problem.code
    assert found in (name, "ambiguous_file")
    assert cells(content, encoding=encoding)[0]["name"] == name


def test_an_inferred_encoding_and_ignored_columns_are_noted():
    notes = read("email,name,Desk\na@example.org,Inès,4\n".encode("cp1252")).notes
    assert "read as cp1252" in notes[0]
    assert notes[1] == "These columns were ignored: Desk."


def test_a_workbook_with_a_cover_sheet_and_a_title():
    rows = [["Staff"], [], ["Email", "Name"], *(list(each.values()) for each in PEOPLE)]
    table = read(workbook(Cover=[["Read me"]], People=rows))
    assert [(record.line, record.cells) for record in table.records] == [(4, PEOPLE[0]), (5, PEOPLE[1])]


def test_two_fitting_sheets_are_ambiguous_until_one_is_named():
    content = workbook(Old=[["email"], ["a@example.org"]], New=[["email"], ["b@example.org"]])
    with pytest.raises(Problem, match="the sheets Old, New"):
        read(content)
    assert cells(content, sheet="new") == [{"email": "b@example.org"}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"name\nAnn\n", "with these columns: email"),
        (b"email,E-mail address\n", "the columns email, E-mail address"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "damaged"),
        (b"\xd0\xcf\x11\xe0 old", "old or password-protected"),
    ],
)
def test_an_unreadable_file_says_why(content, message):
    with pytest.raises(Problem, match=message):
        read(content)


def test_shifted_cells_and_an_open_quote_are_errors_by_line():
    table = read('email;name\na@example.org;Ann\nb@example.org;Bo;Jr\nc@example.org;"Cy\nd@example.org;Di\n')
    assert [error.line for error in table.errors] == [3, 4]


def test_an_open_quote_in_an_ignored_column_loses_no_rows_silently():
    assert [
        error.line for error in read('email,name,desk\na@example.org,Ann,"by the\nb@example.org,Bo,4\n').errors
    ] == [2]
    assert len(cells('email,name,desk\na@example.org,Ann,"by the\nwindow"\nb@example.org,Bo,4\n')) == 2


def test_a_separator_at_the_end_of_every_row_is_harmless_and_of_one_row_is_a_shift():
    assert len(cells("email,name\na@example.org,Ann,\nb@example.org,Bo,\n")) == 2
    assert [error.line for error in read("email,name,desk\na@example.org,Doe, Jane,\nb@example.org,Bo,4\n").errors] == [
        2
    ]


def test_a_codec_that_yields_half_a_character_is_refused():
    with pytest.raises(Problem, match="not valid"):
        read(b"email,\\ud800\n", encoding="unicode_escape")


def test_the_limits_count_rows_bytes_and_unpacked_bytes(settings):
    settings.MAX_UPLOAD_ROWS, settings.MAX_UPLOAD_BYTES = 2, 2**20
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 2**21)
    assert len(cells("email\na\nb\n\n")) == 2
    for content, message in (
        ("email\na\nb\nc\n", "2 rows"),
        (workbook(S=[["email"]] * 60), "2 rows"),
        (b"x" * 2**21, "1 MB"),
        (bomb.getvalue(), "Unpacked"),
    ):
        with pytest.raises(TooLarge, match=message):
            read(content)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "'=1"])
def test_text_that_a_spreadsheet_would_run_stays_text(text):
    assert list(csv_lines(["a"], [[text]]))[-1] == f'"\'{text}"\r\n'


@given(st.text("'=+-@ a\t"))
def test_guarding_is_reversible(text):
    assert unguard(guard(text)) == text


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gb18030", ["王芳"]),
        ("gb18030", ["欧阳娜", "赵磊"]),
        ("big5", ["陳怡君", "黃志明"]),
        ("cp932", ["佐藤 花子", "鈴木 一郎"]),
        ("cp949", ["김민준", "박서연"]),
        ("cp1254", ["Işıl Şahin", "Gökçe Ağaoğlu"]),
        ("cp1250", ["Łukasz Wójcik", "Jiří Dvořák"]),
        ("cp1250", ["Ivan Kovačić"]),
        ("cp1250", ["Zdeněk Novák"]),
        ("cp1250", ["Győző Erdős"]),
        ("koi8_r", ["Иван Петров"]),
        ("cp1251", ["Ирина Волкова"]),
        ("cp1253", ["Νίκος Παππάς"]),
        ("cp1252", ["Søren Kjær", "João Peña"]),
        ("mac_roman", ["Inès Kühn", "Zoë Núñez"]),
    ],
)
def test_names_in_a_code_page_are_read_rightly_or_shown_for_a_choice(encoding, names):
    content = "".join(["email,name\n", *(f"a@example.org,{name}\n" for name in names)]).encode(encoding)
    try:
        found = [each["name"] for each in cells(content)]
    except Problem as error:
        found = names if any(f"{encoding} reads “{name}”" in error.detail for name in names) else error.detail
    assert found == names


def test_the_headers_words_settle_the_encoding():
    table = read_table(io.BytesIO("邮箱,x\na,Ã\n".encode("gb18030")), {"email": ("邮箱",), "x": ()}, ["email"])
    assert table.records[0].cells == {"email": "a", "x": "Ã"}


def test_a_row_of_endless_separators_is_refused():
    with pytest.raises(TooLarge, match="Line 2 is too long"):
        read("email\n" + "," * 2_000_000)
