"""A result as a DataFrame of text."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.reporting import balance, notebook, numbers
from epiaccessor.reporting.characteristics import Characteristic, read_characteristics
from epiaccessor.reporting.display_rows import Row
from epiaccessor.reporting.from_records import rows_of
from epiaccessor.reporting.public import public_display
from epiaccessor.reporting.text import GivenLabels
from epiaccessor.reporting.vocabulary import Choices, RiskTerm
from epiaccessor.results.declaration import E_VALUES, IN_STRATA, IN_SUBGROUPS, SIDES, Kind
from epiaccessor.results.groups import UnnamedLevel
from epiaccessor.results.measures import EFFICACY, FRACTIONS, Measure
from epiaccessor.results.reader import are_balances, are_descriptions, read

# These columns stay only if some row has something in them.
_PARTS = {"analysis": "Analysis", "model": "Model"}
_OPTIONAL = {"Stratum", "Adjusted for", "Coded covariates", "Weighted by", "Missing", "SMD"}
_TESTS = {"p_value": "", "p_mh": "MH ", "p_adjusted": "Adjusted "}
# The keys of a description that hold a level, each with the key that names its column
_OWNERS = {"level": "variable", "exposure_level": "exposure", "reference": "exposure"}
_Q_VALUES = {f"{name}q" for name in _TESTS.values()}


@public_display
def summary(
    result: pd.DataFrame, labels: GivenLabels = None, *, term: RiskTerm | None = None
) -> pd.DataFrame:
    """A compact table of text, with a row for each of the result's. For a paper, see `table`.

    Parameters
    ----------
    result
        The result of any measure, whole or in part.
    labels
        Display text for columns and levels, such as `{"bmi": "Body mass index"}`. See `table`.
    term
        The word for a risk: "risk", "prevalence" or "attack rate". It changes the names of the
        summary's columns, on which programs rely, so here the default is "risk" in a survey too.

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

    References
    ----------
    Altman (1998)
        The form in which a number needed to treat is written.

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
        terms = (
            x for each in balance.read_weightings(records, result, choices) for x in each.terms
        )
        in_order = sorted(terms, key=lambda each: each.position)
        return _tidied(pd.DataFrame(map(_balance, in_order), index=result.index), set())
    if are_descriptions(records, "summary"):
        described = map(_characteristic, read_characteristics(records, result, choices))
        return _tidied(pd.DataFrame(described, index=result.index), set())
    rows = rows_of(records, result, "summary", choices)
    names_methods = any(each.method.adjusts for row in rows for each in row.estimates)
    groups = {key: None for row in rows for key in row.groups if not isinstance(key, UnnamedLevel)}
    lines = [
        {name: getattr(row.part, role) for role, name in _PARTS.items()}
        | {key: row.group_value(key) if key in row.groups else "" for key in groups}
        | _description(row)
        | _figures(row, names_methods)
        for row in rows
    ]
    has_one_test = len(rows) == 1 and all((x.n_tests or 0) <= 1 for x in rows[0].estimates)
    return _tidied(pd.DataFrame(lines, index=result.index), _Q_VALUES if has_one_test else set())


def _tidied(table: pd.DataFrame, unwanted: set[str]) -> pd.DataFrame:
    table = table.fillna("")
    for name in (*_OPTIONAL, *_Q_VALUES, *_PARTS.values(), "Note"):
        if name in table and (name in unwanted or (table[name] == "").all()):
            del table[name]
    if "Note" in table:
        table["Note"] = table.pop("Note")
    return notebook.whole(table)


def _subject(each: Characteristic) -> dict[Hashable, str]:
    row = each.row
    line: dict[Hashable, str] = {name: getattr(row.part, role) for role, name in _PARTS.items()}
    line |= {key: row.group_value(key) for key in row.groups if not isinstance(key, UnnamedLevel)}
    for key in each.call.keys:
        line[key.replace("_", " ").capitalize()] = _labelled(each, key)
    return line


def _labelled(each: Characteristic, key: str) -> str:
    """Return one key of a description's row, in the author's words."""
    row = each.row
    text = row.text(key)
    if key in ("exposure", "variable"):
        return row.name(key)
    if key == "group" and each.group_place:
        return each.name_of(text)
    if key in _OWNERS:
        return row.labels.level(row.text(_OWNERS[key]), text)
    return text


