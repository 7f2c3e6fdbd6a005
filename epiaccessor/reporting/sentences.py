"""A result in words."""

import math
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from epiaccessor.notes import Note
from epiaccessor.reporting import notebook, numbers
from epiaccessor.reporting.display_rows import Row, RowEstimate, calls_of, is_plain_yes_no
from epiaccessor.reporting.from_records import read_rows
from epiaccessor.reporting.margins import MarginTest
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels, in_a_sentence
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

    {parameters}

    Returns
    -------
    Series
        The sentences, under the result's index.

    See Also
    --------
    summary : The same figures as a table of text.
    report : A document with its methods.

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
        choices.check_use(calls_of(rows))
    if term is None and len({bool(row.weighted_by) for row in rows}) > 1:
        # A sentence stands alone, so a risk that is stacked with a survey's rows stays a risk.
        as_risks = read_rows(result, "interpret", Choices(labels, "risk"))
        for position, as_risk in enumerate(as_risks):
            if not rows[position].weighted_by:
                rows[position] = as_risk
    sentences = [_sentence(row) for row in rows]
    return notebook.whole(pd.Series(sentences, result.index, str, name="interpretation"))


def _sentence(row: Row) -> str:
    main = row.best_available
    setting = list(_setting(main))
    findings = "; ".join(filter(None, _clauses(main)))
    text = ", ".join([*setting, findings]) + "."

    # A column's name keeps its own case, even at the start of a sentence.
    starts_with_a_name = main.exists and row.compares and not (setting or row.is_yes_no)
    if starts_with_a_name:
        return text
    return text[0].upper() + text[1:]


def _clauses(main: RowEstimate) -> list[str]:
    """List what there is to say of a row's main estimate. Some of the clauses may be empty."""
    row = main.row
    subject = _subject(row)
    outcome = "the outcome" if row.outcome == "outcome" else f'"{row.outcome}"'
    if not main.exists:
        return [_not_estimable(main, subject, outcome)]

    if main.method.is_given:
        clauses = _given(main, subject, outcome)
    elif row.kind is Kind.ONE_GROUP:
        clauses = _one_group(main, outcome)
    elif row.kind is Kind.SUBGROUP:
        clauses = _subgroup(main, subject, outcome)
    elif row.kind is Kind.DOSE:
        clauses = _dose(main, outcome)
    elif row.kind is Kind.INTERACTION:
        clauses = _interaction(main, subject, outcome)
    else:
        clauses = _finding(main, subject, outcome)
    return [*clauses, main.specification.codes_entered]


def _subject(row: Row) -> str:
    """Name the exposure as a sentence's subject, such as "exposure to tiramisu"."""
    exposure = row.name("exposure")
    if row.kind is Kind.TREND:
        return f"each step of {row.step} in {exposure}"
    if not row.is_yes_no:
        return f"{exposure} ({row.contrast})"
    if exposure == "exposure":
        return exposure
    return f"exposure to {exposure}"


def _not_estimable(main: RowEstimate, subject: str, outcome: str) -> str:
    row = main.row
    if row.kind is Kind.INTERACTION:
        what = f"interaction of {subject} with {row.name('modifier')} on"
    elif row.compares:
        what = f"association of {subject} with"
    else:
        what = f"{_quantity(main)} of"
    why = ", ".join(row.notes) or "no reason recorded"
    return f"the {what} {outcome} is not estimable ({why})"


def _quantity(estimate: RowEstimate) -> str:
    """Name what the estimate is of: the odds, the rate, or the risk in the author's word for it."""
    if estimate.measure.of == "risk":
        return estimate.row.vocabulary.term
    return estimate.measure.of


