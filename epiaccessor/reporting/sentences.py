"""A result in words."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from epiaccessor.notes import Note
from epiaccessor.reporting import notebook, numbers
from epiaccessor.reporting.display_rows import Row, RowEstimate, is_plain_yes_no
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import Kind
from epiaccessor.results.measures import AF_POPULATION, EFFICACY, FRACTIONS
from epiaccessor.stats.thresholds import CONFOUNDED, SIGNIFICANT


@public_display
def interpret(
    result: pd.DataFrame, labels: GivenLabels = None, *, term: RiskTerm | None = None
) -> pd.Series:
    """One plain sentence for each row of a result.

    It gives the size and direction of the association (the adjusted one, if there is one), its
    interval, and any sign of confounding (a change over 10%), of heterogeneity (p under 0.05) or
    of a failed cross-check, and each note that bears on its meaning. Where the interval holds
    no association, it claims none. Subgroups are said to differ only by their test for interaction.

    Parameters
    ----------
    result
        The result of any measure, whole or in part.
    labels
        Display text for columns and levels, such as `{"bmi": "Body mass index"}`. See `table`.
    term
        The word for a risk: "risk", "prevalence" or "attack rate". See `table`.

    Returns
    -------
    Series
        The sentences, under the result's index.

    See Also
    --------
    summary : The same figures as a table of text.
    report : A document with its methods.

    References
    ----------
    Greenland and others (2016)
        What an interval and a p-value do and do not show.

    Examples
    --------
    >>> from epiaccessor import relative_risk_from_counts
    >>> print(relative_risk_from_counts(5, 1000, 25, 1000).epi.interpret()[0])
    Exposure was associated with an 80% lower risk of the outcome (RR 0.20, 95% CI 0.08 to 0.52);
    the interval excludes 1.
    """
    choices = Choices(labels, term)
    rows = read_rows(result, "interpret", choices)
    if rows:
        choices.check_use({each.call for row in rows for each in row.sources})
    if term is None and len({bool(row.weighted_by) for row in rows}) > 1:
        # A sentence stands alone, so a risk that is stacked with a survey's rows stays a risk.
        as_risks = read_rows(result, "interpret", Choices(labels, "risk"))
        rows = [x if x.weighted_by else risk for x, risk in zip(rows, as_risks, strict=True)]
    sentences = [_sentence(row) for row in rows]
    return notebook.whole(pd.Series(sentences, result.index, str, name="interpretation"))


def _sentence(row: Row) -> str:
    main, subject = row.best_available, row.name("exposure")
    if row.kind is Kind.TREND:
        subject = f"each step of {row.step} in {subject}"
    elif not row.is_yes_no:
        subject += f" ({row.contrast})"
    elif subject != "exposure":
        subject = f"exposure to {subject}"
    outcome = "the outcome" if row.outcome == "outcome" else f'"{row.outcome}"'

    if not main.exists:
        what = f"association of {subject} with" if row.compares else f"{_quantity(main)} of"
        if row.kind is Kind.INTERACTION:
            what = f"interaction of {subject} with {row.name('modifier')} on"
        why = ", ".join(row.notes) or "no reason recorded"
        clauses = [f"the {what} {outcome} is not estimable ({why})"]
    else:
        special = {
            Kind.ONE_GROUP: _one_group,
            Kind.SUBGROUP: _subgroup,
            Kind.INTERACTION: _interaction,
        }
        describe = special.get(row.kind, _finding)
        clauses = [*describe(main, subject, outcome), main.specification.codes_entered]

    setting = list(_setting(main))
    text = ", ".join([*setting, "; ".join(filter(None, clauses))]) + "."
    # A column's name keeps its own case, even at the start of a sentence.
    starts_with_a_name = main.exists and row.compares and not (setting or row.is_yes_no)
    return text if starts_with_a_name else text[0].upper() + text[1:]


def _quantity(estimate: RowEstimate) -> str:
    """Name what the estimate is of: the odds, the rate, or the risk in the author's word for it."""
    if estimate.measure.of == "risk":
        return estimate.row.vocabulary.term
    return estimate.measure.of


