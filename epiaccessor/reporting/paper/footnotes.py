"""Write a table's footnotes: the abbreviations, the methods in brief, and what was left out."""

from epiaccessor.reporting import remarks
from epiaccessor.reporting.display_rows import Row, RowEstimate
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
    """Write the footnotes that concern the whole table, and so have no mark."""
    figures = shown.figures
    rows = [estimate.row for estimate in plan.estimates]
    notes = [
        _abbreviations(shown),
        *plan.subjects,
        remarks.unit_of_rates(rows),
        remarks.unit_of_times(rows),
        *methods.estimation(shown, in_brief=True),
        *methods.modification(shown, in_brief=True),
        " ".join(methods.details(shown, in_brief=True)),
    ]
    if any(estimate.row.weighted_by for estimate in figures["counts"]):
        notes.append("The counts are unweighted.")
    if figures["e_value"]:
        notes.append(_E_VALUE)
    notes.append(methods.cross_check(shown))
    notes += remarks.selection(plan.estimates)
    notes.append(methods.multiplicity(shown))
    notes += _of_missing_values(plan, shown, rows)
    return list(filter(None, notes))


def _of_missing_values(plan: Outline, shown: Shown, rows: list[Row]) -> list[str]:
    """Say how many people were left out for a missing value, or which column counts them."""
    if shown.figures["missing"]:
        return ["People with a missing value were left out, and are counted under Missing."]
    left_out = remarks.left_out(plan)
    if left_out is None:  # The number differs from line to line.
        return [remarks.most_left_out(rows)]
    return left_out


def _abbreviations(shown: Shown) -> str:
    """Spell out the abbreviations in the headings, as in "RR, risk ratio"."""
    measures = dict.fromkeys(estimate.measure for estimate in shown.figures["estimate"])
    terms = []
    for measure in measures:
        if not measure.name.startswith(measure.short):
            terms.append(f"{measure.short}, {measure.name.lower()}")
    if shown.figures["nnt"]:
        terms += _NUMBERS_NEEDED
    if not measures and not terms:
        return ""
    terms.append("CI, confidence interval.")
    return "; ".join(terms)


def of_interval(estimate: RowEstimate) -> list[str]:
    """Name an interval that replaced the usual one and say why, and name any correction."""
    used = estimate.used
    is_usual = used.interval is estimate.estimator.inference.interval
    if not estimate.has_interval or (is_usual and not used.adaptations):
        return []
    notes = procedures_used.corrections([estimate])
    if not (is_usual or procedures_used.asked_for_interval(estimate)):
        name = used.interval.name + estimate.estimator.interval_ending
        phrases = [f"with {name}", used.interval.footnote_reason]
        notes.insert(0, ", ".join(filter(None, phrases)))
    return list(map(sentence, notes))


def of_test(estimate: RowEstimate) -> tuple[str, ...]:
    """Name a test that replaced the usual one, unless the author asked for it."""
    test = estimate.used.test
    if test is None or test is estimate.estimator.inference.test:
        return ()
    if procedures_used.asked_for_test(estimate):
        return ()
    return (sentence(f"by {test.name}"),)
