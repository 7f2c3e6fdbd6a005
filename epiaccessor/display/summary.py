"""A result as a DataFrame of text."""

from collections.abc import Hashable

import pandas as pd

from epiaccessor.display import notebook, numbers
from epiaccessor.display.outline import weight_shares
from epiaccessor.display.reading import read_rows
from epiaccessor.display.rows import Row, Unnamed
from epiaccessor.measures import (
    CRUDE,
    E_VALUES,
    FRACTIONS,
    JOINT_GROUPS,
    JOINT_RATIOS,
    METHODS,
    MH,
    MODIFIER_NAMES,
    NUMBER_NEEDED,
    RISK_DIFFERENCE,
    RISK_RATIO,
)
from epiaccessor.values.spelling import as_text

# These stay only if they say something.
_OPTIONAL = "Stratum", "Adjusted for", "Weighted by", "Missing", "Weight", "q", "MH q", "Note"


def summary(result: pd.DataFrame) -> pd.DataFrame:
    """A compact table of text, with a row for each of the result's. For a paper, see `table`.

    Parameters
    ----------
    result
        The result of any measure, whole or in part.

    Returns
    -------
    DataFrame
        A row for each of the result's, under the same index: what was compared, the counts as
        `43/54 (79.6%)`, each estimate as `5.57 (1.94–16.03)`, the p-values and any notes.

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
    rows = read_rows(result, "summary")
    any_adjusted = any(each.model.method is not CRUDE for row in rows for each in row.estimates)
    groups = {key: None for row in rows for key in row.groups if not isinstance(key, Unnamed)}
    shares = weight_shares(rows)
    lines = [
        {key: row.group_value(key) if key in row.groups else "" for key in groups}
        | _line(row, any_adjusted, shares.get(row))
        for row in rows
    ]
    table = pd.DataFrame(lines, index=result.index).fillna("")
    for name in _OPTIONAL:
        if name in table and ((table[name] == "").all() or (name[-1] == "q" and _is_p(result))):
            del table[name]
    if "Note" in table:
        table["Note"] = table.pop("Note")
    return notebook.whole(table)


def _line(row: Row, any_adjusted: bool, share: float | None) -> dict[Hashable, str]:
    line: dict[Hashable, str] = {"Outcome": row.outcome, "Exposure": row.text("exposure")}
    line["Comparison"] = row.contrast
    if kind := row.text("estimate"):
        line |= {"Estimate": kind, "Stratum": row.stratum if row.text("stratum") else ""}
    if row.in_subgroups:
        line["Subgroup"] = row.subgroup_label if row.subgroup else "overall"
    if row.is_interaction:
        levels = (row.value(name, "modifier") for name in MODIFIER_NAMES[1:])
        line["Modifier"] = f"{row.text('modifier')}: {' v '.join(levels)}"
    line |= _counts(row)
    if risks := numbers.standardized_risks(row):
        line["Standardised risks"] = " v ".join(risks)
    is_known = kind != "stratum" and row.number("n_missing") > 0
    line["Missing"] = as_text(row.number("n_missing")) if is_known else ""
    nothing = "nothing" if row.text("weighted_by") else "nothing (crude)"
    adjusters = [x.model.adjusted_for for x in row.estimates if x.model.method is not CRUDE]
    line["Adjusted for"] = adjusters[0] or nothing if adjusters else ""
    line["Weighted by"] = row.text("weighted_by")

    for shown in row.estimates:
        measure, method, _, level, _ = shown.model
        prefix = (
            f"{method.short} "
            if any_adjusted and not (row.has_one_column or row.is_interaction)
            else ""
        )
        for each in FRACTIONS if measure in FRACTIONS else ():
            line.setdefault(f"{prefix}{each.short} ({level})", "")
        line[f"{prefix}{measure.short} ({level})"] = numbers.estimate(shown.interval, measure)
        if measure is RISK_DIFFERENCE and (nnt := NUMBER_NEEDED.get(method, "")) in row.cells:
            line[f"{prefix}NNT ({level})"] = numbers.number_needed(row, nnt)
        if method.p in row.cells and not shown.is_check:
            name = "MH " if method is MH else ""
            line |= {f"{name}p": numbers.p_value(shown.p), f"{name}q": numbers.p_value(shown.q)}

    if "p_homogeneity" in row.cells:
        line["Homogeneity p"] = numbers.p_value(row.number("p_homogeneity"))
    if row.in_subgroups:
        line["Interaction p"] = numbers.p_value(row.number("p_interaction"))
    if E_VALUES[0] in row.cells:
        line["E-value (limit)"] = numbers.e_values(row)
    if share is not None:
        line["Weight"] = numbers.percent(share)
    line["Note"] = row.text("note")
    return line


def _counts(row: Row) -> dict[Hashable, str]:
    """Of each arm; or of an interaction's four groups, with their ratios."""
    if row.is_trend:
        return {"Cases": numbers.counts(row, "exposed")}
    arms = JOINT_GROUPS if row.is_interaction else ("exposed", "unexposed")
    counted, share = numbers.kind_of_counts(row)
    end = f", {counted} ({share})" if row.is_timed else f" ({share})" * (share != "risk")
    cells: dict[Hashable, str] = {
        arm.replace("_", " ").capitalize() + end: numbers.counts(row, arm) for arm in arms
    }
    for name in JOINT_RATIOS if row.is_interaction else ():
        title = f"RR, {name[3:].replace('_', ' ')} ({row.aim.model.level})"
        cells[title] = numbers.estimate(row.interval(name), RISK_RATIO)
    return cells


def _is_p(result: pd.DataFrame) -> bool:
    """With one test, q is p."""
    pairs = [(x.p, x.q) for x in METHODS if x.p in result and x.q in result]
    return len(result) == 1 and all(result[p].equals(result[q]) for p, q in pairs)