def _setting(main: RowEstimate) -> Iterator[str]:
    """Say in whom the estimate was made, and what it allows for."""
    row = main.row
    if name := ", ".join(filter(None, [row.part.analysis, row.part.model])):
        yield f'in "{name}"'
    if row.groups:
        yield f"in the group {row.group}"
    if row.kind is Kind.STRATUM:
        yield f"in the stratum {row.stratum_label.removeprefix('Stratum ')}"
    elif row.kind is Kind.SUBGROUP:
        yield f"in the subgroup {row.subgroup_label}"
    elif row.kind is Kind.OVERALL:
        yield "overall"
    if allowances := main.specification.allowances:
        yield allowances + ("" if not main.method.adjusts else f" ({main.method.name})")
    elif main is not row.primary_estimate or row.kind is Kind.POOLED or main.method.adjusts:
        yield "without adjustment (crude)"


def _finding(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    measure = main.measure
    if main.excludes_null:
        yield f"{subject} was associated with {_size(main)} of {outcome} ({_figures(main)})"
        yield f"the interval excludes {measure.null:g}"
    else:
        yield f"{subject} showed no clear association with {outcome} ({_figures(main)})"
        if not math.isnan(main.interval.low):
            yield (
                f"the interval includes {measure.null:g}, so the data fit a lower, an equal or a "
                f"higher {_quantity(main)}"
            )
    yield from _other_measures(main)
    yield from _cautions(main)


def _one_group(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    row, measure, (cases, size, _) = main.row, main.measure, main.row.arms[0]
    value = numbers.figure(main.interval.value, measure)
    basis = "1 person" if size == 1 else f"{size:,.0f} people"
    if row.call.time is not None:
        words = replace(row.vocabulary, time_unit=row.call.time_unit)
        value += f" {words.rate_denominator}"
        basis = f"{numbers.person_time(size)} {words.units_of_person_time}"
    limits = numbers.limits(main.interval, measure, " to ")
    limits = f"{main.specification.level} {limits}" if main.has_interval else limits
    events = "1 case" if cases == 1 else f"{cases:,.0f} cases"
    yield f"the {_quantity(main)} of {outcome} was {value} ({limits}), from {events} in {basis}"
    yield from main.cautions.values()


def _subgroup(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    """Only the test for interaction gives a verdict. A subgroup's own interval is just stated."""
    row, p, name = main.row, main.row.number("p_interaction"), main.row.name("subgroup")
    figures = _figures(main).removeprefix(f"{main.measure.short} ")
    yield f"the {main.measure.name.lower()} of {outcome} for {subject} was {figures}"
    if math.isnan(p):
        yield f"whether it differs by {name} cannot be tested"
    else:
        test = "; ".join([f"p for interaction {numbers.p_equals(p)}", *row.remarks_on_tests])
        verdict = "evidence" if p < SIGNIFICANT else "no clear evidence"
        yield f"there is {verdict} that it differs by {name} ({test})"
    yield from main.cautions.values()


def _interaction(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    row, modifier = main.row, main.row.name("modifier")
    if not is_plain_yes_no(*row.modifier_levels):
        modifier += f" ({' v '.join(row.modifier_levels)})"
    both = numbers.ratio(row.number("rr_both"))
    risk = f"the {_quantity(main)} of {outcome} was {both} times that with neither"
    yield f"with both {subject} and {modifier}, {risk}"
    for each in row.estimates:
        scale = f"sum of their excess {_quantity(main)}s"
        if each.measure.scale == "ratio":
            scale = "product of their ratios"
        side = "more" if each.interval.value > each.measure.null else "less"
        is_clear = each.excludes_null and not each.p >= SIGNIFICANT
        verdict = f"{side} than" if is_clear else "not clearly different from"
        yield f"that is {verdict} the {scale} ({_figures(each).replace('Ratio', 'ratio')})"
    yield from dict.fromkeys([*_cautions(main), *row.estimates[-1].cautions.values()])


def _other_measures(main: RowEstimate) -> Iterator[str]:
    row = main.row
    if main.excludes_null and main is row.primary_estimate and (strength := numbers.e_values(row)):
        yield f"the E-value was {strength.replace(')', ' for the limit nearer 1)')}"
    if risks := numbers.estimated_risks(main):
        yield f"the {main.method.risks_are} {_quantity(main)}s were {' and '.join(risks)}"
    for other in (
        x for x in row.estimates if x is not main and x.method is main.method and x.exists
    ):
        if other.measure is not AF_POPULATION:
            yield f"the {other.measure.name.lower()} was {numbers.estimate(other)}"
        elif main.excludes_null:
            exposed, everyone = (numbers.percent(x.interval.value) for x in (main, other))
            yield (
                f"if the association is causal, it accounts for {exposed} of the exposed cases "
                f"and {everyone} of all ({_figures(other)})"
            )


def _size(main: RowEstimate) -> str:
    value, measure = main.interval.value, main.measure
    quantity = _quantity(main)
    if main.estimator.measure is EFFICACY:
        return f"a lower {quantity}"
    if main.estimator.measure in FRACTIONS:
        return f"a higher {quantity}"
    phrase = f"{'higher' if value > measure.null else 'lower'} {quantity}"
    if measure.scale == "percent":
        phrase = f"{numbers.points(abs(value))} percentage point {phrase}"
    elif measure.scale == "ratio" and 1.5 <= value < math.inf:
        return f"{numbers.fixed(value, 1 if value < 100 else 0)} times the {quantity}"
    elif measure.scale == "ratio" and 0 < value < 1.5:  # at 0 or infinity there is no size to give
        change = abs(value - 1)
        phrase = f"{f'{change:.0%}' if 0.01 <= change < 0.99 else numbers.percent(change)} {phrase}"
    if measure.of == "odds":
        return phrase
    whole = phrase.replace("%", ".").partition(".")[0]
    return f"an {phrase}" if whole in ("11", "18") or whole[0] == "8" else f"a {phrase}"


def _figures(estimate: RowEstimate) -> str:
    measure, interval = estimate.measure, estimate.interval
    level = "" if math.isnan(interval.low) else f"{estimate.specification.level} "
    limits = numbers.limits(interval, measure, " to ")
    gap = max(interval.low - 1, 1 - interval.high)
    if measure.null == 1 and 0 < gap < 0.005:  # a limit printed as 1.00 would seem to include 1
        decimals = -math.floor(math.log10(gap))
        limits = f"{interval.low:.{decimals}f} to {interval.high:.{decimals}f}"
    name = measure.short.lower() if estimate.estimator.measure is EFFICACY else measure.short
    return f"{name} {numbers.figure(interval.value, measure)}, {level}{limits}"


def _cautions(main: RowEstimate) -> Iterator[str]:
    row, method = main.row, main.method
    both = row.primary_estimate.cautions | main.cautions
    in_order = (*row.primary_estimate.notes, *main.notes)
    noted = {phrase: both[phrase] for phrase in in_order if phrase in both}
    is_explained = Note.STRATIFIER in noted or Note.NO_SHARED_STRATA in noted
    if main is not row.primary_estimate and not is_explained:
        why = (
            "" if row.primary_estimate.estimator.follows_crude else ", as the strata are too sparse"
        )
        yield f"there is no adjusted estimate{why}"
    changed = method.pools_strata and abs(row.number("confounding")) > CONFOUNDED
    if changed and Note.MOST_TAKE_NO_PART not in noted and not row.estimates[0].method.adjusts:
        crude = numbers.ratio(row.estimates[0].interval.value)
        yield f"the crude ratio was {crude}, which suggests confounding"
    if method.pools_strata and (p := row.number("p_homogeneity")) < SIGNIFICANT:
        shown = numbers.p_equals(p)
        yield f"the strata differ (heterogeneity p {shown}), so one pooled figure may mislead"

    alpha = 1 - main.call.options.confidence
    if not math.isnan(main.interval.low + main.p) and main.excludes_null != (main.p < alpha):
        noted.pop(method.disagreement_note, None)
        noted.pop(Note.FRACTION_DISAGREES, None)
        sure, shown = "less" if main.excludes_null else "more", numbers.p_equals(main.p)
        yield f"the test is {sure} sure than the interval (p {shown}): they disagree"
    elif main.excludes_null and main.q >= max(SIGNIFICANT, alpha):
        yield f"among this many comparisons it could be chance (q {numbers.p_equals(main.q)})"
    for check in row.estimates if Note.POISSON_DIFFERS in noted else ():
        if check.estimator.is_cross_check and check is not main:
            figure = numbers.ratio(check.interval.value)
            noted[Note.POISSON_DIFFERS] += f" ({check.measure.short} {figure})"
    yield from noted.values()
