"""Say how a result was computed, from what it declares."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from importlib.metadata import version

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers
from epiaccessor.reporting.outline import Outline
from epiaccessor.reporting.rows import Row, RowEstimate, Specification
from epiaccessor.reporting.text import in_a_list, plain
from epiaccessor.results.declaration import IN_SUBGROUPS, SAMPLING, Kind, Term
from epiaccessor.results.measures import AF_POPULATION, CRUDE, POISSON

_GART = "Gart's (1985) score test"


def paragraph(plan: Outline) -> str:
    rows = [each.row for each in plan.estimates]
    parts = [*estimation(plan, {}), *modification(plan), cross_check(plan)]
    if any((each.n_tests or 0) > 1 for each in plan.estimates):
        parts.append(multiplicity(plan))
    if any(Note.CORRECTED in row.notes for row in rows):
        parts.append("A constant was added to the cells of crude tables with an empty cell.")
    if any(map(numbers.e_values, rows)):
        parts.append("E-values follow VanderWeele and Ding.")
    if left_out := numbers.left_out(rows):
        parts.append(f"The analysis is of complete cases, with {left_out}")
    parts.append(f"The report was made with epiaccessor {version('epiaccessor')}.")
    return " ".join(filter(None, parts))


def estimation(
    plan: Outline, spanners: Mapping[Specification, str], in_brief: bool = False
) -> Iterator[str]:
    """Write a sentence for each measure and method. A table marks its thin rows, so is brief."""
    uses: dict[Hashable, list[RowEstimate]] = defaultdict(list)
    for each in (x for x in plan.estimates if not x.estimator.is_cross_check):
        is_adjusted = bool(each.specification.adjusters)
        uses[each.measure, each.method, is_adjusted, _sampling(each.row)].append(each)
    for own in uses.values():
        estimator = own[0].estimator
        measure, method, adjusters, weighted_by, *_ = own[0].specification
        text = f"{'Weighted' if weighted_by else 'Crude'} {measure.plural.lower()} were estimated"
        if adjusters:
            text = f"{measure.plural} were adjusted {_adjustments(own, spanners, in_brief)}"
        if method is not CRUDE:
            text += " by standardisation" if measure is AF_POPULATION else f" by {method.phrase}"
            has_offset = method is POISSON and own[0].call.time is not None
            text += " with ln(person-time) as offset," if has_offset else ","
        note = estimator.score_note or method.score_interval
        asked = {each: each.call.options.ci in ("score", "scas") for each in own}
        scores = (x.score_interval for x in own if asked[x] or note in x.row.notes)
        other = " or ".join(dict.fromkeys(scores))
        text += f" with {_choice(asked, estimator.wording.interval, other, note, in_brief)}"
        text += _sampling(own[0].row)
        if not in_brief and (correction := max(each.correction for each in own)):
            text += f" ({correction})"
        yield "; ".join([text, *_tests(own, in_brief)]) + "."


def _tests(own: Sequence[RowEstimate], in_brief: bool) -> Iterator[str]:
    """Name the tests that a table shows for some estimates of one measure by one method."""
    method, words = own[0].method, own[0].estimator.wording
    tested = [x for x in own if not math.isnan(x.p) and x.row.kind not in IN_SUBGROUPS]
    tested = [x for x in tested if x.method is x.row.primary_estimate.method]
    if tested and words.test:
        usual = " or ".join(dict.fromkeys(x.estimator.wording.test for x in tested))
        asked = {each: each.call.options.test == "exact" for each in tested}
        test = _choice(asked, usual, words.exact_test, method.exact_test, in_brief)
        yield f"p-values are from {test}"
    if words.homogeneity_test and any(x.row.number("p_homogeneity") >= 0 for x in own):
        is_checked = any(Note.HOMOGENEITY_SCORE in x.row.notes for x in own)
        check = ", or a score test where that overstated a difference" if is_checked else ""
        yield f"strata were compared by {words.homogeneity_test}{check}"


def modification(plan: Outline) -> Iterator[str]:
    rows = [each.row for each in plan.estimates]
    if any(row.kind is Kind.SUBGROUP for row in rows):
        own = (each for each in plan.estimates if each.row.kind is Kind.SUBGROUP)
        test = ", or else from ".join(dict.fromkeys(map(_test_of_subgroups, own)))
        yield f"Each subgroup was analysed on its own; p for interaction is from {test}."
    if any(row.kind is Kind.JOINT_GROUP for row in rows):
        test = "a robust Wald test"
        if any(Note.HOMOGENEITY_SCORE in row.notes for row in rows):
            test += f" (or {_GART}, where small counts did not bear that out)"
        yield (
            f"Interaction is given as the ratio of risk ratios, with {test}, and as the relative "
            "excess risk due to interaction (RERI), with Zou's MOVER interval."
        )


def _test_of_subgroups(estimate: RowEstimate) -> str:
    if not estimate.call.uses_small_sample_methods:
        return "a robust Wald test"
    if estimate.method is CRUDE:
        return f"{_GART} of the crude ratios"
    return (
        "a robust Wald test or, in small samples, from stepwise t tests joined by Lancaster's "
        "(1961) method, with Gart's (1985) score for any thin subgroup"
    )


def cross_check(plan: Outline) -> str:
    checks = [each for each in plan.estimates if each.estimator.is_cross_check and each.exists]
    if not checks:
        return ""
    n_differ = sum(each.row.check_differs for each in checks)
    verdict = f"disagreed in {n_differ} of {len(checks)}" if n_differ else "agreed"
    return f"The adjusted estimates were checked against Poisson regression, which {verdict}."


def multiplicity(plan: Outline) -> str:
    chosen = {each.call.options.p_adjust for each in plan.estimates} - {None}
    ways = (
        "Benjamini and Hochberg's method" if x == "fdr_bh" else f'the "{x}" method' for x in chosen
    )
    return f"q-values allow for all the comparisons of an analysis, by {' or '.join(sorted(ways))}."


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _sampling(row: Row) -> str:
    clusters, weights, strata = (
        row.labels.column(plain(row.call.sampling.get(x))) for x in SAMPLING
    )
    parts = {"weighting by": weights, "clustering by": clusters, "sampling within": strata}
    allowed = in_a_list([f"{words} {name}" for words, name in parts.items() if name])
    way = " (Taylor linearisation, with the design's degrees of freedom)" if weights else ""
    return f" that allows for {allowed}{way}" if allowed else ""


def _adjustments(
    own: Sequence[RowEstimate], spanners: Mapping[Specification, str], in_brief: bool
) -> str:
    """List each model's covariates. In full, also say which measurements entered linearly."""
    parts = []
    for each in [x for x in own if x.row.kind is not Kind.SUBGROUP] or own:
        linear = [Term.LINEAR_CODES] if in_brief else [Term.LINEAR_CODES, Term.LINEAR]
        spanner = spanners.get(each.specification, "")
        entered = each.entered(linear, [Term.CODED_CATEGORIES])
        aside = [spanner if spanner.startswith("Model") else "", entered]
        text = f"for {in_a_list(each.specification.adjusters)}"
        parts.append(f"{text} ({'; '.join(filter(None, aside))})" if any(aside) else text)
    return ", and ".join(dict.fromkeys(parts))


def _choice(
    asked: dict[RowEstimate, bool], usual: str, other: str, note: Note, in_brief: bool
) -> str:
    """Name the usual method, the other or both. A row has the other by option or by note."""
    taken = [by_option or note in each.row.notes for each, by_option in asked.items()]
    if not other or not any(taken):
        return usual
    if all(taken):
        return other
    if any(asked.values()):
        return f"{usual} or {other}"
    return f"{usual} unless marked" if in_brief else f"{usual}, or {other} where counts were small"
