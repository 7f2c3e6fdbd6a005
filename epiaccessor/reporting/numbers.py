"""Numbers as a paper prints them. Nothing else in the package rounds."""

import math

from epiaccessor.reporting.display_rows import ArmCounts, Interval, Row, RowEstimate
from epiaccessor.results.declaration import E_VALUES, with_limits
from epiaccessor.results.measures import Measure

NOT_ESTIMABLE = "not estimable"


def ratio(value: float) -> str:
    """Write two decimals, or more for a small ratio that would otherwise look like 0."""
    if value >= 1000:
        return fixed(value, 0)
    return fixed(value, 2 if value >= 0.01 or not value > 0 else _two_digits(value))


def points(value: float) -> str:
    """Write a proportion times 100, to one decimal or, if it is small, to two digits."""
    value *= 100
    if 99.95 <= value < 100:
        return fixed(value, _two_digits(100 - value) - 1)
    return fixed(value, 1 if abs(value) >= 0.1 or not abs(value) > 0 else _two_digits(value))


def percent(value: float) -> str:
    return f"{points(value)}%"


def figure(number: float, measure: Measure) -> str:
    if measure.scale in ("rate", "number"):
        size = round(abs(number), 9)
        return f"−{ratio(size)}" if number < 0 < size else ratio(size)
    return ratio(number) if measure.scale == "ratio" else percent(number)


def limits(interval: Interval, measure: Measure, joint: str = "–") -> str:
    if math.isnan(interval.low):
        return "no interval"
    joint = joint if measure.scale == "ratio" else " to "
    return f"{figure(interval.low, measure)}{joint}{figure(interval.high, measure)}"


def estimate(each: RowEstimate) -> str:
    """Write an estimate as 5.57 (1.94–16.03), or as −2.0% (−3.1% to −0.9%)."""
    if not each.exists:
        return NOT_ESTIMABLE
    return f"{figure(each.interval.value, each.measure)} ({limits(each.interval, each.measure)})"


def counts(row: Row, arm: ArmCounts, with_risk: bool = True) -> str:
    """Write an arm as 43/54 (79.6%). In a survey the risk is weighted, and the counts are not."""
    if not row.shows_fractions:
        return f"{arm.size:,.0f} ({arm.cases:,.0f})"
    size, risk = f"{arm.size:.0f}", percent(arm.risk)
    if row.call.time is not None:
        size = person_time(arm.size)
        risk = ratio(arm.risk * row.vocabulary.rates_per)
    is_given = with_risk and row.compares and arm.risk >= 0  # One group's risk is its estimate.
    return f"{arm.cases:.0f}/{size}" + (f" ({risk})" if is_given else "")


def person_time(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}".replace("nan", "–")


def kind_of_counts(row: Row) -> tuple[str, str]:
    """Name what `counts` gives before its brackets, and what it gives in them."""
    words, weighted = row.vocabulary, "weighted " if row.weighted_by else ""
    if not row.shows_fractions:
        return "people (cases)", ""
    if row.call.time is None:
        return "cases/total", f"{weighted}{words.term}"
    unit = f" per {words.rates_per:,}" if words.rates_per != 1 else ""
    return f"cases/{words.person_time}", f"{weighted}rate{unit}"


def heading_of_counts(row: Row) -> str:
    """Such as "cases/total (risk)"."""
    counted, risk = kind_of_counts(row)
    return f"{counted} ({risk})" if row.compares and risk else counted


def left_out(row: Row) -> str:
    """Write the number of people left out for a missing value, if the row records it."""
    return "" if math.isnan(n := row.number("n_missing")) else f"{n:,.0f}"


def p_value(p: float) -> str:
    if math.isnan(p):
        return ""
    if p < 0.001:
        return "<0.001"
    return fixed(p, 3 if p < 0.1 else 2)


def homogeneity(each: RowEstimate) -> str:
    """Write the p-value that compares the strata of a Mantel-Haenszel estimate."""
    return p_value(each.row.number("p_homogeneity")) if each.method.pools_strata else ""


def estimated_risks(each: RowEstimate, with_intervals: bool = False) -> list[str]:
    """Write the risks that a method gives the level and the reference, if it gives any."""
    row, texts = each.row, []
    own = {x.estimator.column: x for x in row.sources if with_intervals and x.exists}
    for column in each.estimator.estimated_risks:
        risk = row.number(column)
        texts.append(
            estimate(own[column]) if column in own else percent(risk) if risk >= 0 else "–"
        )
    return texts if set(texts) - {"–"} else []


def e_values(row: Row) -> str:
    """Write the E-values of the estimate and of its limit nearer 1, as 7.26 (3.00)."""
    value, limit = map(row.number, E_VALUES)
    if math.isnan(value):
        return ""
    return ratio(value) + ("" if math.isnan(limit) else f" ({ratio(limit)})")


def p_equals(p: float) -> str:
    """Write what follows "p" in a sentence, such as "= 0.012" or "< 0.001"."""
    return "< 0.001" if p < 0.001 else f"= {p_value(p)}"


def number_needed(difference: RowEstimate) -> str:
    """Write a number needed in Altman's form, as NNH 22.4 (NNH 9.2 to ∞ to NNT 52.7)."""
    row, column = difference.row, difference.estimator.number_needed
    value, low, high = map(row.number, with_limits(column))
    if math.isnan(value):
        return NOT_ESTIMABLE
    is_benefit = difference.interval.value < 0
    if difference.interval.value == 0:  # as it may be after rounding
        is_benefit = row.text(f"{column}_direction") == "benefit"
    own, other = ("NNT", "NNH") if is_benefit else ("NNH", "NNT")
    point = "∞" if math.isinf(value) else f"{own} {fixed(value, 1)}"
    if math.isnan(low):
        return f"{point} (no interval)"
    if math.isinf(opposite := row.number(f"{column}_opposite")):
        return f"{point} ({fixed(low, 1)} to {fixed(high, 1)})"
    return f"{point} ({own} {fixed(low, 1)} to ∞ to {other} {fixed(opposite, 1)})"


def _two_digits(value: float) -> int:
    return 1 - math.floor(math.log10(abs(value)))


def fixed(value: float, decimals: int) -> str:
    value = float(f"{value:.12g}")  # A file may lose the last digits, which must not decide a tie.
    return f"{value + 0.0:.{decimals}f}".replace("inf", "∞").replace("-", "−")
