"""Put the input on disk as an unpacked file, and detect its format."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

from epiaccessor.errors import EpiError, listing
from epiaccessor.files import sizes

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

# A file's first bytes are more reliable than its name: many ".xls" exports are really text.
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "excel",
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "feather",
    b"<stata_dta>": "stata",
    # Before Stata 13, a file began with the format's number, the byte order and two fixed bytes.
    **{bytes([release, order, 1, 0]): "stata" for release in range(104, 116) for order in (1, 2)},
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"HEADER RECORD*": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY&SY" % level: "bzip2" for level in range(1, 10)},
    b"\xfd7zXZ": "xz",
    **dict.fromkeys([b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0"], "R"),
    **dict.fromkeys([b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"], "pickle"),
    **dict.fromkeys([b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"], "archive"),
}
_SUFFIXES = {
    **{".xlsx": "excel", ".parquet": "parquet", ".feather": "feather", ".dta": "stata"},
    **{".sav": "spss", ".por": "portable", ".sas7bdat": "sas", ".xpt": "xport"},
    **{".rds": "R", ".rda": "R", ".rdata": "R", ".pkl": "pickle", ".pickle": "pickle"},
}
_PACKED = ("gzip", "bzip2", "xz", "zip")
_REFUSED = {
    "R": "is in R's own format (.rds or .rda). Save it from R with write.csv or haven::write_dta",
    "pickle": "is a Python pickle, which is never opened, as it can run code. Save it as Parquet",
    "archive": "is a Zstandard, 7-Zip or RAR archive. Unpack it first",
}
_DAMAGED = (EOFError, gzip.BadGzipFile, zlib.error, lzma.LZMAError, BadZipFile, RuntimeError)
_FORBIDDEN_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]')  # as in "<stdin>"
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\.|$)")
_MAX_LAYERS = 3
_PIECE_BYTES = 2**20


@contextmanager
def opened(source: Source) -> Iterator[tuple[Path, str]]:
    """Yield a plain file and its format. A stream or a packed file becomes a temporary file."""
    with ExitStack() as stack:

        def new_folder() -> Path:
            return Path(stack.enter_context(tempfile.TemporaryDirectory()))

        if isinstance(source, str | os.PathLike):
            file = _checked(Path(os.path.expanduser(source)))  # noqa: PTH111 (Path's can raise)
        elif hasattr(source, "read"):
            name = getattr(source, "name", None)
            name = _portable(name if isinstance(name, str) else "")
            file = _copy(_pieces(source), new_folder() / name)
        else:
            raise EpiError(f"path= must be a file's name or an open file, not {source!r:.40}.")

        for _ in range(_MAX_LAYERS + 1):
            if (kind := _kind(file)) not in _PACKED:
                break
            try:
                file = _unpack(file, kind, new_folder())
            except _DAMAGED as error:
                raise EpiError(
                    f"{file.name!r} is compressed, but cannot be unpacked ({error}). It may be "
                    "damaged, or protected by a password. Copy it again, or unpack it yourself."
                ) from error
        else:
            problem = f"is packed more than {_MAX_LAYERS} times"
            raise EpiError(f"{file.name!r} {problem}. Unpack it first.")
        if kind in _REFUSED:
            raise EpiError(f"{file.name!r} {_REFUSED[kind]}.")
        yield file, kind


def _portable(path: str) -> str:
    """Name a temporary copy after its source, in a way that Windows allows too."""
    name = _FORBIDDEN_IN_NAMES.sub("", Path(path).name).rstrip(". ")
    if _DEVICE.match(name):
        return f"_{name}"
    return name or "stream"


def _checked(file: Path) -> Path:
    size = file.stat().st_size
    if not (file.is_file() or file.is_dir()):
        fix = "Pass it as an open file, or as - to the command"
        raise EpiError(f"{str(file)!r} is a stream. {fix}.")
    if file.name.startswith("~$") and size < 1000:
        raise EpiError(
            f"{file.name!r} is the lock file that Excel keeps beside an open workbook. "
            f"Name the workbook itself, probably {file.name[2:]!r}."
        )
    sizes.check_size("The file", size, sizes.MAX_FILE_BYTES, "bytes")
    return file


def _kind(file: Path) -> str:
    if file.is_dir():
        if not any(file.rglob("*.parq*")):
            raise EpiError(f"{str(file)!r} is a folder with no Parquet files. Name one file.")
        return "parquet"
    with file.open("rb") as stream:
        start = stream.read(32)
    if not start:
        raise EpiError(f"{file.name!r} is empty. Check that it was saved or copied whole.")
    kind = next((kind for mark, kind in _SIGNATURES.items() if start.startswith(mark)), None)
    if kind == "zip" and _is_workbook(file):
        return "excel"
    return kind or _SUFFIXES.get(file.suffix.lower(), "text")


def _is_workbook(file: Path) -> bool:
    try:
        with ZipFile(file) as archive:
            return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))
    except (BadZipFile, ValueError, NotImplementedError):
        return file.suffix.lower() != ".zip"


def _unpack(file: Path, kind: str, folder: Path) -> Path:
    target = folder / (file.name if file.suffix.lower() in _SUFFIXES else file.stem)
    if kind == "gzip":
        with gzip.open(file) as unzipped:
            return _copy(_pieces(unzipped), target)
    if kind != "zip":
        with file.open("rb") as packed:
            return _copy(_all_streams(packed, kind), target)
    with ZipFile(file) as archive:
        files = (each for each in archive.infolist() if not each.is_dir())
        members = [each for each in files if not Path(each.filename).name.startswith(".")]
        if len(members) != 1:
            held = listing(each.filename for each in members) or "nothing"
            raise EpiError(f"{file.name!r} holds {held}, not one file. Unpack the one you want.")
        sizes.check_size("Unpacked, the file", members[0].file_size, sizes.MAX_FILE_BYTES, "bytes")
        with archive.open(members[0]) as stream:
            return _copy(_pieces(stream), folder / _portable(members[0].filename))


def _all_streams(packed: IO[bytes], kind: str) -> Iterator[bytes]:
    """Unpack bzip2 or xz in pieces. Only null bytes may stand between the streams, or after them.

    Python's own readers stop silently at padding or damage after the first stream.
    """
    rest = b""
    while rest := rest or packed.read(_PIECE_BYTES):
        if not (rest := rest.lstrip(b"\0")):
            continue
        stream = bz2.BZ2Decompressor() if kind == "bzip2" else lzma.LZMADecompressor()
        while not stream.eof:
            if stream.needs_input and not (rest := rest or packed.read(_PIECE_BYTES)):
                raise EOFError("it ends in the middle of a stream")
            try:
                yield stream.decompress(rest, _PIECE_BYTES)
            except OSError as error:  # bz2 reports damage in this way
                raise EOFError(error) from error
            rest = b""
        rest = stream.unused_data


def _pieces(stream: Any) -> Iterator[bytes]:
    while piece := stream.read(_PIECE_BYTES):
        yield piece.encode() if isinstance(piece, str) else piece


def _copy(pieces: Iterable[bytes], target: Path) -> Path:
    """Check the size after writing each piece, because a small file can unpack to any size."""
    with target.open("wb") as copy:
        for piece in pieces:
            copy.write(piece)
            sizes.check_size("Read so far, the file", copy.tell(), sizes.MAX_FILE_BYTES, "bytes")
    return target
