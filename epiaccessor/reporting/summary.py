"""A result as a DataFrame of text."""

from collections.abc import Hashable, Sequence

import pandas as pd

from epiaccessor.reporting import balance, case_control, notebook, numbers
from epiaccessor.reporting.characteristics import Characteristic, read_characteristics
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.from_records import rows_of
from epiaccessor.reporting.margins import MarginTest
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import E_VALUES, IN_STRATA, IN_SUBGROUPS, SIDES, Kind
from epiaccessor.results.groups import UnnamedLevel
from epiaccessor.results.measures import EFFICACY, FRACTIONS, Measure
from epiaccessor.results.reader import are_balances, are_descriptions, read

# These columns stay only if some row has something in them.
_OPTIONAL = (
    "Analysis",
    "Model",
    "Stratum",
    "Adjusted for",
    "Coded covariates",
    "Weighted by",
    "Missing",
    "SMD",
    "Note",
)
# What stands before "p" and "q" in the heading of each test
_TESTS = {"p_value": "", "p_mh": "MH ", "p_adjusted": "Adjusted ", "p_overall": "Overall "}
_Q_VALUES = {f"{name}q" for name in _TESTS.values()}
# The keys of a description that hold a level, each with the key that names its column
_OWNERS = {"level": "variable", "exposure_level": "exposure", "reference": "exposure"}

_Line = dict[Hashable, str]  # one row of the summary: the text under each heading


@public_display
def summary(
    result: pd.DataFrame, labels: GivenLabels = None, *, term: RiskTerm | None = None
) -> pd.DataFrame:
    """A compact table of text, with a row for each of the result's. For a paper, see `table`.

    {parameters}

    Returns
    -------
    DataFrame
        A row for each of the result's, under the same index: what was compared, the counts as
        `43/54 (79.6%)`, each estimate as `5.57 (1.94–16.03)`, the p-values and any notes.

    See Also
    --------
    table : The table for a paper.
    tidy : The unrounded numbers, with a row for each estimate.
    interpret : A sentence for each row.

    Examples
    --------
    >>> from epiaccessor import relative_risk_from_counts
    >>> relative_risk_from_counts(43, 54, 3, 21).epi.summary().iloc[0]
    Outcome                    outcome
    Exposure                  exposure
    Comparison     exposed v unexposed
    Exposed              43/54 (79.6%)
    Unexposed             3/21 (14.3%)
    RR (95% CI)      5.57 (1.94–16.03)
    p                           <0.001
    Note                    exact test
    Name: 0, dtype: ...
    """
    records = read(result, "summary")
    choices = Choices(labels, term, keeps_headings=True)
    if records:
        choices.check_use({record.call for record in records})

    if are_balances(records, "summary"):
        terms = []
        for weighting in balance.read_weightings(records, result, choices):
            terms += weighting.terms
        terms.sort(key=lambda term: term.position)
        return _table([_balance(term) for term in terms], result.index)
    if are_descriptions(records, "summary"):
        characteristics = read_characteristics(records, result, choices)
        return _table(list(map(_characteristic, characteristics)), result.index)
    rows = rows_of(records, result, "summary", choices)
    return _table(_lines_of_estimates(rows), result.index, hides_q=_has_one_test(rows))


def _table(lines: list[_Line], index: pd.Index, hides_q: bool = False) -> pd.DataFrame:
    """Make the lines a table, without the optional columns that are empty, and with notes last."""
    table = pd.DataFrame(lines, index=index).fillna("")
    for name in (*_OPTIONAL, *_Q_VALUES):
        if name not in table:
            continue
        is_hidden = hides_q and name in _Q_VALUES
        if is_hidden or (table[name] == "").all():
            del table[name]
    if "Note" in table:
        table["Note"] = table.pop("Note")
    return notebook.whole(table)


def _has_one_test(rows: Sequence[Row]) -> bool:
    """Tell whether only one comparison was tested, so that its q-value adds nothing to its p."""
    if len(rows) != 1:
        return False
    return all((estimate.n_tests or 0) <= 1 for estimate in rows[0].estimates)


def _part(row: Row) -> _Line:
    """Start a line with the names that `combine` gave to the row's analysis and model."""
    return {"Analysis": row.part.analysis, "Model": row.part.model}


