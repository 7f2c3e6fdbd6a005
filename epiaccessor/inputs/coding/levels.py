"""Group a column's raw values into levels. A value's meaning may depend on the others."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

from epiaccessor.arrays import Ints
from epiaccessor.errors import listing
from epiaccessor.inputs.arguments.codebook import ColumnCodes
from epiaccessor.inputs.columns.findings import Values
from epiaccessor.inputs.values import bands, missing_codes, words
from epiaccessor.inputs.values.spelling import NO, YES, Spelling, lookalikes, named, sort_key, spell
from epiaccessor.inputs.values.words import Word


@dataclass(frozen=True)
class Level:
    spellings: tuple[Spelling, ...]  # the one to show comes first
    values: tuple[int, ...] = ()  # positions in `Values.seen`; empty if nobody has this level
    rank: int = 0  # among all the column's levels, held or vacant

    @property
    def label(self) -> str:
        return self.spellings[0].text

    @property
    def key(self) -> Hashable:
        return self.spellings[0].key

    @property
    def number(self) -> float | None:
        return None if self.spellings[0].word else self.spellings[0].number

    @property
    def meaning(self) -> bool | None:
        """True for a yes word or 1, False for a no word or 0."""
        return _meaning(self.spellings[0])


@dataclass(frozen=True)
class Levels:
    """A column's levels in their natural order: by category, or else sorted."""

    held: list[Level]
    # Levels that nobody has, but that may be named: unused categories, or a constant's opposite.
    vacant: list[Level]
    # The labels taken as missing though `na_values` omits them, by position in `Values.seen`.
    set_aside: Mapping[int, str]
    blanks_left_out: bool
    has_stated_order: bool  # as categories have, unless they are merely sorted as text

    @property
    def is_yes_no(self) -> bool:
        return all(level.meaning is not None for level in self.held)

    @property
    def is_numeric(self) -> bool:
        return all(level.number is not None for level in self.held)

    @cached_property
    def is_one_mark(self) -> bool:
        """Whether all the answers are one value other than no, or are all yes words or ticks."""
        spellings = [level.spellings[0] for level in self.held]
        return bool(spellings) and _are_marks(spellings)

    @property
    def is_tick_box(self) -> bool:
        """Whether the column holds one mark and blanks, and the blanks were taken as missing."""
        return self.blanks_left_out and self.is_one_mark

    @property
    def has_synonyms(self) -> bool:
        """Whether `with_meaning` joins different words, such as "negative" and "none"."""
        return len({level.meaning for level in self.held}) < len(self.held)

    @property
    def has_merged_spellings(self) -> bool:
        """Whether any level but a number joins labels that differ, as in their case."""
        texts = ({x.text for x in level.spellings} for level in self.held if level.number is None)
        return any(len(own) > 1 for own in texts)

    @cached_property
    def doubtful(self) -> list[Level]:
        """The levels that may stand for "missing"."""
        stray = missing_codes.among_levels(level.number for level in self.held)
        placeholders = _placeholders([level.spellings[0] for level in self.held])
        return [
            level
            for level in self.held
            if level.number in stray
            or level.spellings[0].is_non_answer
            or level.spellings[0] in placeholders
        ]

    @cached_property
    def lookalikes(self) -> list[list[str]]:
        """The groups of levels that are equal as numbers, such as 010 and 10."""
        return lookalikes(level.label for level in self.held)

    @cached_property
    def in_shown_order(self) -> list[Level]:
        """The levels that people have, with bands such as "<65" and "65-80" in order of size."""
        if self.has_stated_order or self.is_numeric:
            return self.held
        order = bands.in_order_of_size([level.label for level in self.held])
        return self.held if order is None else [self.held[i] for i in order]

    def people_set_aside(self, people: Ints) -> Counter[str]:
        """Count the people with each label that was set aside, from the count of each value."""
        counts = Counter[str]()
        for i, label in sorted(self.set_aside.items(), key=lambda item: item[1]):
            counts[label] += int(people[i])
        return counts

    def find(self, given: Hashable) -> Level | None:
        owners = [level for level in self.held + self.vacant for _ in level.spellings]
        spellings = [each for level in self.held + self.vacant for each in level.spellings]
        found = named([given], spellings)
        exact = [i for i in found if spellings[i].text == spell(given).text]
        return owners[min(exact or found)] if found else None

    def with_meaning(self, meaning: bool) -> Level:
        """Join all the yes words, or all the no words, into one level."""
        found = [level for level in self.held if level.meaning is meaning]
        return join(found or [level for level in self.vacant if level.meaning is meaning][:1])

    def describe(self) -> str:
        shown = (each.label if isinstance(each.key, str) else each.key for each in self.held)
        return listing(shown, 20) or "only missing values"


