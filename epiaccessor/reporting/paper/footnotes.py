"""A table's footnotes: the adjustments, the methods, the people left out, and the notes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from epiaccessor.reporting import numbers
from epiaccessor.reporting.outline import Outline
from epiaccessor.reporting.paper import methods
from epiaccessor.reporting.rows import Row, RowEstimate, Specification
from epiaccessor.results.declaration import Kind
from epiaccessor.results.measures import CRUDE, MH
from epiaccessor.stats.thresholds import SIGNIFICANT

_E_VALUE = (
    "The E-value is the least risk ratio, with both exposure and outcome, by which an unmeasured "
    "confounder could explain away the estimate (or the limit nearer 1)."
)


def general(plan: Outline, spanners: Mapping[Specification, str], has_q: bool) -> list[str]:
    measures = dict.fromkeys(each.measure for each in plan.estimates)
    terms = [f"{x.short}, {x.name.lower()}" for x in measures if x.short != x.name]
    notes = ["; ".join([*terms, "CI, confidence interval."])]
    notes += [*methods.estimation(plan, spanners, in_brief=True), *methods.modification(plan)]
    if any(each.row.weighted_by for each in plan.estimates):
        notes.append("The counts are unweighted.")
    if any(numbers.e_values(each.row) for each in plan.estimates):
        notes.append(_E_VALUE)
    notes += [methods.cross_check(plan), methods.multiplicity(plan) if has_q else ""]
    return list(filter(None, [*notes, *_left_out(plan, spanners)]))


def of_estimate(estimate: RowEstimate) -> tuple[str, ...]:
    row, estimator, notes = estimate.row, estimate.estimator, []
    is_score = (estimator.score_note or estimate.method.score_interval) in row.notes
    if is_score and estimate.score_interval and not math.isnan(estimate.interval.low):
        notes.append(f"with {estimate.score_interval}, as the counts are small")
    notes += filter(None, [estimate.correction])
    # A row's caution stands once, on its primary estimate unless it concerns another alone.
    stands_alone = estimate is row.primary_estimate or row.kind is Kind.INTERACTION
    elsewhere = {} if stands_alone else row.primary_estimate.cautions
    notes += [words for phrase, words in estimate.cautions.items() if phrase not in elsewhere]
    p = row.number("p_homogeneity")
    if estimate.method is MH and p < SIGNIFICANT and row.kind is not Kind.POOLED:
        shown = numbers.p_equals(p)
        notes.append(f"the strata differ (homogeneity p {shown}), so one pooled figure may mislead")
    return tuple(map(methods.sentence, notes))


def of_test(estimate: RowEstimate) -> tuple[str, ...]:
    words = estimate.estimator.wording.exact_test
    is_exact = words and estimate.method.exact_test in estimate.row.notes
    return (methods.sentence(f"by {words}"),) if is_exact else ()


def _left_out(plan: Outline, spanners: Mapping[Specification, str]) -> Iterator[str]:
    """Say how many people were left out: once, or for each model if the models differ in that."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for own, each in (pair for entry in plan.entries for pair in entry.estimates.items()):
        is_beside = own.method is CRUDE and each is not each.row.primary_estimate
        if not (each.estimator.is_cross_check or is_beside):
            rows[spanners.get(own, "")].append(each.row)
    texts = {name: numbers.left_out(own) for name, own in rows.items()}
    if len(set(texts.values())) <= 1:
        yield from set(texts.values())
    else:
        yield from (f"{name}: {text}".removeprefix(": ") for name, text in texts.items() if text)
        yield "The counts are those of the first model."
