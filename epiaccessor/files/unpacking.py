"""Unpack bzip2 and xz files of several streams.

Python's own readers stop without a word at padding or damage after the first stream.
"""

import bz2
import lzma
from collections.abc import Iterator
from typing import IO

PIECE_BYTES = 2**20
DECOMPRESSORS: dict[str, type[bz2.BZ2Decompressor | lzma.LZMADecompressor]] = {
    "bzip2": bz2.BZ2Decompressor,
    "xz": lzma.LZMADecompressor,
}


def all_streams(packed: IO[bytes], kind: str) -> Iterator[bytes]:
    """Yield the content in pieces. Only null bytes may stand between the streams, or after them."""
    rest = b""
    while rest := rest or packed.read(PIECE_BYTES):
        if not (rest := rest.lstrip(b"\0")):
            continue
        stream = DECOMPRESSORS[kind]()
        while not stream.eof:
            if stream.needs_input and not (rest := rest or packed.read(PIECE_BYTES)):
                raise EOFError("it ends in the middle of a stream")
            try:
                yield stream.decompress(rest, PIECE_BYTES)
            except OSError as error:  # as bz2 reports damage
                raise EOFError(error) from error
            rest = b""
        rest = stream.unused_data