def read_levels(values: Values, entry: ColumnCodes) -> Levels:
    """Return a column's levels. Blanks are missing, unless `blank_as_no=` applies to it."""
    levels = _gather(values, entry, blank_is_no=False)
    if not levels.blanks_left_out or entry.blank_as_no == "never":
        return levels
    if entry.blank_as_no == "always" or len(levels.held) == 1 or levels.is_one_mark:
        return _gather(values, entry, blank_is_no=True)
    return levels


def _gather(values: Values, entry: ColumnCodes, blank_is_no: bool) -> Levels:
    raw = values.seen + tuple(set(values.declared) - set(values.seen))
    rank = {value: place for place, value in enumerate(values.declared)}
    spellings = [spell(value) for value in raw]
    spelled, set_aside = _answers(spellings, len(values.seen), entry)
    blanks = [i for i in range(len(values.seen)) if not spellings[i].text]
    if blank_is_no:
        spelled = _with_blanks(spelled, blanks, len(values.seen))

    def order(i: int) -> tuple[int, tuple[float, str]]:
        return rank.get(raw[i], len(rank)), sort_key(spelled[i].text)

    members: dict[Hashable, list[int]] = {}
    for i in sorted(spelled, key=order):
        members.setdefault(spelled[i].key, []).append(i)

    held: list[Level] = []
    vacant: list[Level] = []
    for place, same in enumerate(members.values()):
        had = tuple(i for i in same if i < len(values.seen))
        in_order = sorted((spelled[i] for i in had or same), key=_label_order)
        (held if had else vacant).append(Level(tuple(in_order), had, place))
    if len({level.meaning for level in held}) == 1 and held[0].meaning is not None:
        vacant.append(Level((_opposite(held[0].spellings[0]),)))
    blanks_left_out = bool(blanks) and not blank_is_no
    has_stated_order = states_an_order(values.declared, values.ordered)
    return Levels(held, vacant, set_aside, blanks_left_out, has_stated_order)


def states_an_order(categories: Sequence[Hashable], ordered: bool) -> bool:
    """`astype("category")` sorts labels as text, which says nothing of their order."""
    texts = list(map(str, categories))
    return ordered or texts != sorted(texts)


def join(levels: Collection[Level]) -> Level:
    """Merge levels into one, whose label names them all."""
    label = Spelling(", ".join(level.label for level in levels))
    return Level((label,), tuple(value for level in levels for value in level.values))


def is_blank(value: Hashable) -> bool:
    return not spell(value).text


