"""Say how the figures that a table or plot shows were computed, from what the result declares."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.model_columns import grouped
from epiaccessor.reporting.paper import assumptions, procedures_used
from epiaccessor.reporting.text import in_a_list, plain
from epiaccessor.results.declaration import SAMPLING, Kind
from epiaccessor.results.measures import Measure
from epiaccessor.results.words import Method

# A sentence need not repeat these names of models.
_SELF_EVIDENT = {"", "crude", "unadjusted", "adjusted", "mutually adjusted"}
_LONELY = {
    "certainty": "Any stratum with a single sampling unit was taken as sampled with certainty.",
    "adjust": "In any stratum with a single sampling unit (a lonely PSU), that unit was centred at "
    "the grand mean.",
}


def sentences(shown: Shown) -> list[str]:
    figures = shown.figures
    rows = [each.row for own in figures.values() for each in own]
    parts = [
        *shown.descriptions,
        *estimation(shown),
        *details(shown),
        *modification(shown),
        cross_check(shown),
        multiplicity(shown),
    ]
    if figures["nnt"]:
        parts.append(
            "The number needed to treat or harm is the reciprocal of the difference, with its "
            "interval in Altman's form."
        )
    if figures["e_value"]:
        parts.append("E-values follow VanderWeele and Ding.")
    if any(row.number("n_missing") > 0 for row in rows):
        parts.append(_complete_cases(rows))
    return list(filter(None, parts))


def estimation(shown: Shown, in_brief: bool = False) -> list[str]:
    """Write a sentence for each measure and method. A table marks its thin rows, so is brief."""
    model_of = {each: model for model in shown.models for each in model.estimates}
    figures = {kind: set(shown.figures[kind]) for kind in ("p", "homogeneity")}
    with_intervals = {*shown.figures["estimate"], *shown.figures["nnt"]}
    described = dict.fromkeys(x for kind in ("estimate", "nnt", "p") for x in shown.figures[kind])

    def use(each: RowEstimate) -> tuple[Measure, Method, bool, str]:
        shared = model_of[each].adjustment
        is_adjusted = each.method.adjusts and bool(each.terms or (shared and shared.terms))
        measure = (
            each.measure if each.estimator.is_described_alone else each.row.primary_estimate.measure
        )
        return measure, each.method, is_adjusted, _sampling(each.row)

    uses = grouped((x for x in described if not x.estimator.is_cross_check), use)
    designs = {_sampling(each.row) for each in described}
    families = Counter((x, bool(method.per_step_of), adjusted) for x, method, adjusted, _ in uses)
    openings: dict[str, list[str]] = defaultdict(list)  # of sentences, by their shared endings
    listed: dict[str, list[str]] = defaultdict(list)  # adjustments, with the models that have them
    for (measure, method, is_adjusted, design), own in uses.items():
        by_model = grouped(own, model_of.__getitem__)
        found = (x for model, part in by_model.items() for x in model.adjustments(part))
        ways = [(name, adjustment.in_words(not in_brief)) for name, adjustment in found]
        how = ", and ".join(dict.fromkeys(way for _, way in ways))
        names = [model.name_of(part) for model, part in by_model.items()]
        if len({way for _, way in ways}) > 1 and all(name for name, _ in ways):
            how = "adjusted"
            names = names if families[measure, bool(method.per_step_of), is_adjusted] > 1 else []
            for name, way in ways:
                listed[way].append(name)
        verb = how if is_adjusted else "estimated"
        text = _method(own[0])
        if estimates := [x for x in own if x in with_intervals]:
            text += _interval(estimates, in_brief)
        if design and len(designs) > 1:
            text += f", allowing for {design}"
        ending = "; ".join([text, *_tests(own, figures, in_brief)]) + "."
        openings[ending].append(f"{_subject(own, is_adjusted, names)} were {verb}")
    texts = [text for ending, own in openings.items() for text in _joined(own, ending)]
    texts += (f"{in_a_list(list(dict.fromkeys(x)))}: {way}." for way, x in listed.items())
    if len(designs) == 1 and (design := designs.pop()):
        texts.append(f"The analysis allows for {design}.")
    texts += (_LONELY.get(each.call.lonely, "") for each in described)
    return list(dict.fromkeys(filter(None, texts)))


def details(shown: Shown, in_brief: bool = False) -> list[str]:
    """Give the sentences that the methods, intervals and tests declare, beyond their names."""
    figures = shown.figures
    estimates = [each for kind in ("risks", "estimate", "p") for each in figures[kind]]
    texts = assumptions.of_estimates(estimates, in_brief)
    single_risks: list[RowEstimate] = []
    for each in figures["risks"]:
        if not each.is_beside:  # Beside weighted risks, the crude ones have no intervals.
            columns = each.estimator.estimated_risks
            single_risks += (x for x in each.row.sources if x.estimator.column in columns)
    of_single_risks = procedures_used.of_intervals(single_risks)
    if of_single_risks:
        texts.append(f"Each risk has {of_single_risks.in_words()}.")
    with_intervals = [*figures["estimate"], *figures["nnt"], *figures["scales"], *single_risks]
    texts += procedures_used.explanations(with_intervals, figures["p"], in_brief)
    return list(dict.fromkeys(texts))


def _joined(openings: list[str], ending: str) -> list[str]:
    """Name a method once, if it gave both the crude estimates and those of the listed models."""
    subject = openings[-1].removesuffix(" were adjusted").lower()
    if openings == [f"Crude {subject} were estimated", f"{subject.capitalize()} were adjusted"]:
        return [f"Crude and adjusted {subject} were estimated{ending}"]
    return [opening + ending for opening in openings]


def _subject(own: Sequence[RowEstimate], is_adjusted: bool, names: list[str]) -> str:
    """Such as "Crude risk ratios (Model 1)"."""
    first, *others = dict.fromkeys(each.measure.plural for each in own)
    text = in_a_list([first, *map(str.lower, others)])
    if own[0].method.per_step_of:
        text += " for each step"
    if not is_adjusted:
        text = f"Crude {text[0].lower()}{text[1:]}"
    is_evident = "" in names or {name.casefold() for name in names} <= _SELF_EVIDENT
    return text if is_evident else f"{text} ({in_a_list(list(dict.fromkeys(names)))})"


def _method(each: RowEstimate) -> str:
    phrase = each.estimator.phrase or each.method.phrase
    if each.call.time is not None:
        phrase = each.method.phrase_for_rates or phrase
    return f" by {phrase}" if phrase else ""


def _interval(estimates: Sequence[RowEstimate], in_brief: bool) -> str:
    first = estimates[0]
    choice = procedures_used.of_intervals(estimates)
    if not choice:
        return ""
    intervals = choice.in_words(are_marked=in_brief, ending=first.estimator.interval_ending)
    text = f"{',' if first.method.adjusts else ''} with {intervals}"
    corrections = [] if in_brief else procedures_used.corrections(estimates)
    return f"{text} ({'; '.join(corrections)})" if corrections else text


def _tests(
    estimates: Sequence[RowEstimate], figures: dict[str, set[RowEstimate]], in_brief: bool
) -> Iterator[str]:
    """Name the tests that are shown for some estimates of one measure by one method."""
    tests = procedures_used.of_tests([each for each in estimates if each in figures["p"]])
    if tests:
        yield f"p-values are from {tests.in_words(are_marked=in_brief)}"
    compared = [x for x in estimates if x in figures["homogeneity"] or x.strata_differ]
    tests = procedures_used.of_heterogeneity(compared)
    if tests:
        yield f"strata were compared by {tests.in_words()}"


def modification(shown: Shown) -> Iterator[str]:
    figures = shown.figures
    tested = figures["interaction"]
    if any(each.row.kind is Kind.SUBGROUP for each in (*figures["estimate"], *tested)):
        yield _of_subgroups(shown)
    if figures["scales"]:
        scales = figures["scales"][0].row.estimates
        multiplicative, additive = scales[0], scales[-1]
        intervals = procedures_used.of_intervals([x for x in figures["scales"] if not x.has_p])
        ending = f" with {intervals.in_words()}" if intervals else ""
        yield (
            f"Interaction is given as the {multiplicative.measure.name.lower()}, and as the "
            f"{additive.measure.name.lower()} ({additive.measure.short}){ending}."
        )
    joint = [each for each in tested if each.row.kind is Kind.INTERACTION and each.p >= 0]
    if joint:
        tests = procedures_used.of_tests(joint).in_words()
        yield f"Multiplicative interaction was tested by {tests}."


def _of_subgroups(shown: Shown) -> str:
    text = "Each subgroup was analysed on its own"
    rows = [each.row for each in shown.figures["estimate"] if each.row.kind is Kind.SUBGROUP]
    if any(row.text("subgroup") in map(plain, row.call.adjusters) for row in rows):
        text += ", without adjustment for the variable that defines it"
    tested = [each for each in shown.figures["interaction"] if each.row.kind is Kind.SUBGROUP]
    tested = [each for each in tested if each.row.number("p_interaction") >= 0]
    tests = procedures_used.of_heterogeneity(tested)
    if tests:
        text += f"; p for interaction is from {tests.in_words()}"
    return f"{text}."


def cross_check(shown: Shown) -> str:
    if not (shown.checks and shown.figures["estimate"]):
        return ""
    n_differ = sum(each.row.check_differs for each in shown.checks)
    verdict = f"disagreed in {n_differ} of {len(shown.checks)}" if n_differ else "agreed"
    check = shown.checks[0]
    pooled = next(x.method for x in check.call.estimators if x.method.pools_strata)
    return f"The {pooled.name} ratios were checked against {check.method.phrase}, which {verdict}."


def multiplicity(shown: Shown) -> str:
    if not (estimates := shown.figures["q"]):
        return ""
    ways = sorted(
        "Benjamini and Hochberg's method" if x == "fdr_bh" else f'the "{x}" method'
        for x in {each.call.options.p_adjust for each in estimates}
    )
    sizes = {each.n_tests for each in estimates}
    n_tests = f"{size:,} " if len(sizes) == 1 and (size := sizes.pop()) and size > 1 else ""
    return f"q-values allow for all the {n_tests}tests of an analysis, by {' or '.join(ways)}."


def _complete_cases(rows: Sequence[Row]) -> str:
    counts = {numbers.left_out(row) for row in rows if row.kind is not Kind.STRATUM}
    if len(counts) != 1:
        return "Each estimate is from the people who had all of its variables (complete cases)."
    return f"The analysis is of complete cases, with {remarks.people_left_out(counts.pop(), rows)}"


def _sampling(row: Row) -> str:
    clusters, weights, strata = (
        row.labels.column(plain(row.call.sampling.get(x))) for x in SAMPLING
    )
    parts = {"weighting by": weights, "clustering by": clusters, "sampling within": strata}
    allowed = in_a_list([f"{words} {name}" for words, name in parts.items() if name])
    way = " (Taylor linearisation, with the design's degrees of freedom)" if weights else ""
    return allowed + way
