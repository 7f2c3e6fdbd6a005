"""Get a file onto the disk, unpacked, and tell its format."""

import gzip
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from epiaccessor.errors import EpiError, listing
from epiaccessor.files import sizes, unpacking

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

# A file's first bytes say more than its name: many an ".xls" export is really text.
_SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "excel",
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "feather",
    b"<stata_dta>": "stata",
    # Before Stata 13: the format's number, the byte order, and two fixed bytes.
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
_MAX_LAYERS = 3


@contextmanager
def opened(source: Source) -> Iterator[tuple[Path, str]]:
    """Yield a plain file and its format. Streams and packed files go through a temporary one."""
    with ExitStack() as stack:

        def spill(pieces: Iterable[bytes], name: str) -> Path:
            return _copy(pieces, Path(stack.enter_context(tempfile.TemporaryDirectory())) / name)

        if isinstance(source, str | os.PathLike):
            file = _checked(Path(os.path.expanduser(source)))  # noqa: PTH111 (this one never raises)
        elif hasattr(source, "read"):
            name = getattr(source, "name", None)
            file = spill(
                _pieces(source), Path(name).name if isinstance(name, str) and name else "stream"
            )
        else:
            raise EpiError(f"path= must be a file's name or an open file, not {source!r:.40}.")

        for _ in range(_MAX_LAYERS + 1):
            if (kind := _kind(file)) not in _PACKED:
                break
            try:
                with _unpacked(file, kind) as (pieces, name):
                    file = spill(pieces, name)
            except (
                EOFError,
                gzip.BadGzipFile,
                zlib.error,
                lzma.LZMAError,
                zipfile.BadZipFile,
                RuntimeError,
            ) as error:
                raise EpiError(
                    f"{file.name!r} is compressed, but cannot be unpacked ({error}). It may be "
                    "damaged, or protected by a password. Copy it again, or unpack it yourself."
                ) from error
        else:
            raise EpiError(
                f"{file.name!r} is packed more than {_MAX_LAYERS} times. Unpack it first."
            )
        if kind in _REFUSED:
            raise EpiError(f"{file.name!r} {_REFUSED[kind]}.")
        yield file, kind


def _checked(file: Path) -> Path:
    size = file.stat().st_size
    if not (file.is_file() or file.is_dir()):
        raise EpiError(
            f"{str(file)!r} is a stream. Pass it as an open file, or as - to the command."
        )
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
        with zipfile.ZipFile(file) as archive:
            return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return file.suffix.lower() != ".zip"


@contextmanager
def _unpacked(file: Path, kind: str) -> Iterator[tuple[Iterable[bytes], str]]:
    name = file.name if _SUFFIXES.get(file.suffix.lower()) else file.stem
    if kind == "gzip":
        with gzip.open(file) as unzipped:
            yield _pieces(unzipped), name
        return
    if kind != "zip":
        with file.open("rb") as packed:
            yield unpacking.all_streams(packed, kind), name
        return
    with zipfile.ZipFile(file) as archive:
        files = (each for each in archive.infolist() if not each.is_dir())
        members = [each for each in files if not Path(each.filename).name.startswith(".")]
        if len(members) != 1:
            held = listing(each.filename for each in members) or "nothing"
            raise EpiError(f"{file.name!r} holds {held}, not one file. Unpack the one you want.")
        sizes.check_size("Unpacked, the file", members[0].file_size, sizes.MAX_FILE_BYTES, "bytes")
        with archive.open(members[0]) as stream:
            yield _pieces(stream), Path(members[0].filename).name


def _pieces(stream: Any) -> Iterator[bytes]:
    while piece := stream.read(unpacking.PIECE_BYTES):
        yield piece.encode() if isinstance(piece, str) else piece


def _copy(pieces: Iterable[bytes], target: Path) -> Path:
    """A piece at a time, as a small file can unpack to any size."""
    with target.open("wb") as copy:
        for piece in pieces:
            copy.write(piece)
            sizes.check_size("Read so far, the file", copy.tell(), sizes.MAX_FILE_BYTES, "bytes")
    return target