def _answers(
    raw: Sequence[Spelling], n_seen: int, entry: ColumnCodes
) -> tuple[dict[int, Spelling], dict[int, str]]:
    """Return the values that are not missing, and the labels that were taken as missing.

    Both are keyed by position. Each value is read in the context of the column's others.
    """
    listed = named(entry.na_values, raw)
    unlisted = _keep_negations({i: x for i, x in enumerate(raw) if i not in listed}, n_seen)
    unlisted = _keep_declines(unlisted, n_seen)
    known = {i: each for i, each in unlisted.items() if not each.missing}

    answers = [x for i, x in known.items() if i < n_seen and not x.is_non_answer]
    if len({x.key for x in answers}) > 1 or any(_meaning(x) is not None for x in answers):
        wanted = named([*entry.reference, *entry.case], raw)
        known = {i: x for i, x in known.items() if not x.is_non_answer or i in wanted}

    known = _without_counted_words(_with_plain_numbers(known))
    held = [x for i, x in known.items() if i < n_seen]
    meanings = _words_in_context(held)
    if entry.is_outcome:
        meanings |= _words_for_censoring(held)
    known |= {i: replace(x, word=meanings[x.key]) for i, x in known.items() if x.key in meanings}

    # Among numbers or yes and no, NA is plainly missing. Among other labels, it may be Namibia.
    has_labels = any(x.number is None and not x.word for i, x in known.items() if i < n_seen)
    dropped = {i: x for i, x in unlisted.items() if i < n_seen and i not in known and x.text}
    labels = {i: x.text for i, x in dropped.items() if has_labels or x.folded not in words.GAPS}
    return known, labels


def _keep_negations(spellings: dict[int, Spelling], n_seen: int) -> dict[int, Spelling]:
    """Keep "Not available" as an answer beside "Available", and "Unknown" beside "Known"."""
    doubtful = {i: x for i, x in spellings.items() if x.missing or x.is_non_answer}
    answers = [f" {x.folded} " for i, x in spellings.items() if i < n_seen and i not in doubtful]
    return spellings | {
        i: replace(x, missing=False, is_non_answer=False)
        for i, x in doubtful.items()
        if (match := words.NEGATION.fullmatch(x.folded))
        and any(f" {match[1]} " in answer for answer in answers)
    }


def _keep_declines(spellings: dict[int, Spelling], n_seen: int) -> dict[int, Spelling]:
    """Keep "Declined" as an answer, unless the others are numbers or include a yes or a no."""
    declines = {i: x for i, x in spellings.items() if x.folded in words.DECLINED}
    if not declines:
        return spellings
    others = [x for i, x in spellings.items() if i < n_seen and i not in declines]
    answers = [x for x in others if not (x.missing or x.is_non_answer)]
    are_plain = any(x.word or x.number is not None for x in answers) or _words_in_context(answers)
    if are_plain and not any(words.CHANGE_OR_OFFER.search(x.folded) for x in answers):
        return spellings
    return spellings | {i: replace(x, is_non_answer=False) for i, x in declines.items()}


def _placeholders(spellings: Sequence[Spelling]) -> list[Spelling]:
    """Return the labels that may stand in for an answer, such as "[Discrepancy]" and "--"."""
    plain = [x for x in spellings if x.text[:1].isalnum() and x.folded not in words.DECLINED]
    if len(plain) < 2:
        return []
    speaks_of_change = any(words.CHANGE_OR_OFFER.search(x.folded) for x in plain)
    found = []
    for spelling in spellings:
        is_refusal = spelling.folded in words.DECLINED and not speaks_of_change
        if is_refusal or (words.PLACEHOLDER.fullmatch(spelling.text) and not spelling.word):
            found.append(spelling)
    return found


def _with_plain_numbers(known: dict[int, Spelling]) -> dict[int, Spelling]:
    """Show "2.0" as 2, unless the column also holds codes, which are all shown as typed."""
    numeric = {i: x for i, x in known.items() if x.number is not None}
    if any(x.key != x.number for x in numeric.values()):
        return known
    return known | {i: spell(x.number) for i, x in numeric.items() if not x.text.isalpha()}


def _without_counted_words(known: dict[int, Spelling]) -> dict[int, Spelling]:
    """Keep "1 positive" and "2 positive" apart: their numbers are counts, not codes for yes."""
    coded = {(x.folded, x.code) for x in known.values() if x.word and x.code is not None}
    if len(coded) == len({folded for folded, _ in coded}):
        return known
    return {i: x if x.code is None else replace(x, word=None) for i, x in known.items()}


