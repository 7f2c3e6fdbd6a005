"""Convert text in any encoding to UTF-8."""

import codecs

from epiaccessor.errors import EpiError, warn
from epiaccessor.files import code_pages

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def as_utf8(data: bytes, encoding: str | None) -> bytes:
    known = encoding or _detect_unicode(data)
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


def _detect_unicode(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no byte-order mark has a null byte in each separator, digit and Latin letter.
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:4000]) / 10):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_western(data: bytes, at: int, known: str | None) -> bytes:
    """Only Windows-1252 is ever guessed: in another alphabet, a wrong guess garbles whole words."""
    sample = code_pages.sample_of(data)
    if not known and code_pages.is_western(sample):
        text = data.decode("cp1252", errors="replace")
        if "\ufffd" not in text:
            example = " ".join(text[max(at - 12, 0) : at + 12].split())
            warn(
                f"The file is not UTF-8, and was read as Windows-1252: {example!r}. "
                "If those letters look wrong, name the right code page with encoding=."
            )
            return text.encode()
    line = data.count(b"\n", 0, at) + 1
    readings = "; ".join(f"{page}: {text!r}" for page, text in code_pages.readings(sample).items())
    choice = f" Choose the one in which this text looks right. {readings}." if readings else ""
    raise EpiError(
        f"Line {line:,} is not valid {known or 'UTF-8'}. Name the file's encoding with encoding=, "
        f"or save it again as UTF-8 if it mixes several.{choice}"
    )
