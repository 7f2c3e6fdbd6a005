"""A result in words."""

import math
from collections.abc import Iterator

import pandas as pd

from epiaccessor.display import notebook, numbers
from epiaccessor.display.cautions import cautions, of_interaction_test
from epiaccessor.display.reading import read_rows
from epiaccessor.display.rows import Row, Shown, is_plain_yes_no
from epiaccessor.measures import (
    AF_POPULATION,
    CRUDE,
    FRACTIONS,
    JOINT_RATIOS,
    MH,
    MODIFIER_NAMES,
    Measure,
)
from epiaccessor.notes import Note

CONFOUNDED = 0.10  # the usual change-in-estimate rule
SIGNIFICANT = 0.05


def interpret(result: pd.DataFrame) -> pd.Series:
    """One plain sentence for each row of a result.

    It gives the size and direction of the association (the adjusted one, if there is one), its
    interval, and any sign of confounding (a change over 10%), of heterogeneity (p under 0.05) or
    of a failed cross-check, and each note that bears on its meaning. Where the interval holds
    no association, it claims none. Subgroups are said to differ only by their test for interaction.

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
    return notebook.whole(pd.Series(sentences, result.index, str, name="interpretation"))


def _sentence(row: Row) -> str:
    main, subject = row.main, row.name("exposure")
    if row.is_trend:
        subject = f"each step of {row.step} in {subject}"
    elif not row.is_yes_no:
        subject += f" ({row.contrast})"
    elif subject != "exposure":
        subject = f"exposure to {subject}"
    outcome = "the outcome" if row.outcome == "outcome" else f'"{row.outcome}"'

    setting = [f"in the group {row.group}"] if row.groups else []
    if row.text("stratum"):
        setting.append(f"in the stratum {row.stratum.removeprefix('Stratum ')}")
    if row.in_subgroups:
        setting.append(f"in the subgroup {row.subgroup_label}" if row.subgroup else "overall")
    if not main.model.is_plain:
        setting.append(f"{main.model.allowances} ({main.model.method.name})")
    elif main is not row.aim or row.text("estimate") == "crude" or main.model.method is not CRUDE:
        setting.append("without adjustment (crude)")
    if is_void := math.isnan(main.interval.value):
        why = ", ".join(row.notes) or "no reason recorded"
        what = f"association of {subject} with"
        if row.is_interaction:
            what = f"interaction of {subject} with {row.name('modifier')} on"
        clauses = [f"the {what} {outcome} is not estimable ({why})"]
    elif row.is_interaction:
        clauses = list(_interaction(row, subject, outcome))
    elif row.subgroup:
        clauses = list(_subgroup(main, subject, outcome))
    else:
        clauses = [*_finding(main, subject, outcome), *_other_measures(main), *_cautions(main)]

    text = ", ".join([*setting, "; ".join(clauses)]) + "."
    # A column's name keeps its own case.
    return (
        text[0].upper() + text[1:]
        if setting or row.is_yes_no or row.is_interaction or is_void
        else text
    )


def _finding(main: Shown, subject: str, outcome: str) -> Iterator[str]:
    measure = main.model.measure
    if main.excludes_null:
        size = _size(main.interval.value, measure, main.row)
        yield f"{subject} was associated with {size} of {outcome} ({_figures(main)})"
        yield f"the interval excludes {measure.null:g}"
        return
    yield f"{subject} showed no clear association with {outcome} ({_figures(main)})"
    if not math.isnan(main.interval.low):
        yield (
            f"the interval includes {measure.null:g}, so the data fit a lower, an equal or a "
            f"higher {measure.of}"
        )


def _subgroup(main: Shown, subject: str, outcome: str) -> Iterator[str]:
    """Only the test for interaction gives a verdict. A subgroup's own interval is just stated."""
    row, p = main.row, main.row.number("p_interaction")
    yield f"the risk ratio of {outcome} for {subject} was {_figures(main).removeprefix('RR ')}"
    if math.isnan(p):
        yield f"whether it differs by {row.subgroup} cannot be tested"
    else:
        test = "; ".join([f"p for interaction {numbers.p_equals(p)}", *of_interaction_test(row)])
        kind = "evidence" if p < SIGNIFICANT else "no clear evidence"
        yield f"there is {kind} that it differs by {row.subgroup} ({test})"
    yield from cautions(main).values()


