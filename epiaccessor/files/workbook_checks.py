"""Look inside a zipped workbook for what its reader would not survive, or would not mention.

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
_XLSB_RANGE = b"\x94\x01\x10"


def inspect(file: Path) -> dict[str, str]:
    """Enforce the limits, and give each sheet's first formula that has no saved value."""
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        sizes.check_size("Unpacked, the workbook", unpacked, sizes.MAX_UNPACKED_BYTES, "bytes")
        unsaved = {}
        for member in members:
            with archive.open(member) as stream:  # which also fails if the stated size is false
                if member.filename == "content.xml":
                    _ods(stream)
                elif "sheets/" in member.filename and member.filename.endswith(".bin"):
                    _xlsb(stream)
                elif cell := _xlsx(stream):
                    unsaved[Path(member.filename).name] = cell
        names = _sheet_names(archive) if unsaved else {}
    return {names.get(part, part): cell for part, cell in unsaved.items()}


def _check_range(rows: int, columns: int) -> None:
    sizes.check_size("A sheet's used range", rows * columns, sizes.MAX_SHEET_CELLS, "cells")


def _xlsx(stream: IO[bytes]) -> str:
    n_rows, columns, tail, unsaved = 0, {b"A"}, b"", None
    while chunk := stream.read(2**22):
        found = _FILLED_CELL.findall(text := tail + chunk)
        columns.update(column for column, _ in found)
        n_rows = max([n_rows, *map(int, {row for _, row in found})])
        last = max(columns, key=lambda column: (len(column), column))
        _check_range(n_rows, sum((x - 64) * 26**i for i, x in enumerate(last[::-1])))
        unsaved = unsaved or (_UNSAVED.search(text) if b"><f" in text else None)
        tail = chunk[-2000:]
    return unsaved[1].decode() if unsaved else ""


def _xlsb(stream: IO[bytes]) -> None:
    _, found, rest = stream.read(1000).partition(_XLSB_RANGE)
    if found:
        _, last_row, _, last_column = struct.unpack_from("<4I", rest)
        _check_range(last_row + 1, last_column + 1)


def _ods(stream: IO[bytes]) -> None:
    """Rows and cells carry a number of repeats. Only those with a value widen the range."""
    row = column = width = 0

    def start(tag: str, given: dict[str, str]) -> None:
        nonlocal row, column, width
        if tag == "table:table":
            row = width = 0
        elif tag == "table:table-row":
            row, column = row + int(given.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            column += int(given.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") for name in given):
                _check_range(row, width := max(width, column))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(stream)


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the name of each sheet's file."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    files = {link.get("Id"): Path(link.get("Target", "")).name for link in links}
    return {
        files[link]: sheet.attrib["name"]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        for name, link in sheet.items()
        if name.endswith("}id")
    }
