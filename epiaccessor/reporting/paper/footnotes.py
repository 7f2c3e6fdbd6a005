"""Write what a reader needs beneath a table: its abbreviations, its adjustment, and who is missing.

How each figure was computed is for a report's methods.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from epiaccessor.reporting import covariate_sets, margins, remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate, how_entered
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper.sheet import Aside
from epiaccessor.reporting.scopes import Scopes, allowance_for_design, censoring_of, pooling_of
from epiaccessor.reporting.sections import Outline
from epiaccessor.reporting.text import in_a_list, in_a_sentence, sentence
from epiaccessor.results.declaration import IN_STRATA, Term
from epiaccessor.results.words import Method

_NUMBERS_NEEDED = "NNT, number needed to treat", "NNH, number needed to harm"


def general(plan: Outline, shown: Shown) -> list[str]:
    """Write the footnotes that concern the whole table, and so have no mark."""
    rows = [estimate.row for estimate in plan.estimates]
    scopes = Scopes([("", shown)])
    hypotheses = margins.hypotheses(shown.figures["margin"], scopes)
    abbreviations = _abbreviations(shown)
    paragraphs = [
        [abbreviations],
        [*plan.subjects, _of_rates(rows, abbreviations), remarks.unit_of_times(rows)],
        list(_of_adjustment(shown, scopes)),
        list(_of_risks_and_designs(shown, scopes)),
        [statement.in_a_footnote() for statement in hypotheses],
        [_of_numbers_needed(shown)],
        [*_of_missing_values(plan, shown, rows), remarks.sets_left_out(plan.estimates)],
    ]
    notes: list[str] = []
    for paragraph in paragraphs:
        text = " ".join(filter(None, paragraph))
        if text:
            notes.append(Aside(text))
    return [*notes, *remarks.selection(plan.estimates)]


def _abbreviations(shown: Shown) -> str:
    """Spell out the abbreviations in the headings, as in "RR, risk ratio"."""
    figures = shown.figures
    measures = dict.fromkeys(estimate.measure for estimate in figures["estimate"])
    terms = []
    for measure in measures:
        if not measure.name.startswith(measure.short):
            terms.append(f"{measure.short}, {in_a_sentence(measure.name)}")
    if figures["nnt"]:
        terms += _NUMBERS_NEEDED
    has_limits_of_risks = any(estimate.risks_of_arms for estimate in figures["risks"])
    if measures or figures["nnt"] or has_limits_of_risks:
        terms.append("CI, confidence interval")
    if figures["q"]:
        terms.append(f"q, p adjusted for {_tests_in_words(figures['q'])}")
    if figures["e_value"]:
        terms.append("limit, E-value of the limit nearer 1")
    if not terms:
        return ""
    return "; ".join(terms) + "."


def _of_rates(rows: Sequence[Row], abbreviations: str) -> str:
    """Give the unit of the rates, unless that of their difference has just been spelt out."""
    vocabulary = rows[0].vocabulary
    if vocabulary.time_unit and vocabulary.rate_denominator in abbreviations:
        return ""
    return remarks.unit_of_rates(rows)


def _tests_in_words(estimates: Sequence[RowEstimate]) -> str:
    n_tests, *other_numbers = {estimate.n_tests or 0 for estimate in estimates}
    if other_numbers or n_tests <= 1:
        return "multiple tests"
    return f"{n_tests:,} tests"


def _of_adjustment(shown: Shown, scopes: Scopes) -> Iterator[str]:
    """Give the covariates and the usual method of adjustment, and then the parts with another."""
    given = [estimate for estimate in shown.estimates if estimate.method.is_given]
    adjusted = []
    for estimate in shown.estimates:
        is_in_the_table = estimate.estimator.is_cross_check or estimate.row.kind in IN_STRATA
        if estimate.terms and not (is_in_the_table or estimate.method.is_given):
            adjusted.append(estimate)

    usual = None
    opening = "Adjusted"
    n_with_method = Counter(estimate.method.underlying for estimate in adjusted)
    if n_with_method:
        [(usual, _)] = n_with_method.most_common(1)
        opening = f"Adjusted by {usual.phrase}"
    if len(n_with_method) > 1 or (usual and given):
        opening = f"Unless stated, {in_a_sentence(opening)}"

    texts = _of_covariates(shown, opening)
    if usual and not any(text.startswith(opening) for text in texts):
        texts.insert(0, f"{opening}.")
    yield from texts

    with_a_method = {*adjusted, *given}

    def other_method(estimate: RowEstimate) -> str:
        method = estimate.method.underlying
        if estimate not in with_a_method or method is usual:
            return ""
        if _names(estimate.row.part.analysis, method) or _names(scopes.heading(estimate), method):
            return ""
        return f"by {method.phrase}"

    described = [*adjusted, *given] if adjusted else shown.estimates
    for statement in scopes.statements(described, other_method):
        yield statement.in_a_footnote()
    if given and shown.figures["counts"]:
        yield "The other program's estimates have no counts."


def _of_covariates(shown: Shown, opening: str) -> list[str]:
    """List the covariates, unless a heading does. That does not say how numeric codes entered."""
    unsaid = []
    coded = []
    for use in covariate_sets.uses_in(shown):
        example = use.adjustment.estimates[0]
        if use.model.heading_lists_covariates or example.row.kind in IN_STRATA:
            coded.append(how_entered(example, use.adjustment.terms, [Term.LINEAR_CODES]))
        else:
            unsaid.append(use)
    texts = covariate_sets.for_a_display(unsaid, opening)
    return texts + [f"In the models, {text}." for text in dict.fromkeys(coded) if text]


def _names(part: str, method: Method) -> bool:
    """Whether a part's name or heading already gives its method, which then needs no footnote."""
    if part.endswith(f"({method.short})") or (method.is_given and part.startswith(method.name)):
        return True
    first_word, _, _ = method.phrase.partition(" ")
    names = method.name, method.short, method.phrase, first_word
    return part.casefold() in map(str.casefold, names)


