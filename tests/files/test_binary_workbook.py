"""Excel's binary workbook (xlsb), built here from the records of Microsoft's [MS-XLSB]."""

import struct
import zipfile
from importlib.metadata import version

from epiaccessor import read_linelist

ROW = 0
TEXT_CELL = 6
USED_RANGE = 148
SHEET_NAME = 156
MERGED_RANGE = 176

# The kinds of record that begin and end each section.
SHEET = 129, 130
BOOK = 131, 132
SHEET_LIST = 143, 144
CELLS = 145, 146
MERGES = 177, 178


def record(kind, content=b""):
    """Write the kind, at seven bits to a byte, then the length and the content."""
    head = [kind] if kind < 128 else [128 + kind % 128, kind // 128]
    return bytes([*head, len(content)]) + content


def section(kinds, content, heading=b""):
    begin, end = kinds
    return record(begin, heading) + content + record(end)


def integers(*values):
    return struct.pack(f"<{len(values)}I", *values)


def text(value):
    return integers(len(value)) + value.encode("utf-16le")


def link(kind, target):
    root = "http://schemas.openxmlformats.org"
    return (
        f'<Relationships xmlns="{root}/package/2006/relationships"><Relationship Id="rId1" '
        f'Type="{root}/officeDocument/2006/relationships/{kind}" Target="{target}"/>'
        "</Relationships>"
    )


def save_xlsb(path, rows, merged_range):
    cells = b""
    for number, row in enumerate(rows):
        cells += record(ROW, integers(number) + bytes(13))
        for column, value in enumerate(row):
            if value is not None:
                cells += record(TEXT_CELL, integers(column, 0) + text(value))
    sheet = record(USED_RANGE, integers(0, len(rows) - 1, 0, len(rows[0]) - 1))
    sheet += section(CELLS, cells)
    sheet += section(MERGES, record(MERGED_RANGE, integers(*merged_range)), heading=integers(1))
    name = record(SHEET_NAME, integers(0, 1) + text("rId1") + text("data"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("_rels/.rels", link("officeDocument", "xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", section(BOOK, section(SHEET_LIST, name)))
        archive.writestr("xl/_rels/workbook.bin.rels", link("worksheet", "worksheets/sheet1.bin"))
        archive.writestr("xl/worksheets/sheet1.bin", section(SHEET, sheet))


def test_a_binary_workbook_is_read_and_its_merged_cells_are_filled_from_calamine_0_12(tmp_path):
    rows = [["ward", "bed"], ["A", "1"], [None, "2"], ["B", "3"]]
    save_xlsb(tmp_path / "cases.xlsb", rows, merged_range=(1, 2, 0, 0))
    frame = read_linelist(tmp_path / "cases.xlsb")
    major, minor = map(int, version("python-calamine").split(".")[:2])
    covered_cell = "A" if (major, minor) >= (0, 12) else "missing"
    assert frame["ward"].fillna("missing").tolist() == ["A", covered_cell, "B"]
    assert frame["bed"].tolist() == [1, 2, 3]
