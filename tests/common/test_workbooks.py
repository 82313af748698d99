import io
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from common.errors import TooLarge
from common.tables.reader import read_table
from tests.common.test_tables import cells, read, workbook


def edited(rows, edit):
    book, file = openpyxl.load_workbook(io.BytesIO(workbook(People=rows))), io.BytesIO()
    edit(book.active)
    book.save(file)
    return file.getvalue()


def with_sheet_data(xml):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(People=[["email"]]))) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", xml.encode() + b"</sheetData>"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("value", "pattern", "text"),
    [
        (42, "000000", "000042"),
        (2.5, "0.00", "2.50"),
        (2.675, "0.00", "2.68"),
        (0.125, "0.0%", "12.5%"),
        (0.1 + 0.2, "General", "0.3"),
        (1e-7, "General", "0.0000001"),
        (123456789012, "General", "123456789012"),
        (1.5e22, "General", "1.5E+22"),
        (12345.6, "0.00E+00", "1.23E+04"),
        (-1234.5, "#,##0.00;(#,##0.00)", "(1,234.50)"),
        (1234.5, '"$"#,##0', "$1,235"),
        (5550100, "000-0000", "555-0100"),
        (2125550100, r"[<=9999999]###\-####;\(###\)\ ###\-####", "(212) 555-0100"),
        (7, '"SEV-"0', "SEV-7"),
        (7, "@", "7"),
        (True, "General", "TRUE"),
        (date(2027, 3, 4), "dd/mm/yyyy", "04/03/2027"),
        (date(2027, 3, 4), "d-mmm", "4-Mar"),
        (date(2027, 3, 4), "mm-dd-yy", "2027-03-04"),
        (datetime(2027, 3, 4, 15, 6), "yyyy-mm-dd h:mm AM/PM", "2027-03-04 3:06 PM"),
        (time(3, 4, 5, 678000), "hh:mm:ss.000", "03:04:05.678"),
        (time(15, 4), '上午/下午h"时"mm"分"', "下午3时04分"),
        (timedelta(seconds=3700), "[s]", "3700"),
        (time(9, 5), "hh:mm", "09:05"),
        (timedelta(hours=30), "[h]:mm", "30:00"),
    ],
)
def test_a_cell_reads_as_it_shows(value, pattern, text):
    file = edited([["email"], [value]], lambda sheet: setattr(sheet["A2"], "number_format", pattern))
    assert cells(file) == [{"email": text}]


def test_an_error_counts_only_in_a_column_that_is_read():
    table = read(workbook(People=[["email", "other"], ["a@example.org", "#REF!"], ["#N/A", ""]]))
    assert (len(table.records), table.errors) == (1, [(3, "“email” holds the error #N/A.")])


def test_a_merged_cell_is_in_each_of_its_rows():
    rows = [["email", "name"], ["a", "Both"], ["b"], ["c"]]
    assert [each["name"] for each in cells(edited(rows, lambda sheet: sheet.merge_cells("B2:B3")))] == [
        "Both",
        "Both",
        "",
    ]


def test_a_column_far_to_the_right_is_read():
    file = workbook(Wide=[["id", *(f"c{n}" for n in range(500)), "value"], ["web", *[""] * 500, "Core"]])
    [record] = read_table(io.BytesIO(file), {"id": (), "value": ()}, ["id", "value"]).records
    assert record.cells == {"id": "web", "value": "Core"}


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ("<row>" + "<c><v>1</v></c>" * 20_000 + "</row>", "Line 2 is too long"),
        ("<row><c><v>1</v></c></row>" * 11, "limit of 10 rows"),
        (("<row>" + "<c/>" * 10_000 + "<c><v>1</v></c></row>") * 10 + "<x/>" * 150_000 + "<row/>", "empty cells"),
    ],
    ids=["wide", "long", "hollow"],
)
def test_a_costly_workbook_is_refused_before_it_is_parsed(xml, cause, settings, monkeypatch):
    file, settings.MAX_UPLOAD_ROWS = with_sheet_data(xml), 10
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(TooLarge, match=cause):
        read(file)


def test_a_title_merged_over_two_header_rows_counts():
    rows = [["Contact", "name"], ["email"], *[[f"a{n}", "Ada"] for n in range(60)]]
    found = cells(edited(rows, lambda sheet: sheet.merge_cells("B1:B2")))
    assert found == [{"email": f"a{n}", "name": "Ada"} for n in range(60)]
