"""Bytes in any encoding to bytes in UTF-8."""

import codecs
import re
from itertools import islice

from epiaccessor.errors import EpiError, warn

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_USUAL = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"]
_USUAL += ["gb18030", "big5", "cp932", "cp949"]
# On a few short words every code page looks sound. But no Western word is all accents, or holds
# a letter in UTF-8.
_NOT_WESTERN = re.compile(
    rb"(?<![A-Za-z\x80-\xff])([\x80-\xff])(?!\1|\xa0)(?<!\xa0)[\x80-\xff]+(?![A-Za-z\x80-\xff])"
    rb"|[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]"
)


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    known = encoding or _marked(data)
    try:
        if known or not data.isascii():
            data = data.decode(known or "utf-8").encode()
    except (LookupError, TypeError):
        raise EpiError(
            f"encoding={encoding!r} is not a text encoding. Try 'utf-8', 'cp1252' or 'utf-16'."
        ) from None
    except UnicodeError as error:
        data = _as_western(data, getattr(error, "start", 0), known)
    if b"\0" in data:
        raise EpiError(
            "The file holds null bytes, so it is damaged or is not text. Save it again as CSV, or "
            "name its encoding with encoding=."
        )
    return data.replace(codecs.BOM_UTF8, b"").rstrip(b"\x1a")  # DOS ends a file with Ctrl-Z


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the null half of each separator, digit and Latin letter.
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:4000]) / 10):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_western(data: bytes, at: int, known: str | None) -> bytes:
    """Only Windows-1252 is ever guessed: in another alphabet, a wrong guess garbles whole words."""
    from charset_normalizer import from_bytes

    accents = islice(re.finditer(rb"[\x80-\xff]+", data), 500)
    sample = b"\n".join(data[max(x.start() - 40, 0) : x.end() + 40][:200] for x in accents)
    fitting = {
        x for match in from_bytes(sample, cp_isolation=_USUAL) for x in match.could_be_from_charset
    }
    if not known and "cp1252" in fitting and not _NOT_WESTERN.search(sample):
        text = data.decode("cp1252", errors="replace")
        if "\ufffd" not in text:
            example = " ".join(text[max(at - 12, 0) : at + 12].split())
            warn(
                f"The file is not UTF-8, and was read as Windows-1252: {example!r}. "
                "If those letters look wrong, name the right code page with encoding=."
            )
            return text.encode()
    line = data.count(b"\n", 0, at) + 1
    likely = ", ".join(x for x in _USUAL[1:] if x in fitting) or "cp1252"
    raise EpiError(
        f"Line {line:,} is not valid {known or 'UTF-8'}. Name the file's encoding with encoding= "
        f"(it could be {likely}), or save it again as UTF-8 if it mixes several."
    )
