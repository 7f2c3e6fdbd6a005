"""Tell Western European text from that of other code pages, in which the same bytes occur.

Statistical detectors need more text than a line list's few labels, so each word is judged instead.
"""

import re
from itertools import islice

from epiaccessor.inputs.values import words

# Multi-byte pages, each with the lead bytes of the characters in everyday use.
_EAST_ASIAN = {
    "gb18030": range(0xB0, 0xD8),
    "cp932": [0x82, 0x83, *range(0x88, 0x99)],
    "big5": range(0xA4, 0xC7),
    "cp949": range(0xB0, 0xC9),
}
_SINGLE_BYTE = ["cp1252", "cp1250", "cp1254", "cp1251", "cp1253", "cp1255", "cp1256", "cp1257"]
_SINGLE_BYTE += ["cp874", "mac_roman", "cp850"]

# A Western word takes its accents from one of these.
_ALPHABETS = [
    set("àâæçéèêëîïôœùûüÿ"),  # French
    set("áàâãçéêíóôõúüñ"),  # Spanish and Portuguese
    set("àèéìíòóùúçïü"),  # Italian and Catalan
    set("åæøöäéèëïóôüßšž"),  # German, Dutch, Finnish and Scandinavian
    set("áéíóúýþæöðšž"),  # Icelandic
]
# What Central European letters, other alphabets and DOS or Mac pages turn into in Windows-1252.
_MISPLACED = re.compile(
    r"õ(?!e)|(?<![oaeqdf])(?<!br|cr|fl)û(?!r(?!û)|ch)"  # Hungarian ő and ű
    r"|[ìù]\w|è[aeiouykáí]|éè|èn[áíý]|\bè(?![rm]e|\b)|[bpt]ø[ei]"  # Czech ě, ů, č and ř
    r"|ã(?![oesi]|\b)|\w[³¹ºª][a-z]{2}|\w[‚¿]|œ(?![uidnlst])"  # Romanian and Polish
    r"|[^\W\d][¡-¦¨©«¬¯±¶¸»-¿×÷‚ƒ„†‡ˆ‰‹˜›][^\W\d]|[¤¦¨¬¯¸ƒˆ˜]"  # signs inside words, and rare ones
)
_WORDS_OF_ONE_LETTER = set("àáåéèíóôöøµ")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")  # in a mixed file
# No multi-byte page uses a separator, a space or a line end as the second byte of a character.
_FIELD = re.compile(rb'[^\0- ,;"]*[\x80-\xff][^\0- ,;"]*')
_MAX_FOREIGN = 0.05  # the share of distinct words that may look foreign, as names do


def sample_of(data: bytes) -> list[bytes]:
    """Return the first distinct words that are not ASCII."""
    sample: dict[bytes, None] = {}
    end = 0
    for match in islice(re.finditer(rb"[\x80-\xff]+", data), 20_000):
        if match.start() >= end and len(sample) < 500:
            start = max(end, match.start() - 100)
            word = _FIELD.search(data, start)
            assert word is not None
            sample[word[0]], end = None, word.end()
    return list(sample)


def is_western(sample: list[bytes]) -> bool:
    """Whether Windows-1252 makes plausible words, and no other page makes better ones."""
    texts = _decoded(sample, "cp1252")
    if texts is None or any(map(_UTF8_LETTER.search, sample)):
        return False
    if any(_is_east_asian(sample, page) for page in _EAST_ASIAN):
        return False
    # The Turkish "Hayır" would become "Hayýr", which would not be read as no.
    for page in *_SINGLE_BYTE[1:], *_EAST_ASIAN:
        for own, other in zip(texts, _decoded(sample, page) or texts, strict=True):
            if _is_known(other) and not _is_known(own) and len(own) > 1:
                return False
    letters = set("".join(texts).lower())
    is_turkish = letters & set("ýþð") and not letters & set("áéíóúæšž")
    return not is_turkish and sum(map(_looks_foreign, texts)) <= _MAX_FOREIGN * len(texts)


def readings(sample: list[bytes]) -> dict[str, str]:
    """Return the first words under each code page that can read them all, the likeliest first."""
    pages = sorted([*_SINGLE_BYTE, *_EAST_ASIAN], key=lambda page: not _is_east_asian(sample, page))
    found = {}
    for page in pages:
        if (texts := _decoded(sample, page)) and (shown := " ".join(texts)[:24]).isprintable():
            found[page] = shown
    return found


def _decoded(sample: list[bytes], page: str) -> list[str] | None:
    try:
        return [word.decode(page).replace("\xa0", " ").replace("\xad", "-") for word in sample]
    except UnicodeError:
        return None


def _is_east_asian(sample: list[bytes], page: str) -> bool:
    """Whether an East Asian page reads the sample, and makes a word of everyday characters."""
    leads = _EAST_ASIAN.get(page, ())
    return any(
        all(len(code := x.encode(page)) == 2 and code[0] in leads for x in text)
        for word, text in zip(sample, _decoded(sample, page) or (), strict=False)
        if len(word) > 2 or not word[1:].isascii()  # "°C" is also a Chinese character
    )


def _is_known(text: str) -> bool:
    return words.fold(text) in words.WORDS or words.fold(text) in words.NON_ANSWERS


def _looks_foreign(text: str) -> bool:
    if _MISPLACED.search(text.lower()) or re.search("[a-z][À-ÖØ-ÞŠŽŒŸ]", text):
        return True
    for word in re.findall(r"[^\W\d_ºª²³¹¼½¾]+", text.lower()):
        accents = {x for x in word if not x.isascii()} - {"µ"}
        if len(word) == 1 and accents - _WORDS_OF_ONE_LETTER:
            return True
        if len(accents) > 1 and not re.search("[a-z]", word):
            return True
        if not any(accents <= alphabet for alphabet in _ALPHABETS):
            return True
    return False