def _setting(main: RowEstimate) -> Iterator[str]:
    """Say in whom the estimate was made, and what it allows for."""
    row = main.row
    part_name = ", ".join(filter(None, [row.part.analysis, row.part.model]))
    if part_name:
        yield f'in "{part_name}"'
    if row.groups:
        yield f"in the group {row.group}"
    if row.kind is Kind.STRATUM:
        yield f"in the stratum {row.stratum_label.removeprefix('Stratum ')}"
    elif row.kind is Kind.SUBGROUP:
        yield f"in the subgroup {row.subgroup_label}"
    elif row.kind is Kind.OVERALL:
        yield "overall"
    if main.call.n_imputations:
        yield f"pooled over {main.call.n_imputations:,} imputations"

    allowances = main.specification.allowances
    if main.method.is_given and not allowances:
        yield f"by {main.method.name}"
    elif allowances and main.method.adjusts:
        yield f"{allowances} ({main.method.name})"
    elif allowances:
        yield allowances
    elif main.call.is_matched:
        yield "within matched sets"
    elif main is not row.primary_estimate or row.kind is Kind.POOLED or main.method.adjusts:
        yield "without adjustment (crude)"


def _finding(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    """State an association, and claim one only if its interval excludes the null."""
    measure = main.measure
    if main.excludes_null:
        yield f"{subject} was associated with {_size(main)} of {outcome} ({_figures(main)})"
        yield f"the interval excludes {measure.null:g}"
    else:
        yield f"{subject} showed no clear association with {outcome} ({_figures(main)})"
        if main.has_interval:
            any_way = "lower, equal or" if measure.of == "odds" else "a lower, an equal or a"
            yield (
                f"the interval includes {measure.null:g}, so the data fit {any_way} higher "
                f"{_quantity(main)}"
            )
    for estimate in main.row.estimates:
        if test := MarginTest.of(estimate):
            yield test.in_a_clause()
    yield from _other_measures(main)
    yield from _cautions(main)


def _given(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    """State another program's estimate. Its measure is only a name, so nothing is made of it."""
    what = in_a_sentence(main.measure.name)
    if main.row.text("outcome"):
        what += f" of {outcome}"
    yield f"the {what} for {subject} was {numbers.point(main)} ({_limits_with_level(main)})"


def _limits_with_level(estimate: RowEstimate) -> str:
    """Such as "95% CI 1.10 to 2.10"."""
    limits = numbers.limits(estimate)
    if estimate.has_interval:
        return f"{estimate.specification.level} {limits}"
    return limits


def _one_group(main: RowEstimate, outcome: str) -> Iterator[str]:
    """State one group's risk or rate, with the counts that it came from."""
    row = main.row
    group = row.arms[0]
    value = numbers.point(main)
    if row.call.time is not None:
        words = replace(row.vocabulary, time_unit=row.call.time_unit)
        value += f" {words.rate_denominator}"
        basis = f"{numbers.person_time(group.size)} {words.units_of_person_time}"
    elif group.size == 1:
        basis = "1 person"
    else:
        basis = f"{group.size:,.0f} people"

    limits = _limits_with_level(main)
    cases = "1 case" if group.cases == 1 else f"{group.cases:,.0f} cases"
    yield f"the {_quantity(main)} of {outcome} was {value} ({limits}), from {cases} in {basis}"
    yield from main.cautions.values()


def _subgroup(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    """State a subgroup's estimate. Only the test for interaction gives a verdict."""
    row = main.row
    figures = _figures(main).removeprefix(f"{main.measure.short} ")
    yield f"the {main.measure.name.lower()} of {outcome} for {subject} was {figures}"

    variable = row.name("subgroup")
    p = row.number("p_interaction")
    if math.isnan(p):
        yield f"whether it differs by {variable} cannot be tested"
    else:
        test = "; ".join([f"p for interaction {numbers.p_equals(p)}", *row.remarks_on_tests])
        verdict = "evidence" if p < SIGNIFICANT else "no clear evidence"
        yield f"there is {verdict} that it differs by {variable} ({test})"
    yield from main.cautions.values()


def _dose(main: RowEstimate, outcome: str) -> Iterator[str]:
    """State the ratio at one dose. Only the tests of the whole curve give a verdict."""
    row = main.row
    dose, reference = row.levels
    exposure = row.name("exposure")
    if row.is_the_reference_dose:
        yield f"{exposure} of {dose} is the reference for {outcome}"
    else:
        yield f"{exposure} of {dose} was compared with {reference} for {outcome} ({_figures(main)})"
    claims = {
        "an association over all doses": main.p,
        "a bend in the curve": row.number("p_nonlinear"),
    }
    for claim, p in claims.items():
        if p >= 0:
            verdict = "evidence" if p < SIGNIFICANT else "no clear evidence"
            yield f"there is {verdict} of {claim} (p {numbers.p_equals(p)})"
    yield from main.cautions.values()


def _interaction(main: RowEstimate, subject: str, outcome: str) -> Iterator[str]:
    """State the joint effect of two exposures, and compare it with their separate effects."""
    row = main.row
    modifier = row.name("modifier")
    if not is_plain_yes_no(*row.modifier_levels):
        modifier += f" ({' v '.join(row.modifier_levels)})"
    *_, both = (source for source in row.sources if source.estimator.kind is Kind.JOINT_GROUP)
    joint_ratio = numbers.ratio(both.interval.value)
    risk = f"the {_quantity(main)} of {outcome} was {joint_ratio} times that with neither"
    yield f"with both {subject} and {modifier}, {risk}"

    for estimate in row.estimates:
        if estimate.measure.scale == "ratio":
            expected = "product of their ratios"
        else:
            expected = f"sum of their excess {_quantity(main)}s"
        figures = _figures(estimate).replace("Ratio", "ratio")
        yield f"that is {_verdict_on_interaction(estimate)} the {expected} ({figures})"

    cautions = [*_cautions(main), *row.estimates[-1].cautions.values()]
    yield from dict.fromkeys(cautions)


def _verdict_on_interaction(estimate: RowEstimate) -> str:
    """Give a direction only if the interval excludes the null, and any test agrees."""
    if not estimate.excludes_null or estimate.p >= SIGNIFICANT:
        return "not clearly different from"
    if estimate.interval.value > estimate.measure.null:
        return "more than"
    return "less than"


def _other_measures(main: RowEstimate) -> Iterator[str]:
    """State the E-value, each arm's estimated risk, and the other measures by the same method."""
    row = main.row
    if main.excludes_null and main is row.primary_estimate:
        e_values = numbers.e_values(row)
        if e_values:
            yield f"the E-value was {e_values.replace(')', ' for the limit nearer 1)')}"

    risks = numbers.estimated_risks(main)
    if risks:
        yield f"the {main.method.risks_are} {_quantity(main)}s were {' and '.join(risks)}"

    for other in row.estimates:
        if other is main or other.method is not main.method or not other.exists:
            continue
        if other.measure is not AF_POPULATION:
            yield f"the {other.measure.name.lower()} was {numbers.estimate(other)}"
        elif main.excludes_null:
            of_exposed = numbers.point(main)
            of_all = numbers.point(other)
            yield (
                f"if the association is causal, it accounts for {of_exposed} of the exposed cases "
                f"and {of_all} of all ({_figures(other)})"
            )


def _size(main: RowEstimate) -> str:
    """Word the size of an association, as in "an 80% lower risk" or "5.6 times the risk"."""
    value = main.interval.value
    measure = main.measure
    quantity = _quantity(main)
    if main.estimator.measure is EFFICACY:
        return f"a lower {quantity}"
    if main.estimator.measure in FRACTIONS:
        return f"a higher {quantity}"
    if measure.scale == "ratio" and 1.5 <= value < math.inf:
        decimals = 1 if value < 100 else 0
        return f"{numbers.fixed(value, decimals)} times the {quantity}"

    direction = "higher" if value > measure.null else "lower"
    phrase = f"{direction} {quantity}"
    if measure.scale == "percent":
        phrase = f"{numbers.point(main).strip('−%')} percentage point {phrase}"
    elif measure.scale == "ratio" and 0 < value < 1.5:  # At 0 or infinity there is no size to give.
        phrase = f"{_percent_change(value)} {phrase}"
    if measure.of == "odds":
        return phrase
    return _with_article(phrase)


def _percent_change(ratio: float) -> str:
    """Write a ratio's distance from 1 as a whole percentage, or with decimals near 0% and 100%."""
    change = abs(ratio - 1)
    if 0.01 <= change < 0.99:
        return f"{numbers.fixed(100 * change, 0)}%"
    return numbers.percent(change)


def _with_article(phrase: str) -> str:
    """Put "a" before a phrase, or "an" if it starts with a number such as 8, 11, 18 or 80."""
    whole_number, _, _ = phrase.replace("%", ".").partition(".")
    if whole_number in ("11", "18") or whole_number.startswith("8"):
        return f"an {phrase}"
    return f"a {phrase}"


def _figures(estimate: RowEstimate) -> str:
    """Write an estimate as in "RR 0.20, 95% CI 0.08 to 0.52"."""
    measure = estimate.measure
    interval = estimate.interval
    limits = numbers.limits(estimate)
    gap = max(interval.low - 1, 1 - interval.high)
    if measure.null == 1 and 0 < gap < 0.005:  # A limit printed as 1.00 would seem to include 1.
        decimals = -math.floor(math.log10(gap))
        limits = f"{interval.low:.{decimals}f} to {interval.high:.{decimals}f}"
    if estimate.has_interval:
        limits = f"{estimate.specification.level} {limits}"

    name = measure.short
    if estimate.estimator.measure is EFFICACY:
        name = name.lower()
    return f"{name} {numbers.point(estimate)}, {limits}"


def _cautions(main: RowEstimate) -> Iterator[str]:
    """Give each reason for care with an estimate, and end with those that its notes record."""
    noted = _noted_cautions(main)
    yield from _cautions_on_adjustment(main, noted)

    alpha = 1 - main.call.options.confidence
    has_interval_and_test = not math.isnan(main.interval.low + main.p)
    if has_interval_and_test and main.excludes_null != (main.p < alpha):
        # This clause takes the place of the notes that say the same.
        noted.pop(main.method.disagreement_note, None)
        noted.pop(Note.FRACTION_DISAGREES, None)
        degree = "less" if main.excludes_null else "more"
        shown = numbers.p_equals(main.p)
        yield f"the test is {degree} sure than the interval (p {shown}): they disagree"
    elif main.excludes_null and main.q >= max(SIGNIFICANT, alpha):
        yield f"among this many comparisons it could be chance (q {numbers.p_equals(main.q)})"

    if Note.POISSON_DIFFERS in noted:
        for check in main.row.estimates:
            if check.estimator.is_cross_check and check is not main:
                figure = numbers.ratio(check.interval.value)
                noted[Note.POISSON_DIFFERS] += f" ({check.measure.short} {figure})"
    yield from noted.values()


def _noted_cautions(main: RowEstimate) -> dict[str, str]:
    """Map the cautions of an estimate and of its row's primary one to their wording, in order."""
    primary = main.row.primary_estimate
    wording = primary.cautions | main.cautions
    noted = {}
    for note in [*primary.notes, *main.notes]:
        if note in wording:
            noted[note] = wording[note]
    return noted


def _cautions_on_adjustment(main: RowEstimate, noted: dict[str, str]) -> Iterator[str]:
    """Say if the adjustment failed, if it suggests confounding, and if the strata differ."""
    row = main.row
    is_explained = Note.STRATIFIER in noted or Note.NO_SHARED_STRATA in noted
    if main is not row.primary_estimate and not is_explained:
        if row.primary_estimate.estimator.follows_crude:
            yield "there is no adjusted estimate"
        else:
            yield "there is no adjusted estimate, as the strata are too sparse"
    if not main.method.pools_strata:
        return

    first = row.estimates[0]
    has_changed = abs(row.number("confounding")) > CONFOUNDED
    if has_changed and Note.MOST_TAKE_NO_PART not in noted and not first.method.adjusts:
        crude = numbers.ratio(first.interval.value)
        yield f"the crude ratio was {crude}, which suggests confounding"
    if main.strata_differ:
        shown = numbers.p_equals(row.number("p_homogeneity"))
        yield f"the strata differ (heterogeneity p {shown}), so one pooled figure may mislead"
