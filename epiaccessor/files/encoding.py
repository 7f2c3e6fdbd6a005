"""Bytes to text."""

import codecs
import re

from epiaccessor.errors import EpiError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
# Western words have an accent here and there. Whole words of high bytes are another alphabet.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4}")


def decode(data: bytes, encoding: str | None) -> str:
    known = encoding or _marked(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise EpiError(
            f"encoding={encoding!r} is not a text encoding. Try 'utf-8', 'cp1252' or 'utf-16'."
        ) from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        text = _as_western(data, at) if known is None else _refuse(data, at, known)
    if "\0" in text:
        raise EpiError(
            "The file holds null bytes, so it is damaged or is not text. Save it again as CSV, or "
            "name its encoding with encoding=."
        )
    return text.replace("\ufeff", "").rstrip("\x1a")  # DOS ends a file with Ctrl-Z


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the null half of each separator, digit and Latin letter.
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:4000]) / 10):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_western(data: bytes, at: int) -> str:
    if b"\0" in data or _NOT_WESTERN.search(data) or _UTF8_LETTER.search(data):
        return _refuse(data, at, "UTF-8")
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError as error:
        return _refuse(data, error.start, "UTF-8 or Windows-1252")
    example = " ".join(text[max(at - 12, 0) : at + 12].split())
    warn(
        f"The file is not UTF-8, and was read as Windows-1252: {example!r}. "
        "If those letters look wrong, name the right code page with encoding=."
    )
    return text


def _refuse(data: bytes, at: int, tried: str) -> str:
    line = data.count(b"\n", 0, at) + 1
    raise EpiError(
        f"Line {line:,} is not valid {tried}. Name the file's encoding with encoding= (such as "
        "cp1250, cp1251 or shift_jis), or save it again as UTF-8 if it mixes several."
    )