def _interaction(row: Row, subject: str, outcome: str) -> Iterator[str]:
    product, excess = row.estimates
    modifier = row.name("modifier")
    if not is_plain_yes_no(*(levels := [row.value(x, "modifier") for x in MODIFIER_NAMES[1:]])):
        modifier += f" ({' v '.join(levels)})"
    both = numbers.ratio(row.number(JOINT_RATIOS[-1]))
    yield (
        f"with both {subject} and {modifier}, the risk of {outcome} was {both} times that "
        "with neither"
    )
    for shown, scale in (product, "product of their ratios"), (excess, "sum of their excess risks"):
        side = "more" if shown.interval.value > shown.model.measure.null else "less"
        is_clear = shown.excludes_null and not (shown is product and shown.p >= SIGNIFICANT)
        verdict = f"{side} than" if is_clear else "not clearly different from"
        yield f"that is {verdict} the {scale} ({_figures(shown).replace('Ratio', 'ratio')})"
    yield from dict.fromkeys([*_cautions(product), *cautions(excess).values()])


def _other_measures(main: Shown) -> Iterator[str]:
    if main.excludes_null and main is main.row.aim and (strength := numbers.e_values(main.row)):
        yield f"the E-value was {strength.replace(')', ' for the limit nearer 1)')}"
    if risks := numbers.standardized_risks(main.row):
        yield f"the standardised risks were {' and '.join(risks)}"
    for other in main.row.estimates:
        measure, value = other.model.measure, other.interval.value
        if other is main or other.model.method is not main.model.method or math.isnan(value):
            continue
        if measure is not AF_POPULATION:
            yield f"the {measure.name.lower()} was {numbers.estimate(other.interval, measure)}"
        elif main.excludes_null:
            exposed = numbers.percent(main.interval.value)
            yield (
                f"if the association is causal, it accounts for {exposed} of the exposed cases "
                f"and {numbers.percent(value)} of all ({_figures(other)})"
            )


def _size(value: float, measure: Measure, row: Row) -> str:
    if measure in FRACTIONS:
        return "a lower risk" if row.protects else "a higher risk"
    direction = f"{'higher' if value > measure.null else 'lower'} {measure.of}"
    if measure.scale == "percent":
        phrase = f"{numbers.points(abs(value))} percentage point {direction}"
    elif value == 0 or math.isinf(value):  # an empty cell: only the interval gives a size
        phrase = direction
    elif value >= 1.5:
        return f"{value:.{1 if value < 100 else 0}f} times the {measure.of}"
    else:
        change = abs(value - 1)
        amount = f"{change:.0%}" if 0.01 <= change < 0.99 else numbers.percent(change)
        phrase = f"{amount} {direction}"
    return phrase if measure.of == "odds" else _with_article(phrase)


def _with_article(phrase: str) -> str:
    whole = phrase.replace("%", ".").partition(".")[0]
    return f"an {phrase}" if whole in ("11", "18") or whole[0] == "8" else f"a {phrase}"


def _figures(shown: Shown) -> str:
    measure, interval = shown.model.measure, shown.interval
    level = "" if math.isnan(interval.low) else f"{shown.model.level} "
    limits = numbers.limits(interval, measure, " to ")
    gap = max(interval.low - 1, 1 - interval.high)
    if measure.null == 1 and 0 < gap < 0.005:  # a limit printed as 1.00 would seem to include 1
        decimals = -math.floor(math.log10(gap))
        limits = f"{interval.low:.{decimals}f} to {interval.high:.{decimals}f}"
    return f"{measure.short} {numbers.figure(interval.value, measure)}, {level}{limits}"


def _cautions(main: Shown) -> Iterator[str]:
    row, method, noted = main.row, main.model.method, cautions(main)
    if row.main is not row.aim and not {Note.STRATIFIER, Note.NO_SHARED_STRATA} & set(noted):
        yield "there is no adjusted estimate, as the strata are too sparse"
    changed = method is MH and abs(row.number("confounding")) > CONFOUNDED
    if changed and Note.MOST_TAKE_NO_PART not in noted:
        crude = numbers.ratio(row.number(main.model.measure.columns[CRUDE]))
        yield f"the crude ratio was {crude}, which suggests confounding"
    if method is MH and (p := row.number("p_homogeneity")) < SIGNIFICANT:
        shown = numbers.p_equals(p)
        yield f"the strata differ (heterogeneity p {shown}), so one pooled figure may mislead"

    alpha = 1 - row.number("confidence")
    if not math.isnan(main.interval.low + main.p) and main.excludes_null != (main.p < alpha):
        noted.pop(method.disagrees, None)
        noted.pop(Note.FRACTION_DISAGREES, None)
        sure, shown = "less" if main.excludes_null else "more", numbers.p_equals(main.p)
        yield f"the test is {sure} sure than the interval (p {shown}): they disagree"
    elif main.excludes_null and main.q >= max(SIGNIFICANT, alpha):
        yield f"among this many comparisons it could be chance (q {numbers.p_equals(main.q)})"
    for check in row.estimates if Note.POISSON_DIFFERS in noted else ():
        if check.is_check and check is not main:
            figure = numbers.ratio(check.interval.value)
            noted[Note.POISSON_DIFFERS] += f" ({check.model.measure.short} {figure})"
    yield from noted.values()
