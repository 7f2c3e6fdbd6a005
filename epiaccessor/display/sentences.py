"""A result in words."""

import math
from collections.abc import Iterator

import pandas as pd

from epiaccessor.display import numbers
from epiaccessor.display.cautions import cautions
from epiaccessor.display.measures import (
    AF_EXPOSED,
    AF_POPULATION,
    CRUDE,
    EFFICACY,
    MH,
    ODDS_RATIO,
    POISSON,
    RISK_DIFFERENCE,
    Measure,
    p_and_q,
)
from epiaccessor.display.rows import Interval, Row, read_rows
from epiaccessor.notes import Note

CONFOUNDED = 0.10  # the usual change-in-estimate rule
SIGNIFICANT = 0.05

_ADJUSTED = {MH: "adjusted for the strata (Mantel-Haenszel)", POISSON: "in Poisson regression"}


def interpret(result: pd.DataFrame) -> pd.Series:
    """One plain sentence for each row of a result.

    It gives the size and direction of the association (the adjusted one, if there is one), its
    interval, and any sign of confounding (a change over 10%), of heterogeneity (p under 0.05) or
    of a failed cross-check, and each note that bears on its meaning. Where the interval holds
    no association, it claims none.

    Parameters
    ----------
    result
        The result of any measure, whole or in part.

    Returns
    -------
    Series
        The sentences, under the result's index.

    Examples
    --------
    >>> from epiaccessor import relative_risk_from_counts
    >>> print(relative_risk_from_counts(5, 1000, 25, 1000).epi.interpret()[0])
    Exposure was associated with an 80% lower risk of the outcome (RR 0.20, 95% CI 0.08 to 0.52);
    the interval excludes 1.
    """
    sentences = [_sentence(row) for row in read_rows(result, "interpret")]
    return pd.Series(sentences, index=result.index, name="interpretation", dtype=str)


def _sentence(row: Row) -> str:
    method = row.main_method
    interval, measure = row.estimates[method], row.measure
    subject = row.text("exposure")
    if not row.is_yes_no:
        subject += f" ({row.contrast})"
    elif subject != "exposure":
        subject = f"exposure to {subject}"
    outcome = "the outcome" if row.outcome == "outcome" else f'"{row.outcome}"'

    setting = [f"in the group {row.group}"] if row.by else []
    if row.text("stratum"):
        setting.append(f"in the stratum {row.text('stratum')}")
    if math.isnan(interval.value):
        why = row.text("note").replace(";", ",") or "no reason recorded"
        clauses = [f"the association of {subject} with {outcome} is not estimable ({why})"]
    else:
        if method != CRUDE:
            setting.append(_ADJUSTED[method])
        elif MH in row.estimates or row.text("estimate") == "crude":
            setting.append("without adjustment")
        clauses = [*_finding(row, subject, outcome, measure, interval), *_cautions(row, method)]

    text = ", ".join([*setting, "; ".join(clauses)]) + "."
    # A column's name keeps its own case.
    return (
        text[0].upper() + text[1:]
        if setting or row.is_yes_no or math.isnan(interval.value)
        else text
    )


def _finding(
    row: Row, subject: str, outcome: str, measure: Measure, interval: Interval
) -> Iterator[str]:
    figures = _figures(row, measure, interval)
    if math.isnan(interval.low):
        yield f"{subject} showed no clear association with {outcome} ({figures})"
        return
    if interval.low <= measure.null <= interval.high:
        what = "odds" if measure is ODDS_RATIO else "risk"
        yield f"{subject} showed no clear association with {outcome} ({figures})"
        yield (
            f"the interval includes {measure.null:g}, so the data fit a lower, an equal or a "
            f"higher {what}"
        )
        return

    size = _size(interval.value, measure)
    yield f"{subject} was associated with {size} of {outcome} ({figures})"
    yield f"the interval excludes {measure.null:g}"
    if measure is AF_EXPOSED:
        share = _figures(row, AF_POPULATION, row.interval("af_population"))
        yield (
            f"if the association is causal, it accounts for {numbers.percent(interval.value)} of "
            f"the exposed cases and {numbers.percent(row.number('af_population'))} of all ({share})"
        )