def _subject(characteristic: Characteristic) -> _Line:
    """Start the line of a Table 1 or a balance with the columns that identify its row."""
    row = characteristic.row
    line = _part(row)
    for group in row.groups:
        if not isinstance(group, UnnamedLevel):
            line[group] = row.group_value(group)
    for key in characteristic.call.keys:
        heading = key.replace("_", " ").capitalize()
        line[heading] = _labelled(characteristic, key)
    return line


def _labelled(characteristic: Characteristic, key: str) -> str:
    """Return one key of a description's row, in the author's words."""
    row = characteristic.row
    text = row.text(key)
    if key in ("exposure", "variable"):
        return row.name(key)
    if key == "group" and characteristic.group_place:
        return characteristic.name_of(text)
    if key in _OWNERS:
        return row.labels.level(row.text(_OWNERS[key]), text)
    return text


def _balance(term: Characteristic) -> _Line:
    line = _subject(term)
    line["Statistic"] = term.statistic
    for stage, ending in (balance.BEFORE, ""), (balance.AFTER, ", weighted"):
        for side in SIDES:
            line[side.capitalize() + ending] = balance.in_arm(term, side, stage)
        line[f"SMD{ending}"] = balance.difference(term, stage)
    line["Missing"] = _missing_unless_zero(term.row)
    line["Note"] = term.row.note
    return line


def _characteristic(characteristic: Characteristic) -> _Line:
    line = _subject(characteristic)
    line["Statistic"] = characteristic.statistic
    line["Value"] = characteristic.text
    line["SMD"] = characteristic.smd
    line["Missing"] = _missing_unless_zero(characteristic.row)
    line["Weighted by"] = characteristic.weighted_by
    line["Note"] = characteristic.row.note
    return line


def _missing_unless_zero(row: Row) -> str:
    if row.number("n_missing") == 0:
        return ""
    return numbers.left_out(row)


def _lines_of_estimates(rows: Sequence[Row]) -> list[_Line]:
    names_methods = _any_is_adjusted(rows)
    groups = _named_groups(rows)
    lines = []
    for row in rows:
        line = _part(row)
        for group in groups:
            line[group] = row.group_value(group) if group in row.groups else ""
        line |= _comparison(row)
        line |= _counts(row)
        line |= _allowances(row)
        line |= _figures(row, names_methods)
        lines.append(line)
    return lines


def _any_is_adjusted(rows: Sequence[Row]) -> bool:
    for row in rows:
        for estimate in row.estimates:
            if estimate.method.adjusts:
                return True
    return False


def _named_groups(rows: Sequence[Row]) -> list[Hashable]:
    """List the named columns by which any row is grouped, in the order of their first use."""
    groups = []
    for row in rows:
        for group in row.groups:
            if not isinstance(group, UnnamedLevel):
                groups.append(group)
    return list(dict.fromkeys(groups))


def _comparison(row: Row) -> _Line:
    """Say what was compared, and in which stratum or subgroup."""
    line: _Line = {"Outcome": row.outcome}
    if row.compares:
        line["Exposure"] = row.name("exposure")
        line["Comparison"] = row.contrast
    if row.kind in IN_STRATA:
        line["Estimate"] = row.primary_estimate.estimator.variant
        line["Stratum"] = row.stratum_label if row.kind is Kind.STRATUM else ""
    elif row.kind in IN_SUBGROUPS:
        line["Subgroup"] = row.subgroup_label if row.kind is Kind.SUBGROUP else "overall"
    elif row.kind is Kind.INTERACTION:
        line["Modifier"] = f"{row.name('modifier')}: {' v '.join(row.modifier_levels)}"
    return line


