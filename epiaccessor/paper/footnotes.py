"""A table's footnotes: the adjustments, the methods, the people left out, and the notes."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from epiaccessor.display import numbers
from epiaccessor.display.cautions import cautions
from epiaccessor.display.outline import Outline
from epiaccessor.display.rows import Model, Row, Shown
from epiaccessor.display.sentences import SIGNIFICANT
from epiaccessor.measures import CRUDE, MH
from epiaccessor.notes import Note
from epiaccessor.paper import methods

_E_VALUE = (
    "The E-value is the least risk ratio, with both exposure and outcome, by which an unmeasured "
    "confounder could explain away the estimate (or the limit nearer 1)."
)


def general(plan: Outline, names: Mapping[Model, str], has_q: bool) -> list[str]:
    measures = dict.fromkeys(each.model.measure for each in plan.estimates)
    terms = [f"{x.short}, {x.name.lower()}" for x in measures if x.short != x.name]
    notes = ["; ".join([*terms, "CI, confidence interval."])]
    notes += methods.estimation(plan, names, in_brief=True)
    notes += [
        *methods.modification(plan),
        "The counts are unweighted." * any(each.model.weighted_by for each in plan.estimates),
        _E_VALUE * any(numbers.e_values(each.row) for each in plan.estimates),
        methods.cross_check(plan),
        methods.multiplicity(plan) * has_q,
        *_left_out(plan, names),
    ]
    return list(filter(None, notes))


def of_estimate(shown: Shown) -> tuple[str, ...]:
    row, (measure, method, *_) = shown.row, shown.model
    notes = []
    is_score = (measure.score or method.score) in row.notes
    if is_score and (words := measure.wording[method].score) and not math.isnan(shown.interval.low):
        notes.append(f"with {words}, as the counts are small")
    notes += [methods.FEW_CLUSTERS] * (Note.CR2 in row.notes)
    own = cautions(shown)
    # A row's notes stand once: on its adjusted estimate, unless they concern another alone.
    if shown is not row.aim and not row.is_interaction:
        own = {k: v for k, v in own.items() if k not in cautions(row.aim)}
    notes += own.values()
    if method is MH and row.number("p_homogeneity") < SIGNIFICANT and not row.text("estimate"):
        p = numbers.p_equals(row.number("p_homogeneity"))
        notes.append(f"the strata differ (homogeneity p {p}), so one pooled figure may mislead")
    return tuple(map(methods.sentence, notes))


def of_test(shown: Shown) -> tuple[str, ...]:
    measure, method, *_ = shown.model
    words = measure.wording[method].exact if method.exact in shown.row.notes else ""
    return (methods.sentence(f"by {words}"),) if words else ()


def _left_out(plan: Outline, names: Mapping[Model, str]) -> Iterator[str]:
    """Once, or for each model if they leave out different people."""
    rows: dict[str, list[Row]] = defaultdict(list)
    for model, each in (pair for entry in plan.entries for pair in entry.estimates.items()):
        if not each.is_check and (model.method is not CRUDE or each is each.row.aim):
            rows[names.get(model, "")].append(each.row)
    texts = {name: numbers.left_out(own) for name, own in rows.items()}
    if len(set(texts.values())) == 1:
        yield texts.popitem()[1]
    else:
        yield from (f"{name}: {text}".removeprefix(": ") for name, text in texts.items() if text)
        yield "The counts are those of the first model."
