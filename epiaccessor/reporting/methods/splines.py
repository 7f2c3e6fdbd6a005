"""Say where the knots of each spline lay."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.methods.citations import cited
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.text import as_it_is, in_a_list, plain
from epiaccessor.results.declaration import Call, Kind, Term, knots_in

_Knots = tuple[float, ...]
_MOST_CURVES_NAMED = 6


def sentences(study: Study) -> list[str]:
    """Give the knots that all analyses share in one sentence, and any others with their parts."""
    knots_by_label: dict[str, dict[RowEstimate, _Knots]] = defaultdict(dict)
    for estimate in study.estimates:
        for label, knots in _of_estimate(estimate):
            knots_by_label[label][estimate] = knots
    of_doses = list(_of_doses(study))
    shared: dict[str, _Knots] = {}
    for weighting in study.weightings:
        shared |= _of_call(weighting.terms[0].call, weighting.row)

    of_parts = []
    for label, knots_of in knots_by_label.items():
        distinct = set(knots_of.values())
        if len(distinct) == 1:
            shared[label] = distinct.pop()
        else:
            shared.pop(label, None)
            of_parts += _statements(study, f"the knots of {label} are", knots_of)
    if not (shared or of_parts or of_doses):
        return []

    opening = f"Splines are restricted and cubic{cited('Harrell (2015)')}"
    if shared:
        places = [f"at {_in_words(knots)} for {label}" for label, knots in shared.items()]
        opening += f", with knots {in_a_list(places)}"
    return [f"{opening}.", *of_parts, *of_doses]


def _of_doses(study: Study) -> Iterator[str]:
    """Give the knots of each curve or, in a screen of many, only their number."""
    knots_by_label: dict[str, dict[RowEstimate, _Knots]] = defaultdict(dict)
    for estimate in study.estimates:
        row = estimate.row
        if row.kind is Kind.DOSE and row.text("knots"):
            knots_by_label[row.name("exposure")][estimate] = knots_in(row.text("knots"))

    if len(knots_by_label) > _MOST_CURVES_NAMED:
        counts = {len(knots) for own in knots_by_label.values() for knots in own.values()}
        how_many = " or ".join(map(str, sorted(counts)))
        yield f"Each curve is a spline of its dose, with {how_many} knots."
        return
    for label, knots_of in knots_by_label.items():
        yield from _statements(study, f"the curve of {label} is a spline with knots", knots_of)


def _of_estimate(estimate: RowEstimate) -> Iterator[tuple[str, _Knots]]:
    if not estimate.call.knots:
        return
    terms = estimate.terms
    for name, knots in estimate.call.knots.items():
        if terms.get(plain(name)) == Term.SPLINE:
            yield estimate.label_of(plain(name)), knots


def _of_call(call: Call, row: Row) -> dict[str, _Knots]:
    return {row.labels.column(plain(name)): knots for name, knots in call.knots.items()}


def _statements(study: Study, opening: str, knots_of: dict[RowEstimate, _Knots]) -> list[str]:
    @cache
    def text_of(knots: _Knots) -> str:
        return f"{opening} at {_in_words(knots)}"

    statements = study.scopes.statements(list(knots_of), lambda x: text_of(knots_of[x]))
    return [statement.in_the_methods() for statement in statements]


def _in_words(knots: _Knots) -> str:
    return in_a_list([as_it_is(knot) for knot in knots])