def _size(value: float, measure: Measure) -> str:
    what = "odds" if measure is ODDS_RATIO else "risk"
    if measure in (AF_EXPOSED, EFFICACY):
        return "a higher risk" if measure is AF_EXPOSED else "a lower risk"
    if measure is RISK_DIFFERENCE:
        amount = f"{numbers.points(abs(value))} percentage point"
        return _with_article(f"{amount} {'higher' if value > 0 else 'lower'} risk")
    if value == 0 or math.isinf(value):  # an empty cell: only the interval gives a size
        phrase = f"{'higher' if value else 'lower'} {what}"
        return phrase if measure is ODDS_RATIO else f"a {phrase}"
    if value >= 1.5:
        return f"{value:.{1 if value < 100 else 0}f} times the {what}"
    change = abs(value - 1)
    amount = f"{change:.0%}" if 0.01 <= change < 0.99 else numbers.percent(change)
    phrase = f"{amount} {'higher' if value > 1 else 'lower'} {what}"
    return phrase if measure is ODDS_RATIO else _with_article(phrase)


def _with_article(phrase: str) -> str:
    whole = phrase.replace("%", ".").partition(".")[0]
    return f"an {phrase}" if whole in ("11", "18") or whole[0] == "8" else f"a {phrase}"


def _figures(row: Row, measure: Measure, interval: Interval) -> str:
    value = numbers.ratio(interval.value) if measure.is_ratio else numbers.percent(interval.value)
    level = "" if math.isnan(interval.low) else f"{numbers.level(row)} "
    limits = numbers.limits(interval, measure, " to ")
    gap = max(interval.low - 1, 1 - interval.high)
    if measure.is_ratio and 0 < gap < 0.005:  # a limit printed as 1.00 would seem to include 1
        decimals = -math.floor(math.log10(gap))
        limits = f"{interval.low:.{decimals}f} to {interval.high:.{decimals}f}"
    return f"{measure.short} {value}, {level}{limits}"


def _cautions(row: Row, method: str) -> Iterator[str]:
    noted = cautions(row, method)
    if method == CRUDE and MH in row.estimates and Note.STRATIFIER in noted:
        noted.pop(Note.NO_SHARED_STRATA, None)  # which would say the same again
    elif method == CRUDE and MH in row.estimates and Note.NO_SHARED_STRATA not in noted:
        yield "there is no adjusted estimate, as the strata are too sparse"
    changed = method == MH and abs(row.number("confounding")) > CONFOUNDED
    if changed and Note.MOST_TAKE_NO_PART not in noted:
        yield f"the crude ratio was {numbers.ratio(row.number('rr'))}, which suggests confounding"
    if (p := row.number("p_homogeneity")) < SIGNIFICANT:
        shown = numbers.p_equals(p)
        yield f"the strata differ (heterogeneity p {shown}), so one pooled figure may mislead"

    p, q = map(row.number, p_and_q(method))
    (_, low, high), null = row.estimates[method], row.measure.null
    excludes, alpha = low > null or high < null, 1 - row.number("confidence")
    if not math.isnan(low + p) and excludes != (p < alpha):
        noted.pop(Note.MH_DISAGREES if method == MH else Note.DISAGREES, None)
        noted.pop(Note.FRACTION_DISAGREES, None)
        sure = "less" if excludes else "more"
        yield f"the test is {sure} sure than the interval (p {numbers.p_equals(p)}): they disagree"
    elif excludes and q >= max(SIGNIFICANT, alpha):
        yield f"among this many comparisons it could be chance (q {numbers.p_equals(q)})"
    if Note.POISSON_DIFFERS in noted and not math.isnan(fitted := row.number("rr_poisson")):
        noted[Note.POISSON_DIFFERS] += f" (RR {numbers.ratio(fitted)})"
    yield from noted.values()