def _of_risks_and_designs(shown: Shown, scopes: Scopes) -> Iterator[str]:
    def pooling(estimate: RowEstimate) -> str:
        text = pooling_of(estimate)
        return f"{text}, and counts are their means" if text and shown.figures["counts"] else text

    for text_of in censoring_of, allowance_for_design, pooling:
        for statement in scopes.statements(shown.estimates, text_of):
            yield statement.in_a_footnote()
    counted = [estimate.row for estimate in shown.figures["counts"]]
    has_arms = any(len(row.arms) == 2 for row in counted)
    has_percentages = has_arms and all(row.is_case_control for row in counted)
    if has_percentages:
        yield "Percentages are of the cases, or of the controls."
    if any(row.weighted_by for row in counted):
        yield f"Counts{' and percentages' if has_percentages else ''} are unweighted."


def _of_numbers_needed(shown: Shown) -> str:
    """Say which outcomes count as benefits and which as harms, since that names each number."""
    rows = [estimate.row for estimate in shown.figures["nnt"]]
    if not rows:
        return ""
    benefits = list(dict.fromkeys(row.event for row in rows if row.is_good))
    harms = {row.event for row in rows if not row.is_good}
    if benefits and harms:
        named = in_a_list(benefits)
        return f"NNT and NNH take {named} as a benefit, and any other outcome as a harm."
    subject = "the outcome" if len(benefits) + len(harms) == 1 else "each outcome"
    kind = "a benefit" if benefits else "a harm"
    return f"NNT and NNH take {subject} as {kind}."


def _of_missing_values(plan: Outline, shown: Shown, rows: list[Row]) -> list[str]:
    """Say how many people were left out for a missing value, or which column counts them."""
    if shown.figures["missing"]:
        return ["Missing counts the people left out."]
    left_out = remarks.left_out(plan)
    if left_out is None:  # The number differs from line to line.
        return [remarks.most_left_out(rows)]
    return left_out


def of_interval(estimate: RowEstimate) -> list[str]:
    """Name an interval that replaced the usual one, or say that it was corrected."""
    if not estimate.has_interval or estimate.is_pooled:
        return []
    if estimate.has_fallback_interval:
        name = estimate.used.interval.name + estimate.estimator.interval_ending
        return [Aside(sentence(f"with {name}"))]
    if any(adaptation.reason for adaptation in estimate.used.adaptations):
        return [Aside("With a small-sample correction.")]
    return []


def of_test(estimate: RowEstimate) -> tuple[str, ...]:
    """Name a test that replaced the usual one."""
    test = estimate.used.test
    if test is None or test.is_of_pooling or not (estimate.has_fallback_test and estimate.p >= 0):
        return ()
    return (Aside(sentence(f"by {test.name}")),)
