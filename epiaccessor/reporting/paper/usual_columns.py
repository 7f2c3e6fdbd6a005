"""Choose what a table shows if its author asks for no columns."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence

from epiaccessor.reporting import remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.paper.columns import KINDS, ColumnKind, DraftLine, have_same_people
from epiaccessor.reporting.sections import Outline
from epiaccessor.results.measures import FRACTIONS
from epiaccessor.stats.thresholds import MIN_TESTS_FOR_Q

_ON_REQUEST = "competing", "censored", "at_risk", "ratio", "difference"
_IF_ALL_ANALYSES_HAVE_THEM: tuple[ColumnKind, ...] = "risks", "nnt", "e_value"


def usual_measures(rows: Sequence[Row]) -> Callable[[RowEstimate], bool]:
    """Return a test of whether an estimate is shown. A stack shows the measures that all rows have.

    If there is no such measure, each row shows its first.
    """
    if not any(row.part.analysis for row in rows):
        return lambda _: True
    by_line: dict[tuple[str, Hashable], set[str]] = defaultdict(set)
    for row in rows:
        line = row.part.analysis, row.group, row.place
        by_line[row.part.model, line].update(map(_family, row.estimates))
    shared_by_model: dict[str, set[str]] = {}
    for (model, _), measures in by_line.items():
        shared_by_model[model] = shared_by_model.get(model, measures) & measures

    def is_shown(estimate: RowEstimate) -> bool:
        row = estimate.row
        shared = shared_by_model[row.part.model] or {_family(row.primary_estimate)}
        return row.interaction is not None or _family(estimate) in shared

    return is_shown


def _family(estimate: RowEstimate) -> str:
    """Name an estimate's measure. A row shows the fractions that suit it, so all count as one."""
    measure = estimate.estimator.measure
    return "fractions" if measure in FRACTIONS else measure.key


def usual_kinds(
    plan: Outline,
    drafts: Sequence[DraftLine],
    figures: Mapping[tuple[ColumnKind, str], list[RowEstimate]],
) -> list[ColumnKind]:
    """Choose the kinds of column. `figures` holds the estimates behind the cells of each kind."""
    rows = [estimate.row for estimate in plan.estimates]
    left_out = set(_ON_REQUEST)
    has_named_parts = any(row.part.model or row.part.analysis for row in rows)
    if has_named_parts or plan.lines_are or not have_same_people(drafts, ["counts"]):
        left_out.add("share")
    if figures.get(("margin", "margin")):  # A trial has no use for the share.
        left_out.add("share")
    if remarks.left_out(plan) is not None:  # A footnote then says how many were left out.
        left_out.add("missing")
    if not any((estimate.n_tests or 0) >= MIN_TESTS_FOR_Q for estimate in plan.estimates):
        left_out.add("q")
    if len({row.event for row in rows}) > 1:
        left_out.add("nnt")

    analyses = {row.part.analysis for row in rows}
    if len(analyses) > 1 and len(plan.models) > 1:  # Their risks would not fit a page.
        left_out.add("risks")
    for kind in _IF_ALL_ANALYSES_HAVE_THEM:
        having = {estimate.row.part.analysis for estimate in figures.get((kind, kind), ())}
        if having != analyses:
            left_out.add(kind)
    return [kind for kind in KINDS if kind not in left_out]