def _counts(row: Row) -> _Line:
    """Give each arm's counts, any ratio or risk estimated for it, and the number missing."""
    line: _Line = {}
    counted, in_brackets = numbers.kind_of_counts(row)
    if in_brackets == "risk" or len(row.arms) == 1 or row.is_case_control:
        ending = ""
    elif not in_brackets:
        ending = f", {counted}"
    elif row.call.time is not None:
        ending = f", {counted} ({in_brackets})"
    else:
        ending = f" ({in_brackets})"
    for arm, columns in zip(row.arms, row.primary_estimate.estimator.arms, strict=True):
        name = counted
        if row.compares:
            name = columns.cases.removeprefix("cases_").replace("_", " ")
        if row.is_case_control:
            text = case_control.in_words(arm)
        else:  # Programs read these counts, which therefore have no thousands separator.
            text = numbers.counts(row, arm, separator="")
        line[name.capitalize() + ending] = text

    for source in row.sources:
        if source.estimator.kind is Kind.JOINT_GROUP:
            name = source.estimator.column.partition("_")[2].replace("_", " ")
            heading = f"{source.measure.short}, {name} ({source.specification.level})"
            line[heading] = numbers.estimate(source)
    for estimate in row.estimates:
        risks = numbers.estimated_risks(estimate)
        if risks:
            heading = f"{estimate.method.risks_are.capitalize()} {row.vocabulary.term}s"
            line[heading] = " v ".join(risks)

    line["Missing"] = ""
    if row.kind is not Kind.STRATUM and row.number("n_missing") > 0:
        line["Missing"] = f"{row.number('n_missing'):.0f}"
    return line


def _allowances(row: Row) -> _Line:
    """Say what the row's first adjusted estimate is adjusted for, and how the row is weighted."""
    weighted_by = row.weighted_by
    line: _Line = {"Adjusted for": "", "Coded covariates": "", "Weighted by": weighted_by}
    for estimate in row.estimates:
        if estimate.method.adjusts:
            nothing = "nothing" if weighted_by else "nothing (crude)"
            if estimate.method.is_given:
                nothing = "not stated"
            line["Adjusted for"] = estimate.specification.adjusted_for or nothing
            heading = "How they entered" if estimate.call.knots else "Coded covariates"
            line[heading] = estimate.specification.codes_entered
            break
    return line


def _heading(measure: Measure) -> str:
    """Name a measure's column. Programs select by name, so `efficacy` is always "Efficacy"."""
    return "Efficacy" if measure is EFFICACY else measure.short


def _figures(row: Row, names_methods: bool) -> _Line:
    """Give a row's estimates and tests, and then any E-value, weight and note."""
    line: _Line = {}
    has_prefix = names_methods and row.kind in (Kind.COMPARISON, Kind.TREND)
    for estimate in row.estimates:
        prefix = f"{estimate.method.short} " if has_prefix else ""
        _add_estimate(line, estimate, prefix)

    if "p_homogeneity" in row.cells:
        line["Homogeneity p"] = numbers.p_value(row.number("p_homogeneity"))
    if "p_interaction" in row.cells:
        line["Interaction p"] = numbers.p_value(row.number("p_interaction"))
    if "p_nonlinear" in row.cells:
        line["Non-linearity p"] = numbers.p_value(row.number("p_nonlinear"))
    if E_VALUES[0] in row.cells:
        line["E-value (limit)"] = numbers.e_values(row)
    if row.kind is Kind.STRATUM:
        line["Weight"] = numbers.percent(row.number("weight_share"))
    if row.call.n_imputations:
        line["Imputations"] = str(row.call.n_imputations)
    line["Note"] = row.note
    return line


def _add_estimate(line: _Line, estimate: RowEstimate, prefix: str) -> None:
    """Add an estimate to a line, with any number needed to treat and any test."""
    estimator = estimate.estimator
    level = estimate.specification.level
    if estimator.measure in FRACTIONS:  # Every fraction has a column, whichever this row shows.
        for fraction in FRACTIONS:
            line.setdefault(f"{prefix}{_heading(fraction)} ({level})", "")
    line[f"{prefix}{_heading(estimate.measure)} ({level})"] = numbers.estimate(estimate)
    if estimator.number_needed in estimate.row.cells:
        line[f"{prefix}NNT ({level})"] = numbers.number_needed(estimate)
    if at_margin := MarginTest.of(estimate):
        line["Margin"] = at_margin.shown_margins
        line[at_margin.name.capitalize()] = at_margin.in_a_cell()
    if estimate.has_p:
        test = _TESTS.get(estimator.p_column, "")
        line[f"{test}p"] = numbers.p_value(estimate.p)
        line[f"{test}q"] = numbers.p_value(estimate.q)
