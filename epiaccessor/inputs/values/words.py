"""The words for yes, no, missing, totals and dates."""

import re
import unicodedata
from typing import NamedTuple


class Word(NamedTuple):
    name: str  # the same for all spellings and translations
    meaning: bool
    opposite: str


def fold(text: str) -> str:
    """Return the form in which words are matched: lower case, no accents, spaces for - and _."""
    if text.isascii() and text.isalnum():  # as most of a column's many codes are
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'").replace("ı", "i"))
    plain = "".join(x for x in letters if not unicodedata.combining(x) and x != "\ufe0f")
    return re.sub(r"(?<=\w)[-_](?=\w)", " ", plain.replace("−", "-"))


_WRAPPINGS = {"()", "[]", "{}", "<>", "«»", '""', "''", "**", "__", "--"}


def unwrapped(text: str) -> str:
    """Remove the brackets, quotes or other marks around a whole label, as in "[Not Available]"."""
    inner = text
    while len(inner) > 2 and inner[0] + inner[-1] in _WRAPPINGS:
        inner = inner[1:-1].strip()
    is_a_sign = inner != text and not any(map(str.isalpha, inner))  # such as "(+)"
    return text if is_a_sign else inner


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
    (
        "ate|eaten|吃了|吃过|食べた",
        "did not eat|didn't eat|not eaten|没吃|未吃|没有吃|没吃过|食べていない|食べなかった",
    ),
    ("drank|喝了|喝过", "did not drink|didn't drink|没喝|未喝|没有喝|没喝过"),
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
        *("д|н", "v|f", "doğru|yanlış", "prawda|fałsz", "pravda|nepravda", "igaz|hamis", "真|假"),
        *("sant|falskt", "sand|falsk", "sann|usann", "tosi|epätosi", "var|yok"),
        *("with|without", "avec|sans", "mit|ohne", "con|sin", "con|senza", "com|sem", "с|без"),
    )
]
# Labels such as "DF+", "HIV positive" or "ER (-)" are yes and no if they share a stem.
SIGNED = re.compile(r"(.+?) ?\(?(?:(\+(?:ve)?|\bpos(?:itive)?)|-(?:ve)?|\bneg(?:ative)?)\)?")
# What people put in a box to mean yes, beside the yes words.
TICKS = {"x", "×", "y", "*", "v", "√", "☒"}

# References other than a "no" word, best first.
UNTREATED = ("placebo", "control", "controls")
# The same within a longer label, such as "Placebo + chemo". "Poor control" is no arm of a trial.
UNTREATED_ARM = re.compile(r"\b(?:placebo|sham|control (?:arm|group))\b")
NOT_UNTREATED = re.compile(r"\b(?:no|not|non|without) (?:placebo|sham|control)")
# Words in a column's name or labels that show its controls to be those of a trial.
TRIAL_ARM = re.compile(r"treat|intervention|experiment|\b(?:trm?t|arm|group|active|test)\b")
# The non-cases of a case-control study.
CONTROLS = re.compile(r"(?:(?:healthy|matched|hospital|population) )?(?:controls?|ctrl|temoins?)")

CENSORING = re.compile(
    r"\b(?:un|non)?(?:cens(?:or|ored|oring|uree?|urad[oa]|urat[oa])?|zensiert)\b"
)
NOT_CENSORED = re.compile(r"(?:\bun|\bnon|(?:\b(?:no[nt]?|never|nicht|nao|pas)|n't) .*)[cz]ens")
# A label that may be read as a yes, though it says that there was no event.
EVENT_FREE = re.compile(r"(?!not? |non )(?:\w+ )*(?:free|lost|withdrawn)(?: .+)?")
# How a follow-up ends without an event, apart from the words for no and for censoring.
NO_EVENT = re.compile(
    r"\b(?:free|alive|living|surviv(?:or|ing)|well|healthy|ongoing|lost|ltfu|withdr[ae]wn?"
    r"|drop(?:ped)? ?out|emigrated|(?:end of|in) (?:study|follow ?up)|completed)\b"
    r"|^(?:no|not|non|without|never)\b"
)

# A label in square brackets, or a run of dashes, among ordinary labels.
PLACEHOLDER = re.compile(r"\[[^\W\d][^\d\]]+\]|'?[-–—_]{2,}")

