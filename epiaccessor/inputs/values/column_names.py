"""What a column's name suggests that it holds. A name may bring a warning, but changes no value."""

import re
from collections.abc import Hashable, Iterable

_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z])(?=[A-Z])")
_PERSON = r"patient|subject|participant|person|individual|respondent"
_NUMBER = r"id|identifier|no|nr|num|number|code|barcode"
# The surest come first. SUBJID may repeat between a trial's sites, and `id` may number its rows.
_IDENTIFIERS_OF_PEOPLE = (
    r"usubjid|unique[ _.]subject[ _.]id(?:entifier)?",
    rf"(?:(?:bcr|unique|study|anon)[ _.]?)?(?:{_PERSON})[ _.-]?(?:{_NUMBER})"
    rf"|(?:pat|pt|subj|child)[ _.]?id|id[ _.]?(?:{_PERSON})|mrn|seqn|eid|nhs[ _.]?(?:{_NUMBER})",
    rf"(?:record[ _.]?)?id|subj|{_PERSON}",
)
_IDENTIFIER_OF_PEOPLE = re.compile("|".join(f"({x})" for x in _IDENTIFIERS_OF_PEOPLE))
_ANY_IDENTIFIER = re.compile(r"(.*[\W_])?[iI][dD]|.*(ID|[a-z]Id)")
_PERSONAL_DETAIL = re.compile(
    rf"(?:(?:{_PERSON}|pt|child|mother|father|contact|first|last|full|given|family|middle|maiden)"
    r"s? ?)*(?:name|surname|forename|initials|[fl]name)"
    r"|nom|prenom|nombre completo|apellidos?|(?:vor|nach)name|notes?|comments?|remarks?"
    r"|(?:\w\w+ )?(?:e ?mail|(?:tele)?phone|address|post(?:al)? ?code|zip(?: ?code)?|ssn|dob)"
    rf"(?: (?:address|{_NUMBER}))?|mobile (?:{_NUMBER})"
    r"|(?:household|hh|family|hospital|record) (?:id|no|number)"
)

_CENSORING = re.compile(r"(?<!not )(?<!non )(?:cnsr|\bcensored\b)")
# R's survival data sets often give these names to a status in which 1 is the event.
_CENSORING_OR_EVENT = re.compile(r"cens\d*\b|\bcensor(?:ing)?\d*\b")
_CASE_CONTROL = re.compile(r"\bcase ?(?:or |vs? )?(?:control|ctrl)|\bcaco\b")

_CATEGORY = re.compile(
    r"\b(?:race|ethnic\w*|sex|gender|marital|religion|region|site|cent(?:re|er)|clinic|hospital"
    r"|country|district|arm|trt|treatment|occupation|smok(?:e|er|ing)|stage|status"
    r"|class|type|cause|histology|genotype|origin|code|cat|category)\d*\b|(?:group|grp)\b"
)
_NUMBER_OF = re.compile(r"^(?:n|no|num|number|total)\b|\b(?:count|score|size|year|yr|day)s?\b")
_AMOUNT = re.compile(
    r"\b(?:apgar|age|parity|gravid\w*|length|width|height|weight|dose|duration|time|hour|week"
    r"|month|visit|episode|children|person|case|rank|drug|admission|node)s?\d*\b"
    r"|^num|kids|rooms|baths|beds|size"
)

# The number of each imputed data set: ours, and those of mice, Stata, SAS and SPSS
_IMPUTATION = re.compile(r"imputation|[._]imp|_mi_m|_mj|_imputation_|imputation_")


def of_imputations(labels: Iterable[Hashable]) -> Hashable:
    """Return the column that may number stacked imputations, or None."""
    for label in labels:
        if isinstance(label, str) and _IMPUTATION.fullmatch(label.lower()):
            return label
    return None


def identifier_of_people(labels: Iterable[Hashable]) -> Hashable:
    """Return the column that most surely identifies people, or None. `site_id` does not."""
    surest, its_rank = None, len(_IDENTIFIERS_OF_PEOPLE) + 1
    for label in labels:
        match = _IDENTIFIER_OF_PEOPLE.fullmatch(str(label).lower())
        if match and match.lastindex and match.lastindex < its_rank:
            surest, its_rank = label, match.lastindex
    return surest


def is_only_a_noun(label: Hashable) -> bool:
    """A column called `patient` may identify people, but may also say who is a patient."""
    return bool(re.fullmatch(_PERSON, str(label).lower()))


def is_of_an_identifier(label: Hashable) -> bool:
    """Whether the name is that of any identifier, such as `site_id` or `SUBJID`."""
    return bool(_ANY_IDENTIFIER.fullmatch(str(label)))


def is_personal(label: Hashable) -> bool:
    """Whether the name is that of people's identifiers, names, contact details or free text."""
    is_detail = _PERSONAL_DETAIL.fullmatch(_in_words(label))
    return bool(is_detail) or identifier_of_people([label]) is not None


def says_censored(label: Hashable) -> bool:
    return bool(_CENSORING.search(_in_words(label)))


def may_say_censored(label: Hashable) -> bool:
    return bool(_CENSORING_OR_EVENT.search(_in_words(label)))


def says_case_control(label: Hashable) -> bool:
    return bool(_CASE_CONTROL.search(_in_words(label)))


def is_of_categories(label: Hashable) -> bool:
    """Whether the name is like `race` or `age_group`, and not like `n_sites`."""
    name = _in_words(label)
    return bool(_CATEGORY.search(name)) and not _NUMBER_OF.search(name)


def is_of_schooling(label: Hashable) -> bool:
    name = _in_words(label)
    return name.startswith("educ") and not _NUMBER_OF.search(name)


def is_of_an_amount(label: Hashable) -> bool:
    name = _in_words(label)
    return bool(_NUMBER_OF.search(name) or _AMOUNT.search(name))


def _in_words(label: Hashable) -> str:
    """Return "os censored" for `OS_Censored`, `os.censored` and `osCensored`."""
    name = str(label)
    if name.isalnum() and name.islower():
        return name
    return _BETWEEN_WORDS.sub(" ", name).strip().lower()
