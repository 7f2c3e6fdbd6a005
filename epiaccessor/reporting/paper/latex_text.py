"""Write any text so that LaTeX prints it as it is, and runs none of it."""

import re
import unicodedata

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\char34{}",
    # After the end of a table's row, these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_MATHEMATICS = {
    "−": "-",
    "∞": r"\infty",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "√": r"\surd",
    "λ": r"\lambda",
    "Λ": r"\Lambda",
}
_OTHER_GREEK = "αβγδεζηθικμνξπρστυφχψωΓΔΘΞΠΣΦΨΩ"
_PUNCTUATION = "–—‘’“”„…†‡•‰€™"  # which pdfLaTeX knows, as it does the Latin letters
_LAST_LATIN = "\u017e"
_LIGATURE = re.compile(r"([-',])(?=\1)")  # such as --, which would become a dash


def _commands() -> dict[int, str]:
    symbols = dict(_MATHEMATICS)
    for letter in _OTHER_GREEK:
        name = unicodedata.name(letter).split()[-1]
        symbols[letter] = "\\" + (name.capitalize() if letter.isupper() else name.lower())
    for digit, subscript in enumerate("₀₁₂₃₄₅₆₇₈₉"):
        symbols[subscript] = f"_{digit}"
    for digit, superscript in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹"):
        symbols[superscript] = f"^{digit}"
    commands = {letter: rf"\ensuremath{{{symbol}}}" for letter, symbol in symbols.items()}
    return str.maketrans(_SIGNS | commands)


_COMMANDS = _commands()


def escaped(text: str) -> str:
    return _LIGATURE.sub(r"\1\\kern0pt{}", text.translate(_COMMANDS))


def letters_beyond_ascii(source: str) -> list[str]:
    return sorted(letter for letter in set(source) if not letter.isascii())


def needs_another_font(letter: str) -> bool:
    return letter > _LAST_LATIN and letter not in _PUNCTUATION