# The errors of Excel, in its main languages, and of LibreOffice.
SPREADSHEET_ERRORS = [
    *re.findall(
        r"\S+",
        """#N/A #REF! #VALUE! #DIV/0! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! #NV #WERT! #BEZUG!
        #ZAHL! #ÜBERLAUF! #VALEUR! #NOM? #NOMBRE! #NUL! #N/B #WAARDE! #VERW! #NAAM? #GETAL! #DEEL/0!
        #LEEG! #N/D #¡VALOR! #¡REF! #¡DIV/0! #¿NOMBRE? #¡NUM! #¡NULO! #VALOR! #NOME? #NÚM! #NULO!
        #VALORE! #RIF! #NULLO! #ARG! #ADR! #NAZWA? #LICZBA! #DZIEL/0! #SAKNAS! #VÄRDEFEL! #NAMN?
        #I/T #VÆRDI! #VERDI! #NAVN? #PUUTTUU! #ARVO! #YOK #DEĞER! #BAŞV! #AD? #SAYI/0! #HODNOTA!
        #HIÁNYZIK #ÉRTÉK! #Н/Д #ЗНАЧ! #ССЫЛКА! #ДЕЛ/0! #ИМЯ? #ЧИСЛО! #ПУСТО!""",
    ),
    *(f"Err:{number}" for number in range(501, 541)),
]
# What programs write where there is no value.
GAPS = {"", "?", ".", "na", "n/a", "n.a.", "nan", "null", *map(fold, SPREADSHEET_ERRORS)}
MISSING = GAPS | {
    *("missing", "unknown", "unk", "not known", "don't know", "dont know", "do not know"),
    *("inconnu", "ne sait pas", "nsp", "unbekannt", "desconocido", "desconhecido"),
}
# These are missing among other answers, but "Refused" is an answer beside "Accepted" alone.
NON_ANSWERS = set(
    _folded(
        "no answer|not answered|no response|not stated"
        "|not reported|not recorded|not asked|not ascertained|not specified|unspecified|no data"
        "|not avail|not available|unavailable|not applicable|not sure|unsure|dk|don't remember"
        "|can't remember|does not apply|inapplicable|not in universe",
        "refus|sans réponse|manquant|keine angabe|weiß nicht|fehlend|no sabe|no responde|ns/nc"
        "|sin dato|não sei|não sabe|ignorado|non so|sconosciuto|onbekend|bilinmiyor",
        "не знаю|неизвестно|нет данных",
        "缺失|不详|不詳|未知|不知道|拒答|不明|欠損|無回答|모름|무응답",
    )
)
# These are refusals among yeses and noes. Among other labels they may be real answers.
DECLINED = {"declined", "declines", "patient declined", "patient refused", "pt declined"}
_REFUSAL = re.compile(
    r"refus(?:ed?|al)|(?:i |patient |participant )?"
    r"(?:refuse[ds]?|decline[ds]?|(?:prefer(?:s|red)?|choo?se|rather) not) "
    r"(?:to )?(?:answer|say|state|respond|specify|disclose|report)"
)
# Beside these, "Declined" says that health got worse or that an offer was turned down.
CHANGE_OR_OFFER = re.compile(r"improv|increas|better|stable|same|change|accept")


def is_non_answer(folded: str) -> bool:
    """This is also true of "Don't know/Refused", and of "Not applicable (skipped)"."""
    if _withholds(folded.removesuffix(".")):
        return True
    if folded.isalnum():  # One word has no parts.
        return False
    parts = [part.strip() for part in re.split(r"[/,;]| or ", re.sub(r" ?\(.+\)$", "", folded))]
    return folded not in MISSING and all(_withholds(x) or x in MISSING - GAPS for x in parts)


def _withholds(phrase: str) -> bool:
    return phrase in NON_ANSWERS or phrase in DECLINED or bool(_REFUSAL.fullmatch(phrase))


# The words for a total, as a part of a regular expression.
TOTALS = (
    r"(?:grand |sub[- ]?|sous-|zwischen)?(?:tota+l[es]?|totaux|totalt|sum|summe|somme|suma|gesamt"
    r"|insgesamt|razem|celkem|toplam|итого|всего|合计|合計|总计|總計|小计|小計|계|합계)"
)

# "1_yes", "0 - No", "(2) No", "9=Unknown"
BEHIND_A_CODE = re.compile(r"[(\[]?(-?\d{1,18})(?:[)\]]|[\s_.:=–—-])[\s_.:=–—-]*(\D.*)")
NEGATION = re.compile(
    r"(?:no |not |non ?|un|never |without |did not |sans |pas de |sin |sem |nicht ?|kein\w? |не ?"
    r"|没有|沒有|[非未不无無没沒])(.+)"
)
# A negation after other words, as in "Has no fever" and "Doesn't smoke".
INNER_NEGATION = re.compile(r".*?(?:\b(?:no|not|never|without|pas(?: de)?|kein\w?)|n't) (.+)")
_NOT = {"no", "not", "non", "never", "nicht", "kein", "keine", "не"}


def denies(label: str, other: str) -> bool:
    """Whether a folded label is the other with a "no" put in, or with "without" for "with"."""
    own = label.replace("without", "not with").split()
    return any(x in _NOT and own[:i] + own[i + 1 :] == other.split() for i, x in enumerate(own))


_MONTH = (
    r"(?:jan(?:uary|vier|v|uar)?|feb(?:ruary|ruar)?|f[eé]vr?(?:ier)?|mar(?:ch|s)?|mär(?:z)?"
    r"|apr(?:il)?|avr(?:il)?|ma[yi]|ju(?:ne?|ni|in)|ju(?:ly?|li|il(?:let)?)|aug(?:ust)?|ao[uû]t"
    r"|sep(?:t|tember|tembre)?|o[ck]t(?:ober|obre)?|nov(?:ember|embre)?"
    r"|d[eé][cz](?:ember|embre)?|ene|abr|ago|dic)\.?"
)
_DAY = r"(?:[0-2]?\d|3[01])(?:st|nd|rd|th|er|\.)?"
DATE = re.compile(
    r"(?i)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:"
    r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/. ])\d\d?\2\d{2,4}|(?:\d{4}年)?\d\d?月\d\d?日"
    rf"|(?:\d{{4}}[-/ ])?{_MONTH}[-/ ]{_DAY}(?:,? \d{{4}}|[-/]\d{{2,4}})?"  # Jan 01, 2024
    rf"|{_DAY}[-/ ]?{_MONTH}(?:,?[-/ ]?\d{{2,4}})?"  # 01-Jan, and 01JAN2024
    rf"|{_MONTH}[-/ ]\d{{2,4}})(?:,?[ T]\d\d?:.*)?"
)
