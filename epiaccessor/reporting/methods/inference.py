"""Name each interval, test and adaptation once, with the estimates that had it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from epiaccessor.reporting import margins
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.methods import procedures_used
from epiaccessor.reporting.methods.citations import cited, named
from epiaccessor.reporting.methods.procedures_used import Fallback, ProceduresUsed
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.model_columns import grouped
from epiaccessor.reporting.text import in_a_list, in_a_sentence, sentence
from epiaccessor.results.declaration import Kind
from epiaccessor.results.words import Adaptation, Procedure

_FEWEST_OTHERS = 3  # So many subjects with one procedure need not be listed, but are "all others".
_ELSEWHERE = "elsewhere"


class _Subject(NamedTuple):
    """Some estimates as a sentence names them, as in "crude risk ratios under censoring"."""

    adjective: str
    noun: str
    setting: str  # which is named only if it changes the procedure


class _Group(NamedTuple):
    """Some subjects, with the procedure that is usual for all of them."""

    usual: str
    subjects: dict[_Subject, None]
    fallbacks: dict[Fallback, None]

    @property
    def speaks_of_the_rest(self) -> bool:
        """Whether it says "elsewhere", which makes sense only after the other settings."""
        return any(subject.setting == _ELSEWHERE for subject in self.subjects)

    def in_words(self, without: Sequence[Fallback] = ()) -> str:
        fallbacks = [fallback for fallback in self.fallbacks if fallback not in without]
        return procedures_used.with_fallbacks(self.usual, fallbacks)


def sentences(study: Study) -> Iterator[str]:
    shown = study.figures("estimate", "nnt", "margin")
    with_intervals = [*shown, *_risks_of_arms(study), *study.figures("bands")]
    with_intervals = [estimate for estimate in with_intervals if estimate.has_interval]
    tested = [estimate for estimate in study.figures("p") if estimate.p >= 0]
    of_curves = [estimate for estimate in study.figures("shape") if estimate.p >= 0]
    at_margins = study.figures("margin")

    yield from _of_levels(with_intervals, has_tests=bool(tested), has_margins=bool(at_margins))
    yield from _of_intervals(with_intervals, names_all=bool(study.given))
    yield from _of_tests(tested, names_all=bool(study.given))
    yield from _of_curves(of_curves)
    yield from _of_margins(at_margins, study)
    yield from _of_strata(study)

    scales = [estimate for estimate in study.figures("scales") if estimate.has_interval]
    yield from _of_adaptations([*with_intervals, *scales], [*tested, *of_curves])
    yield from _of_multiplicity(study.figures("q"))


def _risks_of_arms(study: Study) -> list[RowEstimate]:
    risks: list[RowEstimate] = []
    for comparison in study.figures("risks"):
        risks += comparison.risks_of_arms.values()
    return risks


def _of_levels(
    estimates: Sequence[RowEstimate], has_tests: bool, has_margins: bool
) -> Iterator[str]:
    levels = sorted({estimate.call.options.confidence for estimate in estimates})
    clauses = []
    if levels:
        percentages = " or ".join(f"{100 * level:.6g}%" for level in levels)
        clauses.append(f"confidence intervals are {percentages}")
    if has_tests:
        clauses.append(f"tests{' of no effect' if has_margins else ''} are two-sided")
    if clauses:
        yield sentence(", and ".join(clauses))


def _of_intervals(estimates: Sequence[RowEstimate], names_all: bool) -> Iterator[str]:
    groups = _grouped(estimates, procedures_used.of_intervals)
    shared = _shared_fallbacks(groups)
    commonest = _commonest(groups, names_all)
    clauses = []
    for group in groups:
        if group is not commonest:
            clauses.append(f"{_in_words(group.subjects)} have {group.in_words(without=shared)}")
    if commonest:
        subject = "all other estimates" if clauses else "all estimates"
        clauses.append(f"{subject} have {commonest.in_words(without=shared)}")
    if clauses:
        yield sentence("; ".join(clauses))
    yield from _used_instead(shared)


def _of_tests(estimates: Sequence[RowEstimate], names_all: bool) -> Iterator[str]:
    groups = _grouped(estimates, procedures_used.of_tests)
    if len(groups) == 1 and not names_all:
        yield f"P-values are from {groups[0].in_words()}."
        return
    shared = _shared_fallbacks(groups)
    commonest = _commonest(groups, names_all)
    clauses = []
    for group in groups:
        if group is not commonest:
            subjects = _in_words(group.subjects)
            clauses.append(f"for {subjects} are from {group.in_words(without=shared)}")
    if commonest:
        clauses.append(f"for all other estimates are from {commonest.in_words(without=shared)}")
    if clauses:
        yield f"P-values {'; those '.join(clauses)}."
    yield from _used_instead(shared)


def _grouped(
    estimates: Sequence[RowEstimate],
    procedures_of: Callable[[Sequence[RowEstimate]], ProceduresUsed],
) -> list[_Group]:
    """Gather the subjects that have the same usual procedure."""
    used = {}
    for subject, alike in grouped(estimates, _subject).items():
        used[subject] = procedures_of(alike)

    names_by_noun: dict[tuple[str, str], set[str]] = defaultdict(set)
    for subject, procedures in used.items():
        names_by_noun[subject.adjective, subject.noun].add(procedures.usual)

    groups: dict[str, _Group] = {}
    for subject, procedures in used.items():
        if not procedures:
            continue
        if len(names_by_noun[subject.adjective, subject.noun]) == 1:
            subject = subject._replace(setting="")
        elif not subject.setting:
            subject = subject._replace(setting=_ELSEWHERE)
        group = groups.setdefault(procedures.usual, _Group(procedures.usual, {}, {}))
        group.subjects[subject] = None
        group.fallbacks.update(dict.fromkeys(procedures.fallbacks))
    return sorted(groups.values(), key=lambda group: group.speaks_of_the_rest)


def _shared_fallbacks(groups: Sequence[_Group]) -> list[Fallback]:
    """List the fallbacks of more than one group, which then get a sentence of their own."""
    n_groups = Counter[Fallback]()
    for group in groups:
        n_groups.update(list(group.fallbacks))
    return [fallback for fallback, n in n_groups.items() if n > 1]


def _used_instead(fallbacks: Sequence[Fallback]) -> Iterator[str]:
    for reason, names in procedures_used.by_reason(fallbacks).items():
        yield sentence(f"{names} was used instead {reason}")


def _subject(estimate: RowEstimate) -> _Subject:
    method = estimate.method.underlying
    adjective = estimate.method.adjective or method.adjective or method.name
    noun = in_a_sentence(estimate.measure.plural)
    if estimate.estimator.kind is Kind.BAND:
        return _Subject("", "the curves' pointwise bands", "")
    if estimate.estimator.kind is Kind.ONE_GROUP:
        adjective = ""

    settings = []
    if estimate.method.per_step_of:
        settings.append("for each step")
    if estimate.call.follow_up is not None:
        settings.append("under censoring")
    if estimate.call.is_matched:
        settings.append("in matched sets")
    elif estimate.call.sampling:
        settings.append("in clusters or a survey")
    return _Subject(adjective, noun, " ".join(settings))


def _commonest(groups: Sequence[_Group], names_all: bool) -> _Group | None:
    """Return the group with so many subjects that it is better not to list them."""
    largest = max(groups, key=lambda group: len(group.subjects), default=None)
    if names_all or largest is None or len(largest.subjects) < _FEWEST_OTHERS:
        return None
    return largest


def _in_words(subjects: Iterable[_Subject]) -> str:
    """Such as "crude and weighted risk ratios and risk differences"."""
    nouns_by_adjective: dict[str, list[str]] = defaultdict(list)
    for adjective, noun, setting in subjects:
        nouns_by_adjective[adjective].append(f"{noun} {setting}".strip())
    adjectives_by_nouns: dict[str, list[str]] = defaultdict(list)
    for adjective, nouns in nouns_by_adjective.items():
        adjectives_by_nouns[in_a_list(nouns)].append(adjective)

    phrases = []
    for listed, adjectives in adjectives_by_nouns.items():
        phrases.append(f"{in_a_list(adjectives)} {listed}".strip())
    if any(" and " in phrase for phrase in phrases):
        return ", and ".join(phrases)
    return in_a_list(phrases)


def _of_curves(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    tests = procedures_used.of_tests(estimates)
    if tests:
        yield f"A curve's overall association and non-linearity were tested by {tests.in_words()}."


def _of_margins(estimates: Sequence[RowEstimate], study: Study) -> Iterator[str]:
    for statement in margins.hypotheses(estimates, study.scopes):
        yield statement.in_the_methods()
    if estimates:
        yield "A margin is tested for the most adjusted estimate, by the statistic of its interval."


def _of_strata(study: Study) -> Iterator[str]:
    """Name the test of homogeneity, if its p-value is shown or it raised a caution."""
    cautioned = [estimate for estimate in study.estimates if estimate.strata_differ]
    tests = procedures_used.of_heterogeneity([*study.figures("homogeneity"), *cautioned])
    if tests:
        yield f"Strata were compared by {tests.in_words()}."
    if any(estimate.n_in_screen > 1 for estimate in cautioned):
        yield "In a screen, they are said to differ only after Bonferroni's correction."


def _of_adaptations(
    with_intervals: Sequence[RowEstimate], tested: Sequence[RowEstimate]
) -> Iterator[str]:
    """Name each correction, explain what needs it, and give the figures that any of them used."""
    adaptations: dict[Adaptation, None] = {}
    for estimate in *with_intervals, *tested:
        adaptations |= dict.fromkeys(estimate.used.adaptations)
    df_by_source = _degrees_of_freedom(with_intervals)
    of_curves: set[Adaptation] = set()
    for estimate in with_intervals:
        if estimate.estimator.kind is Kind.DOSE:
            of_curves.update(estimate.used.adaptations)

    for adaptation in adaptations:
        if not adaptation.reason:
            continue
        text = f"{named(adaptation)} was used {adaptation.reason}"
        if adaptation.df_are and adaptation.df_are in df_by_source:
            df = _range(df_by_source[adaptation.df_are])
            text += f", with {adaptation.df_are} degrees of freedom ({df})"
        yield sentence(text)
        if adaptation in of_curves and adaptation.df_are:  # the small-sample correction
            yield "If any centile of a curve needed it, the whole band has it."
    if "" in df_by_source:
        subject = "Other intervals" if len(df_by_source) > 1 else "Intervals"
        df = _range(df_by_source[""])
        yield f"{subject} that allow for a design have the design's degrees of freedom ({df})."

    procedures: list[Procedure | None] = [estimate.used.interval for estimate in with_intervals]
    procedures += [estimate.used.test for estimate in tested]
    yield from procedures_used.explained([*procedures, *adaptations])

    yield from _of_effective_sizes({x.sizes for x in with_intervals if x.sizes})
    design_effects = [estimate.design_effect for estimate in tested if estimate.design_effect >= 0]
    if design_effects:
        yield f"The score test's design effect was {_range(design_effects)}."


def _degrees_of_freedom(estimates: Sequence[RowEstimate]) -> dict[str, list[float]]:
    """Sort the degrees of freedom of any t intervals by their source, which is "" for a design."""
    by_source: dict[str, list[float]] = defaultdict(list)
    for estimate in estimates:
        if not 0 < estimate.df < math.inf or len(estimate.sizes) == 2:
            continue  # The explanation of a score interval has its own account of them.
        if estimate.is_pooled:  # So has the paragraph on the imputations.
            continue
        sources = [adaptation.df_are for adaptation in estimate.used.adaptations]
        by_source[next(filter(None, sources), "")].append(estimate.df)
    return dict(by_source)


def _of_effective_sizes(used: set[tuple[float, ...]]) -> Iterator[str]:
    """Give the effective sizes of one comparison, or else the range of them all."""
    of_comparisons = {sizes for sizes in used if len(sizes) == 2}
    if len(of_comparisons) == 1:
        exposed, unexposed = map(_figure, of_comparisons.pop())
        yield f"The effective counts were of {exposed} exposed and {unexposed} unexposed people."
    elif used:
        all_sizes = [size for sizes in used for size in sizes]
        yield f"The effective size was {_range(all_sizes)}."


def _of_multiplicity(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    if not estimates:
        return
    methods = []
    for option in sorted({str(estimate.call.options.p_adjust) for estimate in estimates}):
        if option == "fdr_bh":
            methods.append(
                f"Benjamini and Hochberg's method{cited('Benjamini and Hochberg (1995)')}"
            )
        else:
            methods.append(f'the "{option}" method')
    yield f"Q-values allow for all the tests of an analysis, by {' or '.join(methods)}."


def _range(figures: Sequence[float]) -> str:
    """Write the least and the greatest of some figures, or just one if they look alike."""
    return " to ".join(dict.fromkeys([_figure(min(figures)), _figure(max(figures))]))


def _figure(size: float) -> str:
    """Write a size or the like, with three digits if it is under 100."""
    if size < 100:
        return f"{size:.3g}"
    return f"{size:,.0f}"
