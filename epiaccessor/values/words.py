"""The vocabulary. Words are matched folded: lower case, no accents, a space for `-` and `_`."""

import re
import unicodedata
from typing import NamedTuple


class Word(NamedTuple):
    name: str  # the same for all spellings and translations
    meaning: bool
    opposite: str


def fold(text: str) -> str:
    """Reduce a spelling to the form that the vocabulary lists."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'").replace("ı", "i"))
    plain = "".join(x for x in letters if not unicodedata.combining(x) and x != "\ufe0f")
    return re.sub(r"(?<=\w)[-_](?=\w)", " ", plain.replace("−", "-"))


def _folded(*lists: str) -> list[str]:
    return [fold(word) for words in lists for word in words.split("|")]


# The first spelling of each word is its name.
_PAIRS = [
    (
        "yes|true|oui|vrai|ja|wahr|si|sim|verdadero|verdadeiro|vero|waar|igen|evet|kyllä|ndiyo"
        "|да|так|истина|ναι|כן|نعم|بله|ہاں|हाँ|हां|হ্যাঁ|ใช่|是|有|はい|あり|有り|예|네|있음|✓|✔|☑|✅",
        "no|false|non|faux|nein|nee|nej|nei|falsch|nao|falso|onwaar|hayır|tidak|không|hapana"
        "|нет|не|ні|ложь|όχι|לא|لا|خیر|نہیں|नहीं|না|ไม่|ไม่ใช่|否|不是|无|無|没有|沒有|いいえ|なし|無し"
        "|아니오|아니요|없음|✗|✘|☐|❌",
    ),
    ("yes", "none"),
    (
        "positive|pos|+ve|positif|positiv|positivo|positiva|positief|pozitif|положительный"
        "|阳性|陽性|양성",
        "negative|neg|-ve|negatif|negativ|negativo|negativa|negatief|отрицательный|阴性|陰性|음성",
    ),
    ("exposed", "unexposed|not exposed|non exposed|nonexposed"),
    ("case", "non case|noncase|not case|not a case|no case"),
    ("ill|sick", "not ill|not sick"),
    ("present", "absent"),
    ("detected", "not detected|undetected"),
    ("ever", "never"),
    ("ate|eaten", "did not eat|didn't eat|not eaten"),
    ("drank", "did not drink|didn't drink"),
    ("checked|ticked|selected", "unchecked|not checked|unticked|not selected"),
    ("dead|died|deceased|死亡", "alive|survived|生存|存活"),
]

WORDS: dict[str, Word] = {}
for _pair in _PAIRS:
    _yes, _no = map(_folded, _pair)
    WORDS = dict.fromkeys(_yes, Word(_yes[0], True, _no[0])) | WORDS
    WORDS = dict.fromkeys(_no, Word(_no[0], False, _yes[0])) | WORDS

# Alone, these say little (F is also female, NE a region, and a well gives water), so they count
# only beside their opposite. Letters count only if the column holds nothing else.
PAIRS_IN_CONTEXT = [
    tuple(_folded(pair))
    for pair in (
        *("t|f", "j|n", "o|n", "s|n", "+|-", "ano|ne", "áno|nie", "tak|nie", "da|ne", "da|nu"),
        *("igen|nem", "taip|ne", "jā|nē", "jah|ei", "kyllä|ei", "ya|tidak", "có|không", "oo|hindi"),
        *("ill|well", "ill|healthy", "sick|well", "sick|healthy", "dead|living", "deceased|living"),
    )
]
# "DF+", "HIV positive", "ER (-)": a pair, if the stem is the same.
SIGNED = re.compile(r"(.+?) ?\(?(?:(\+(?:ve)?|\bpos(?:itive)?)|-(?:ve)?|\bneg(?:ative)?)\)?")
# What people put in a box to mean yes, beside the yes words.
TICKS = {"x", "×", "y", "*", "v", "√", "☒"}

# References other than a "no" word, best first.
UNTREATED = ("placebo", "control", "controls")

SPREADSHEET_ERRORS = {"#n/a", "#ref!", "#value!", "#div/0!", "#name?", "#num!", "#null!", "#spill!"}
MISSING = SPREADSHEET_ERRORS | {
    *("", "?", ".", "na", "n/a", "n.a.", "<na>", "nan", "null", "missing"),
    *("unknown", "unk", "not known", "don't know", "dont know", "do not know"),
    *("inconnu", "ne sait pas", "nsp", "unbekannt", "desconocido", "desconhecido"),
}
# Missing among other answers. In "Accepted/Refused", one of these is an answer itself.
NON_ANSWERS = set(
    _folded(
        "refused|refusal|refuse|refused to answer|declined to answer|prefer not to say"
        "|prefer not to answer|rather not say|no answer|not answered|no response|not stated"
        "|not reported|not recorded|not asked|not ascertained|not specified|unspecified|no data"
        "|not avail|not available|unavailable|not applicable|not sure|unsure|dk|don't remember"
        "|can't remember|don't know/not sure|don't know/refused",
        "refus|sans réponse|manquant|keine angabe|weiß nicht|fehlend|no sabe|no responde|ns/nc"
        "|sin dato|não sei|não sabe|ignorado|non so|sconosciuto|onbekend|bilinmiyor",
        "не знаю|неизвестно|нет данных",
        "缺失|不详|不詳|未知|不知道|拒答|不明|欠損|無回答|모름|무응답",
    )
)

# "1_yes", "0 - No", "(2) No", "9=Unknown"
BEHIND_A_CODE = re.compile(r"[(\[]?(-?\d{1,18})(?:[)\]]|[\s_.:=–—-])[\s_.:=–—-]*(\D.*)")
NEGATION = re.compile(
    r"(?:no |not |non ?|un|never |without |did not |sans |pas de |sin |sem |nicht ?|kein\w? |не ?"
    r"|[非未不无無])(.+)"
)
# 7, 8, 9, 77, 88, 97, 98, 99, 999, ...
MISSING_CODE = re.compile(r"7+|8+|9+[78]?")
DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/. ])(\d\d?|[A-Za-z]{3})\3\d{2,4})"  # in either order
    r"([ T]\d.*)?"
)
