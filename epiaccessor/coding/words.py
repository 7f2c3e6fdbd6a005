"""The vocabulary. Words are listed folded: lower case, no accents, a space for `-` and `_`."""

import re
import unicodedata
from typing import NamedTuple


class Word(NamedTuple):
    name: str  # the same for all spellings and translations
    meaning: bool
    opposite: str


# The first spelling of each word is its name.
_PAIRS = [
    (
        "yes|true|oui|vrai|ja|wahr|si|sim|verdadero|verdadeiro",
        "no|false|non|faux|nein|nee|nej|nei|falsch|nao|falso",
    ),
    ("yes", "none"),
    (
        "positive|pos|positif|positiv|positivo|positiva",
        "negative|neg|negatif|negativ|negativo|negativa",
    ),
    ("exposed", "unexposed|not exposed|non exposed|nonexposed"),
    ("case", "non case|noncase|not case|not a case|no case"),
    ("ill|sick", "not ill|not sick"),
    ("present", "absent"),
    ("detected", "not detected"),
    ("ever", "never"),
]

WORDS: dict[str, Word] = {}
for _pair in _PAIRS:
    _yes, _no = (spellings.split("|") for spellings in _pair)
    WORDS = dict.fromkeys(_yes, Word(_yes[0], True, _no[0])) | WORDS
    WORDS = dict.fromkeys(_no, Word(_no[0], False, _yes[0])) | WORDS

# A letter alone says little (F is also female, S is also south), so these count only as a pair.
LETTER_PAIRS = [("t", "f"), ("j", "n"), ("o", "n"), ("s", "n"), ("+", "-")]

# References other than a "no" word, best first.
UNTREATED = ("placebo", "control", "controls")

MISSING = {
    *("", "?", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing"),
    *("unknown", "unk", "not known", "don't know", "dont know", "do not know"),
    *("inconnu", "ne sait pas", "nsp", "unbekannt", "desconocido", "desconhecido"),
}

# "1_yes", "0 - No", "(2) No", "9=Unknown"
BEHIND_A_CODE = re.compile(r"[(\[]?(-?\d+)(?:[)\]]|[\s_.:=–—-])[\s_.:=–—-]*(\D.*)")
NEGATION = re.compile(r"(?:no |not |non ?|un|never )(.+)")
# 7, 8, 9, 77, 88, 97, 98, 99, 999, ...
MISSING_CODE = re.compile(r"7+|8+|9+[78]?")


def fold(text: str) -> str:
    """Reduce a spelling to the form that the vocabulary lists."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"(?<=\w)[-_](?=\w)", " ", plain)