def _words_in_context(spellings: Sequence[Spelling]) -> dict[Hashable, Word]:
    """Return the words, letters and digits that mean yes or no only beside the other values."""
    forms = {each.folded or each.text: each.key for each in spellings}
    for yes, no in words.PAIRS_IN_CONTEXT:
        if {yes, no} <= set(forms) and (len(forms) == 2 or len(yes) > 1):
            pair = {forms[yes]: YES, forms[no]: NO}
            return {x.key: pair[forms[x.folded]] for x in spellings if x.folded in (yes, no)}
    if len(forms) == 2 and not any(each.word for each in spellings):
        for yes, no in permutations(forms):
            if words.denies(no, yes):
                return {forms[yes]: YES, forms[no]: NO}
    signed = [match for form in forms if (match := words.SIGNED.fullmatch(form))]
    if len(forms) == len({bool(x[2]) for x in signed}) == 2 and signed[0][1] == signed[1][1]:
        return {forms[match[0]]: YES if match[2] else NO for match in signed}

    keys = {spelling.key for spelling in spellings}
    short: dict[Hashable, Word] = {"y": YES, "n": NO}
    has_word = any(spelling.word for spelling in spellings)
    if not (has_word or {"y", "n"} <= keys or (keys & set(short) and keys <= {*short, 0, 1})):
        return {}
    if {spelling.number for spelling in spellings} <= {None, 0, 1} and keys & {"yes", "no", *short}:
        return short | {1: YES, 0: NO}
    return short


def _words_for_censoring(spellings: Sequence[Spelling]) -> dict[Hashable, Word]:
    """Read an outcome that only says who was censored. "Not censored" is then the event."""
    found: dict[Hashable, Word] = {}
    for spelling in spellings:
        is_event = spelling.folded == "event" or bool(words.NOT_CENSORED.search(spelling.folded))
        if not (is_event or words.CENSORING.search(spelling.folded)):
            return {}
        opposite = "censored" if is_event else "not censored"
        found[spelling.key] = Word(spelling.text.casefold(), is_event, opposite)
    return found


def _with_blanks(known: dict[int, Spelling], blanks: list[int], n_seen: int) -> dict[int, Spelling]:
    """Read blanks as no, in the column's own spelling if it has one, and a lone mark as yes."""
    held = {i: each for i, each in known.items() if i < n_seen}
    noes = sorted((each for each in held.values() if _meaning(each) is False), key=_label_order)
    if _are_marks(list(held.values())):
        known = known | {i: replace(each, word=YES) for i, each in held.items()}
    return known | dict.fromkeys(blanks, noes[0] if noes else spell("no"))


def _are_marks(spellings: Sequence[Spelling]) -> bool:
    if len({each.key for each in spellings}) == 1:
        return _meaning(spellings[0]) is not False
    ticks = {each.folded for each in spellings if not _meaning(each)}
    # Two letters, such as X and Y, are the names of two levels.
    return ticks <= words.TICKS and sum(map(str.isalpha, ticks)) < 2


def _meaning(spelling: Spelling) -> bool | None:
    if spelling.word:
        return spelling.word.meaning
    return bool(spelling.number) if spelling.number in (0, 1) else None


def _opposite(spelling: Spelling) -> Spelling:
    if spelling.text in ("True", "False"):
        return spell(spelling.text == "False")
    return spell(spelling.word.opposite if spelling.word else 1 - (spelling.number or 0))


def _label_order(spelling: Spelling) -> tuple[bool, bool, bool, str]:
    """Prefer "Yes" to "YES", "Y" or "1" as a level's label, whatever the order of the rows."""
    text = spelling.text
    return len(text) == 1, text.casefold() != spelling.key, text.isupper(), text