def _balance(each: Characteristic) -> dict[Hashable, str]:
    line = _subject(each) | {"Statistic": each.statistic}
    for stage, ending in (balance.BEFORE, ""), (balance.AFTER, ", weighted"):
        line |= {x.capitalize() + ending: balance.in_arm(each, x, stage) for x in SIDES}
        line[f"SMD{ending}"] = balance.difference(each, stage)
    line["Missing"] = numbers.left_out(each.row) if each.row.number("n_missing") else ""
    return line | {"Note": each.row.note}


def _characteristic(each: Characteristic) -> dict[Hashable, str]:
    row, line = each.row, _subject(each)
    line |= {"Statistic": each.statistic, "Value": each.text, "SMD": each.smd}
    line["Missing"] = numbers.left_out(row) if row.number("n_missing") else ""
    return line | {"Weighted by": each.weighted_by, "Note": row.note}


def _description(row: Row) -> dict[Hashable, str]:
    """Say what was compared, in how many people, and what was allowed for."""
    line: dict[Hashable, str] = {"Outcome": row.outcome}
    if row.compares:
        line |= {"Exposure": row.name("exposure"), "Comparison": row.contrast}
    if row.kind in IN_STRATA:
        line["Estimate"] = row.primary_estimate.estimator.variant
        line["Stratum"] = row.stratum_label if row.kind is Kind.STRATUM else ""
    elif row.kind in IN_SUBGROUPS:
        line["Subgroup"] = row.subgroup_label if row.kind is Kind.SUBGROUP else "overall"
    elif row.kind is Kind.INTERACTION:
        line["Modifier"] = f"{row.name('modifier')}: {' v '.join(row.modifier_levels)}"

    counted, share = numbers.kind_of_counts(row)
    ending = f", {counted} ({share})" if row.call.time is not None else f" ({share})"
    for arm, columns in zip(row.arms, row.primary_estimate.estimator.arms, strict=True):
        name = columns.cases.removeprefix("cases_").replace("_", " ").capitalize()
        ending = ending if share else f", {counted}"
        is_plain = share == "risk" or len(row.arms) == 1
        name = name if row.compares else counted.capitalize()
        line[name if is_plain else name + ending] = numbers.counts(row, arm)
    for each in (x for x in row.sources if x.estimator.kind is Kind.JOINT_GROUP):
        name = each.estimator.column.removeprefix("rr_").replace("_", " ")
        line[f"{each.measure.short}, {name} ({each.specification.level})"] = numbers.estimate(each)
    for each in row.estimates:
        if risks := numbers.estimated_risks(each):
            line[f"{each.method.risks_are.capitalize()} {row.vocabulary.term}s"] = " v ".join(risks)
    has_missing = row.kind is not Kind.STRATUM and row.number("n_missing") > 0
    line["Missing"] = f"{row.number('n_missing'):.0f}" if has_missing else ""

    nothing = "nothing" if row.weighted_by else "nothing (crude)"
    adjusted = [each.specification for each in row.estimates if each.method.adjusts]
    line["Adjusted for"] = adjusted[0].adjusted_for or nothing if adjusted else ""
    line["Coded covariates"] = adjusted[0].codes_entered if adjusted else ""
    line["Weighted by"] = row.weighted_by
    return line


def _heading(measure: Measure) -> str:
    """Programs select a summary's columns by name, so this one follows the result's `efficacy`."""
    return "Efficacy" if measure is EFFICACY else measure.short


def _figures(row: Row, names_methods: bool) -> dict[Hashable, str]:
    line: dict[Hashable, str] = {}
    names_methods &= row.kind in (Kind.COMPARISON, Kind.TREND)
    for each in row.estimates:
        prefix = f"{each.method.short} " if names_methods else ""
        level = each.specification.level
        for fraction in FRACTIONS if each.estimator.measure in FRACTIONS else ():
            line.setdefault(f"{prefix}{_heading(fraction)} ({level})", "")
        line[f"{prefix}{_heading(each.measure)} ({level})"] = numbers.estimate(each)
        if each.estimator.number_needed in row.cells:
            line[f"{prefix}NNT ({level})"] = numbers.number_needed(each)
        if each.has_p:
            name = _TESTS.get(each.estimator.p_column, "")
            line |= {f"{name}p": numbers.p_value(each.p), f"{name}q": numbers.p_value(each.q)}

    for column, name in ("p_homogeneity", "Homogeneity p"), ("p_interaction", "Interaction p"):
        if column in row.cells:
            line[name] = numbers.p_value(row.number(column))
    if E_VALUES[0] in row.cells:
        line["E-value (limit)"] = numbers.e_values(row)
    if row.kind is Kind.STRATUM:
        line["Weight"] = numbers.percent(row.number("weight_share"))
    line["Note"] = row.note
    return line
