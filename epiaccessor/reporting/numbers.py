"""Write numbers as a paper prints them. Nothing else in the package rounds."""

import math

from epiaccessor.reporting.display_rows import ArmCounts, Interval, Row, RowEstimate
from epiaccessor.results.declaration import E_VALUES, with_limits
from epiaccessor.results.measures import Measure

NOT_ESTIMABLE = "not estimable"


def ratio(value: float, decimals: int = 2) -> str:
    """Write some decimals, or more for a small ratio that would otherwise look like 0."""
    if value >= 1000:
        return fixed(value, 0)
    if 0 < value < 10**-decimals:
        return fixed(value, _decimals_for_two_digits(value))
    return fixed(value, decimals)


def points(value: float) -> str:
    """Write a proportion times 100, to one decimal or, if it is small, to two digits."""
    value *= 100
    if 99.95 <= value < 100:  # One decimal would round this up to 100.0.
        return fixed(value, _decimals_for_two_digits(100 - value) - 1)
    if 0 < abs(value) < 0.1:
        return fixed(value, _decimals_for_two_digits(value))
    return fixed(value, 1)


def percent(value: float) -> str:
    return f"{points(value)}%"


def figures(interval: Interval, measure: Measure) -> tuple[str, str, str]:
    """Write an estimate and its limits, in the form that suits their measure."""
    if measure.scale == "ratio":
        texts = [ratio(number, measure.decimals) for number in interval]
    elif measure.compares:
        texts = _of_difference(interval, measure)
    elif measure.scale == "rate":
        texts = [ratio(number) for number in interval]
    else:
        texts = [percent(number) for number in interval]
    value, low, high = texts
    return value, low, high


def _of_difference(interval: Interval, measure: Measure) -> list[str]:
    """Give a difference the decimals of its limits, which show at least two digits of the larger.

    A limit that would then look like 0 keeps one digit, so that its side of 0 can be seen.
    """
    is_percent = measure.scale == "percent"
    scale = 100 if is_percent else 1
    value, low, high = (round(scale * number, 12) for number in interval)
    decimals = 1 if is_percent else 2
    sizes = [abs(number) for number in (value, low, high) if 0 < abs(number) < math.inf]
    if sizes:
        decimals = max(decimals, _decimals_for_two_digits(max(sizes)))
    if sizes and max(sizes) >= 1000:
        decimals = 0

    texts = []
    for place, number in enumerate([value, low, high]):
        own_decimals = decimals
        is_limit = place > 0
        if is_limit and 0 < abs(number) < 0.5 * 10**-decimals:
            own_decimals = _decimals_for_two_digits(number) - 1
        if not is_percent:
            texts.append(fixed(number, own_decimals))
        elif 99.95 <= number < 100:
            texts.append(percent(number / 100))
        else:
            texts.append(f"{fixed(number, own_decimals)}%")
    return texts


def point(shown: RowEstimate) -> str:
    value, _, _ = figures(shown.interval, shown.measure)
    return value


def limits(shown: RowEstimate) -> str:
    """Write an interval for a sentence, as 1.94 to 16.03."""
    if not shown.has_interval:
        return "no interval"
    _, low, high = figures(shown.interval, shown.measure)
    return f"{low} to {high}"


def estimate(shown: RowEstimate) -> str:
    """Write an estimate as 5.57 (1.94–16.03), or as −2.0% (−3.1% to −0.9%)."""
    if not shown.exists:
        return NOT_ESTIMABLE
    if shown.row.is_the_reference_dose:
        return "Reference"
    value, low, high = figures(shown.interval, shown.measure)
    if not shown.has_interval:
        return f"{value} (no interval)"
    # Beside a difference, a dash could be read as a minus sign.
    joint = "–" if shown.measure.scale == "ratio" else " to "
    return f"{value} ({low}{joint}{high})"


def counts(row: Row, arm: ArmCounts, with_risk: bool = True, separator: str = ",") -> str:
    """Write an arm as 43/54 (79.6%). In a survey the risk is weighted, and the counts are not."""
    if not row.shows_fractions:
        return people_and_cases(arm)
    if not (with_risk and row.shows_risks and arm.risk >= 0):
        return fraction(row, arm, separator)
    if row.call.time is None:
        risk = percent(arm.risk)
    else:
        risk = ratio(arm.risk * row.vocabulary.rates_per)
    return f"{fraction(row, arm, separator)} ({risk})"


def counted(n: float, noun: str) -> str:
    """Such as "1 case" or "1,200 cases"."""
    return f"1 {noun}" if n == 1 else f"{n:,.0f} {noun}s"


def people_and_cases(arm: ArmCounts) -> str:
    return f"{arm.size:,.0f} ({arm.cases:,.0f})"


def fraction(row: Row, arm: ArmCounts, separator: str = ",") -> str:
    """Write an arm's cases over its people, or over its person-time."""
    cases = f"{arm.cases:{separator}.0f}"
    if row.call.time is None:
        return f"{cases}/{arm.size:{separator}.0f}"
    return f"{cases}/{person_time(arm.size)}"


def person_time(amount: float) -> str:
    if math.isnan(amount):
        return "–"
    if amount >= 100:
        return fixed(amount, 0, separator=",")
    return f"{_past_any_tie(amount):.3g}"


