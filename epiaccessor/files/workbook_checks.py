"""Check a zipped workbook for what would crash calamine, or what calamine would not report.

A small file can unpack to gigabytes, and one far-off cell makes a sheet of billions.
"""

import re
import struct
import zipfile
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from epiaccessor.files import sizes

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d+)["'][^>]*(?<!/)>""")
# A formula whose result is empty text has t="str".
_UNSAVED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*><f[^>]*(?:/>|>[^<]*</f>)<v>([^<]*)</v>')
_XLSB_RANGE = b"\x94\x01\x10"

Range = tuple[tuple[int, int], tuple[int, int]]  # the first and last cell, by row and column


def inspect(file: Path) -> tuple[dict[str, str], dict[str, list[Range]]]:
    """Check the size, and return by sheet a formula with no value and (in ods) the merged cells."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        sizes.check_size("Unpacked, the workbook", unpacked, sizes.MAX_UNPACKED_BYTES, "bytes")
        unsaved, merged = {}, {}
        # A program that writes formulas without calculating them asks for that to be done later.
        has_book = "xl/workbook.xml" in archive.namelist()
        is_uncalculated = has_book and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        for member in members:
            with archive.open(member) as stream:  # reading fails if the stated size is false
                if member.filename == "content.xml":
                    merged = _scan_ods(stream)
                elif "sheets/" in member.filename and member.filename.endswith(".bin"):
                    _scan_xlsb(stream)
                elif cell := _scan_xlsx(stream, is_uncalculated):
                    unsaved[Path(member.filename).name] = cell
        names = _sheet_names(archive) if unsaved else {}
    return {names.get(part, part): cell for part, cell in unsaved.items()}, merged


def _check_range(rows: int, columns: int) -> None:
    sizes.check_size("A sheet's used range", rows * columns, sizes.MAX_SHEET_CELLS, "cells")


def _scan_xlsx(stream: IO[bytes], is_uncalculated: bool) -> str:
    """Return the cell of a formula with no value, or with the 0 that XlsxWriter saves for one."""
    first_formula: dict[bytes, bytes] = {}
    calculated: set[bytes] = set()
    n_rows, columns, tail, unsaved = 0, {b"A"}, b"", None
    while chunk := stream.read(2**22):
        found = _FILLED_CELL.findall(text := tail + chunk)
        columns.update(column for column, _ in found)
        n_rows = max([n_rows, *map(int, {row for _, row in found})])
        last = max(columns, key=lambda column: (len(column), column))
        _check_range(n_rows, sum((x - 64) * 26**i for i, x in enumerate(last[::-1])))
        if b"><f" in text:
            unsaved = unsaved or _UNSAVED.search(text)
            for column, row, value in _FORMULA.findall(text) if is_uncalculated else ():
                first_formula.setdefault(column, column + row)
                if value != b"0":
                    calculated.add(column)
        tail = chunk[-2000:]
    zeros = (cell for column, cell in first_formula.items() if column not in calculated)
    return (unsaved[1] if unsaved else next(zeros, b"")).decode()


def _scan_xlsb(stream: IO[bytes]) -> None:
    _, found, rest = stream.read(1000).partition(_XLSB_RANGE)
    if found:
        _, last_row, _, last_column = struct.unpack_from("<4I", rest)
        _check_range(last_row + 1, last_column + 1)


def _scan_ods(stream: IO[bytes]) -> dict[str, list[Range]]:
    """Return the merged cells. Of the repeated rows and cells, only filled ones widen the range."""
    row = column = width = top = 0
    merged: dict[str, list[Range]] = {}
    own: list[Range] = []

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal row, column, width, top, own
        if tag == "table:table":
            row = width = 0
            own = merged.setdefault(given.get("table:name", ""), [])
        elif tag == "table:table-row":
            top, row, column = row, row + int(given.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            left, column = column, column + int(given.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") for name in given):
                _check_range(row, width := max(width, column))
                down = int(given.get("table:number-rows-spanned", 1))
                across = int(given.get("table:number-columns-spanned", 1))
                if down * across > 1:
                    _check_range(row + down - 1, left + across)
                    own += [((x, left), (x + down - 1, left + across - 1)) for x in range(top, row)]

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)
    return merged


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map the name of each sheet's file to the sheet's name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): Path(link.get("Target", "")).name for link in links}
    return {
        files[link]: sheet.attrib["name"]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        for name, link in sheet.items()
        if name.endswith("}id")
    }
