"""Workbooks. counts.xls holds invented numbers, and was written with xlwt."""

import datetime
import io
import struct
from pathlib import Path

import openpyxl
import pytest

import fitkit as fk
from fitkit.data.readers.formats._sheet_errors import zipped
from fitkit.data.readers.formats._sheets import _run_calamine

ROWS = [["day", "adults"], [0, 1.234], [2, "#N/A"], [4, 31]]
READ = {0: 1.234, 4: 31}


def xlsx(merge=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merge or ():
            sheet.merge_cells(cells)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def ods(last):
    def number(x):
        return f'<table:table-cell office:value-type="float" office:value="{x}"/>'

    rows = [number(0) + number(1.234), number(4) + (last or number(31))]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = f'<office:spreadsheet><table:table table:name="A">{body}</table:table>'
    parts = {
        "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": b"<manifest:manifest/>",
        "content.xml": f"{content}</office:spreadsheet>".encode(),
    }
    return io.BytesIO(zipped(parts))


def xlsb(broken):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(0x81) + record(0x94, struct.pack("<4I", 0, 1, 0, 1)) + record(0x91)
    for row, (day, count) in enumerate(READ.items()):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        sheet += record(5, struct.pack("<IId", 0, 0, day))
        error = record(3, struct.pack("<IIB", 1, 0, 7))
        sheet += error if broken and row else record(5, struct.pack("<IId", 1, 0, count))
    link = '<Relationship Id="r1" Type="worksheet" Target="worksheets/sheet1.bin"/>'
    root = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument"
    book = (
        record(0x9C, bytes(8) + text("r1") + text("A")) + record(0x90) + record(0x9D) + record(0x84)
    )
    parts = {
        "_rels/.rels": f'<Relationship Id="r" Type="{root}" Target="xl/workbook.bin"/>'.encode(),
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>".encode(),
        "xl/worksheets/sheet1.bin": sheet + record(0x92),
    }
    return io.BytesIO(zipped(parts))


def read(file, **options):
    return fk.read_series(file, **options).to_frame().iloc[:, 0].dropna().to_dict()


def test_a_table_is_found_below_a_merged_title_whatever_the_files_name(tmp_path):
    rows = [["Cage 3"], [], *([None, None, *row] for row in ROWS), [None, None, "Total", 32.234]]
    (path := tmp_path / "counts.csv").write_bytes(xlsx(["A1:D1"], A=rows, notes=[["hot"]]).read())
    assert read(path, decimal=",") == READ


def test_several_sheets_must_be_chosen_between():
    book = xlsx(A=[["day", "n"], [0, 5], [1, 6]], B=ROWS).read()
    with pytest.raises(fk.DataError, match=r"2 sheets that hold tables: A, B.*--sheet"):
        read(io.BytesIO(book))
    with pytest.raises(fk.DataError, match="has no sheet 'C'"):
        read(io.BytesIO(book), sheet="C")
    assert read(io.BytesIO(book), sheet="b") == READ


def test_date_and_duration_cells():
    dates = [datetime.date(2024, 2, 1), datetime.datetime(2024, 3, 1, 12)]
    spans = [datetime.timedelta(hours=6), datetime.timedelta(hours=42)]
    assert read(xlsx(A=[["when", "n"], *zip(dates, [5, 6], strict=True)])) == {0: 5, 29.5: 6}
    assert read(xlsx(A=[["when", "n"], *zip(spans, [5, 6], strict=True)])) == {0: 5, 1.5: 6}


def test_a_merged_name_belongs_to_each_of_its_rows():
    rows = [["cage", "day", "n"], ["A", 0, 1], [None, 2, 3], ["B", 0, 5], [None, 2, 7]]
    many = fk.read_many(xlsx(["A2:A3", "A4:A5"], A=rows), "cage")
    assert many["B"].to_frame()["n"].to_dict() == {0: 5, 2: 7}


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "=formula")])
def test_an_error_cell_is_not_taken_as_missing(cell, shown):
    with pytest.raises(fk.DataError, match=f"sheet 'A', row 6: '{shown}"):
        read(xlsx(A=[[], *ROWS, [6, cell]]))


def test_opendocument():
    assert read(ods(None)) == READ
    error = (
        '<table:table-cell table:formula="of:=1/0" office:value-type="float" office:value="0">'
        "<text:p>#DIV/0!</text:p></table:table-cell>"
    )
    with pytest.raises(fk.DataError, match="sheet 'A', row 2: '#DIV/0!'"):
        read(ods(error))


def test_the_binary_formats():
    path = Path(__file__).with_name("counts.xls")
    assert read(path, sheet="sound") == read(xlsb(broken=False)) == READ
    with pytest.raises(fk.DataError, match="sheet 'broken', row 4: '#ERROR!'"):
        read(path, sheet="broken")
    with pytest.raises(fk.DataError, match="sheet 'A', row 2: '#ERROR!'"):
        read(xlsb(broken=True))


def test_a_damaged_workbook_is_refused_quietly(capfd):
    for content in (xlsx(A=ROWS).read(), Path(__file__).with_name("counts.xls").read_bytes()):
        with pytest.raises(fk.DataError, match="damaged"):
            read(io.BytesIO(content[:1500]))
    assert capfd.readouterr() == ("", "")


def test_a_far_note_does_not_fill_the_rows_between():
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["ALL2000"] = "checked"
    book.save(file := io.BytesIO())
    (sheet,) = _run_calamine(file.getvalue(), "book", None)
    assert sheet["size"] == [2000, 1000]
    assert sum(map(len, sheet["rows"])) < 1010