def kind_of_counts(row: Row) -> tuple[str, str]:
    """Name what `counts` gives before its brackets, and what it gives in them."""
    if not row.shows_fractions:
        return "people (cases)", ""
    vocabulary = row.vocabulary
    if row.call.time is None:
        counted = "cases/total"
        risk = vocabulary.term
    else:
        counted = f"cases/{vocabulary.person_time}"
        risk = "rate"
        if vocabulary.rates_per != 1:
            risk += f" per {vocabulary.rates_per:,}"
    if row.weighted_by:
        risk = f"weighted {risk}"
    return counted, risk


def heading_of_counts(row: Row) -> str:
    """Such as "cases/total (risk)"."""
    counted, risk = kind_of_counts(row)
    if row.shows_risks and risk:
        return f"{counted} ({risk})"
    return counted


def left_out(row: Row) -> str:
    """Write the number of people left out for a missing value, if the row records it."""
    n_missing = row.number("n_missing")
    if math.isnan(n_missing):
        return ""
    return f"{n_missing:,.0f}"


def p_value(p: float) -> str:
    if math.isnan(p):
        return ""
    if p < 0.001:
        return "<0.001"
    if p < 0.1:
        return fixed(p, 3)
    return fixed(p, 2)


def homogeneity(shown: RowEstimate) -> str:
    """Write the p-value that compares the strata of a Mantel-Haenszel estimate."""
    if not shown.method.pools_strata:
        return ""
    return p_value(shown.row.number("p_homogeneity"))


def estimated_risks(shown: RowEstimate, with_intervals: bool = False) -> list[str]:
    """Write the risks that a method gives the level and the reference, if it gives any."""
    row = shown.row
    estimates_by_column = shown.risks_of_arms if with_intervals else {}
    texts = []
    for column in shown.estimator.estimated_risks:
        risk = row.number(column)
        if column in estimates_by_column:
            texts.append(estimate(estimates_by_column[column]))
        elif risk >= 0:
            texts.append(percent(risk))
        else:
            texts.append("–")
    if texts.count("–") == len(texts):
        return []
    return texts


def e_values(row: Row) -> str:
    """Write the E-values of the estimate and of its limit nearer 1, as 7.26 (3.00)."""
    value, limit = map(row.number, E_VALUES)
    if math.isnan(value):
        return ""
    decimals = row.vocabulary.digits
    if math.isnan(limit):
        return ratio(value, decimals)
    return f"{ratio(value, decimals)} ({ratio(limit, decimals)})"


def p_equals(p: float) -> str:
    """Write what follows "p" in a sentence, such as "= 0.012" or "< 0.001"."""
    if p < 0.001:
        return "< 0.001"
    return f"= {p_value(p)}"


def p_values_of_curve(shown: RowEstimate) -> dict[str, float]:
    """Return a curve's two p-values, by their labels."""
    return {"p overall": shown.p, "p for non-linearity": shown.row.number("p_nonlinear")}


def tests_of_curve(shown: RowEstimate) -> str:
    """Such as "p overall < 0.001; p for non-linearity = 0.033"."""
    texts = [f"{label} {p_equals(p)}" for label, p in p_values_of_curve(shown).items() if p >= 0]
    return "; ".join(texts) or "curve not testable"


def number_needed(difference: RowEstimate) -> str:
    """Write a number needed in Altman's form, as NNH 22.4 (NNH 9.2 to ∞ to NNT 52.7)."""
    row = difference.row
    column = difference.estimator.number_needed
    value, low, high = map(row.number, with_limits(column))
    if math.isnan(value):
        return NOT_ESTIMABLE
    is_benefit = (difference.interval.value < 0) != row.is_good
    if difference.interval.value == 0:  # as it may be after rounding
        is_benefit = row.text(f"{column}_direction") == "benefit"
    if is_benefit:
        name = "NNT"
        opposite_name = "NNH"
    else:
        name = "NNH"
        opposite_name = "NNT"

    point = "∞" if math.isinf(value) else f"{name} {fixed(value, 1)}"
    if math.isnan(low):
        return f"{point} (no interval)"
    opposite = row.number(f"{column}_opposite")
    if math.isinf(opposite):
        return f"{point} ({fixed(low, 1)} to {fixed(high, 1)})"
    # The difference's interval includes 0, so this one passes through infinity.
    return f"{point} ({name} {fixed(low, 1)} to ∞ to {opposite_name} {fixed(opposite, 1)})"


def _decimals_for_two_digits(value: float) -> int:
    """Return the number of decimals that shows two significant digits of a value."""
    return 1 - math.floor(math.log10(abs(value)))


def fixed(value: float, decimals: int, separator: str = "") -> str:
    """Write a number to some decimals, with a true minus sign, and infinity as ∞.

    A half rounds away from 0, as in journals. A number that rounds to 0 has no sign.
    """
    text = f"{_past_any_tie(value):z{separator}.{decimals}f}"
    return text.replace("inf", "∞").replace("-", "−")


def _past_any_tie(value: float) -> float:
    """Keep 12 digits, since a file may lose the others, and move a half just away from 0."""
    return float(f"{value:.12g}") * (1 + 1e-14)
