"""A table's footnotes: the abbreviations, the methods in brief, and what was left out."""

from epiaccessor.reporting import remarks
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.paper import methods, procedures_used
from epiaccessor.reporting.sections import Outline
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
    notes.append(" ".join(methods.details(shown, in_brief=True)))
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
    """Name the interval where thin data made it another than the usual one, and any correction."""
    used = estimate.used
    is_usual = used.interval is estimate.estimator.inference.interval
    if not estimate.has_interval or (is_usual and not used.adaptations):
        return []
    notes = procedures_used.corrections([estimate])
    if not (is_usual or procedures_used.asked_for_interval(estimate)):
        name = used.interval.name + estimate.estimator.interval_ending
        notes.insert(0, f"with {name}, as the data are sparse")
    return list(map(sentence, notes))


def of_test(estimate: RowEstimate) -> tuple[str, ...]:
    test = estimate.used.test
    if test is None or test is estimate.estimator.inference.test:
        return ()
    return () if procedures_used.asked_for_test(estimate) else (sentence(f"by {test.name}"),)
