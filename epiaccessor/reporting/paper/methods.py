"""Say how the figures that a table or plot shows were computed, from what the result declares."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers, remarks
from epiaccessor.reporting.models import grouped
from epiaccessor.reporting.paper import assumptions
from epiaccessor.reporting.rows import Row, RowEstimate
from epiaccessor.reporting.shown import Shown
from epiaccessor.reporting.text import in_a_list, plain
from epiaccessor.results.declaration import SAMPLING, Kind
from epiaccessor.results.measures import AF_POPULATION, CRUDE, POISSON, TREND, Measure, Method

_GART = "Gart's (1985) score test"
_IF_SPARSE = "where the data were too sparse for that"
_IF_INEXACT = "where the data were too sparse, or the p-value too small, for that approximation"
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
        *of_two_risks(shown),
        *modification(shown),
        cross_check(shown),
        multiplicity(shown),
    ]
    if any(Note.CORRECTED in x.notes and x.method is CRUDE for x in figures["estimate"]):
        parts.append("A constant was added to the cells of crude tables with an empty cell.")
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
        is_adjusted = each.method is not CRUDE and bool(each.terms or (shared and shared.terms))
        measure = (
            each.measure if each.estimator.is_described_alone else each.row.primary_estimate.measure
        )
        return measure, each.method, is_adjusted, _sampling(each.row)

    uses = grouped((x for x in described if not x.estimator.is_cross_check), use)
    designs = {_sampling(each.row) for each in described}
    families = Counter((x, method is TREND, adjusted) for x, method, adjusted, _ in uses)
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
            names = names if families[measure, method is TREND, is_adjusted] > 1 else []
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


def of_two_risks(shown: Shown, in_brief: bool = False) -> list[str]:
    """Say how risks were estimated under censoring or propensity weights, if any were."""
    figures = shown.figures
    estimates = [each for kind in ("risks", "estimate", "p") for each in figures[kind]]
    single = [x.row for x in figures["risks"] if x.method is CRUDE and not x.is_beside]
    texts = assumptions.of_estimates(estimates, in_brief)
    texts += assumptions.of_single_risks(single, "Each risk has")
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
    if own[0].method is TREND:
        text += " for each step"
    if not is_adjusted:
        text = f"Crude {text[0].lower()}{text[1:]}"
    is_evident = "" in names or {name.casefold() for name in names} <= _SELF_EVIDENT
    return text if is_evident else f"{text} ({in_a_list(list(dict.fromkeys(names)))})"


def _method(each: RowEstimate) -> str:
    if each.method is CRUDE:
        return ""
    if each.estimator.measure is AF_POPULATION:
        return " by standardisation"
    has_offset = each.method is POISSON and each.call.time is not None
    return f" by {each.method.phrase}" + (" with ln(person-time) as offset" if has_offset else "")


def _interval(own: Sequence[RowEstimate], in_brief: bool) -> str:
    first = own[0]
    asked = {each: each.call.options.ci in ("score", "scas") for each in own}
    noted = {each for each in own if each.score_note in each.notes}
    other = " or ".join(dict.fromkeys(x.score_interval for x in own if asked[x] or x in noted))
    usual = " or ".join(dict.fromkeys(each.estimator.wording.interval for each in own))
    choice = _choice(asked, noted, usual, other, "" if in_brief else _IF_SPARSE)
    text = f"{'' if first.method is CRUDE else ','} with {choice}"
    correction = "" if in_brief else max(each.correction for each in own)
    return f"{text} ({correction})" if correction else text


def _tests(
    own: Sequence[RowEstimate], figures: dict[str, set[RowEstimate]], in_brief: bool
) -> Iterator[str]:
    """Name the tests that are shown for some estimates of one measure by one method."""
    words = own[0].estimator.wording
    tested = [each for each in own if each in figures["p"]]
    if tested and words.test:
        usual = " or ".join(dict.fromkeys(x.estimator.wording.test for x in tested))
        asked = {each: each.call.options.test == "exact" for each in tested}
        reason = "" if in_brief else _IF_INEXACT
        noted = {each for each in tested if own[0].estimator.exact_test in each.notes}
        test = _choice(asked, noted, usual, words.exact_test, reason)
        yield f"p-values are from {test}"
    compared = [x for x in own if x in figures["homogeneity"] or x.strata_differ]
    if words.homogeneity_test and compared:
        is_checked = any(Note.HOMOGENEITY_SCORE in x.notes for x in compared)
        check = ", or a score test where that overstated a difference" if is_checked else ""
        yield f"strata were compared by {words.homogeneity_test}{check}"


def modification(shown: Shown) -> Iterator[str]:
    tested = shown.figures["interaction"]
    if any(each.row.kind is Kind.SUBGROUP for each in (*shown.figures["estimate"], *tested)):
        own = (
            x for x in tested if x.row.kind is Kind.SUBGROUP and x.row.number("p_interaction") >= 0
        )
        test = ", or else from ".join(dict.fromkeys(map(_test_of_subgroups, own)))
        ending = f"; p for interaction is from {test}" if test else ""
        rows = (each.row for each in shown.figures["estimate"])
        if any(
            x.text("subgroup") in map(plain, (*x.call.covariates, *x.call.strata))
            for x in rows
            if x.kind is Kind.SUBGROUP
        ):
            ending = f", without adjustment for the variable that defines it{ending}"
        yield f"Each subgroup was analysed on its own{ending}."
    if shown.figures["scales"]:
        ratio = shown.figures["scales"][0].row.estimates[0].measure.name.lower()
        yield (
            f"Interaction is given as the {ratio}, and as the relative excess risk due to "
            "interaction (RERI) with Zou's MOVER interval."
        )
    if joint := [each for each in tested if each.row.kind is Kind.INTERACTION and each.p >= 0]:
        test = "a robust Wald test"
        if any(Note.HOMOGENEITY_SCORE in each.notes for each in joint):
            test += f" (or {_GART}, where small counts did not bear that out)"
        yield f"Multiplicative interaction was tested by {test}."


def _test_of_subgroups(estimate: RowEstimate) -> str:
    if not estimate.call.uses_small_sample_methods:
        return "a robust Wald test"
    if estimate.method is CRUDE:
        return f"{_GART} of the crude ratios"
    return (
        "a robust Wald test or, in small samples, from stepwise t tests joined by Lancaster's "
        "(1961) method, with Gart's (1985) score for any thin subgroup"
    )


def cross_check(shown: Shown) -> str:
    if not (shown.checks and shown.figures["estimate"]):
        return ""
    n_differ = sum(each.row.check_differs for each in shown.checks)
    verdict = f"disagreed in {n_differ} of {len(shown.checks)}" if n_differ else "agreed"
    return f"The Mantel-Haenszel ratios were checked against Poisson regression, which {verdict}."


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


def _choice(
    asked: dict[RowEstimate, bool], noted: set[RowEstimate], usual: str, other: str, reason: str
) -> str:
    """Name the usual method, the other or both. A row has the other by option or by note."""
    taken = [by_option or each in noted for each, by_option in asked.items()]
    if not other or not any(taken):
        return usual
    if all(taken):
        return other
    if any(asked.values()):
        return f"{usual} or {other}"
    return f"{usual}, or {other} {reason}" if reason else f"{usual} unless marked"
