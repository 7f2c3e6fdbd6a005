"""A table's footnotes: the abbreviations, the methods in brief, and what was left out."""

from epiaccessor.reporting import remarks
from epiaccessor.reporting.outline import Outline
from epiaccessor.reporting.paper import methods
from epiaccessor.reporting.rows import RowEstimate
from epiaccessor.reporting.shown import Shown
from epiaccessor.reporting.text import sentence

_E_VALUE = (
    "The E-value is the least risk ratio, with both exposure and outcome, by which an unmeasured "
    "confounder could explain away the estimate (or the limit nearer 1)."
)
_NUMBERS_NEEDED = (
    "NNT, number needed to treat for one case fewer",
    "NNH, number needed to harm, for one case more",
)


def general(plan: Outline, shown: Shown) -> list[str]:
    figures, rows = shown.figures, [each.row for each in plan.estimates]
    notes = [
        _abbreviations(shown),
        *plan.subjects,
        remarks.unit_of_rates(rows),
        remarks.unit_of_times(rows),
    ]
    notes += [*methods.estimation(shown, in_brief=True), *methods.modification(shown)]
    notes.append(" ".join(methods.of_two_risks(shown, in_brief=True)))
    if any(each.row.weighted_by for each in figures["counts"]):
        notes.append("The counts are unweighted.")
    notes += [_E_VALUE if figures["e_value"] else "", methods.cross_check(shown)]
    notes += [*remarks.selection(plan.estimates), methods.multiplicity(shown)]
    if figures["missing"]:
        notes.append("People with a missing value were left out, and are counted under Missing.")
    elif (left_out := remarks.left_out(plan)) is None:
        notes.append(remarks.most_left_out(rows))
    else:
        notes += left_out
    return list(filter(None, notes))


def _abbreviations(shown: Shown) -> str:
    measures = dict.fromkeys(each.measure for each in shown.figures["estimate"])
    terms = [f"{x.short}, {x.name.lower()}" for x in measures if not x.name.startswith(x.short)]
    terms += _NUMBERS_NEEDED if shown.figures["nnt"] else ()
    return "; ".join([*terms, "CI, confidence interval."]) if measures or terms else ""


def of_interval(estimate: RowEstimate) -> list[str]:
    """Name the interval, where it is not the usual one."""
    notes = []
    if estimate.score_note in estimate.notes and estimate.score_interval and estimate.has_interval:
        notes.append(f"with {estimate.score_interval}, as the data are sparse")
    return [sentence(text) for text in (*notes, estimate.correction) if text]


def of_test(estimate: RowEstimate) -> tuple[str, ...]:
    words = estimate.estimator.wording.exact_test
    is_exact = words and estimate.estimator.exact_test in estimate.notes
    return (sentence(f"by {words}"),) if is_exact else ()
