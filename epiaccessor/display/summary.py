"""A result as a table for a paper."""

import math
from collections.abc import Hashable

import pandas as pd

from epiaccessor.display import numbers
from epiaccessor.display.measures import (
    AF_EXPOSED,
    AF_POPULATION,
    CRUDE,
    EFFICACY,
    MH,
    RISK_DIFFERENCE,
    p_and_q,
)
from epiaccessor.display.rows import Row, read_rows


def summary(result: pd.DataFrame) -> pd.DataFrame:
    """A compact table of text, for a paper or a report.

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
    any_adjusted = any(set(row.estimates) != {CRUDE} for row in rows)
    table = pd.DataFrame([_line(row, any_adjusted) for row in rows], index=result.index).fillna("")
    # A column stays only if it says something. With one test, q is p.
    for name in "Stratum", "Missing", "Weight", "q", "MH q", "Note":
        if name in table and ((table[name] == "").all() or (name[-1] == "q" and _is_p(result))):
            del table[name]
    if "Note" in table:
        table["Note"] = table.pop("Note")
    return table


def _line(row: Row, any_adjusted: bool) -> dict[Hashable, str]:
    line: dict[Hashable, str] = {key: row.text(key) or "missing" for key in row.by}
    line |= {"Outcome": row.outcome, "Exposure": row.text("exposure"), "Comparison": row.contrast}
    if kind := row.text("estimate"):
        line |= {"Estimate": kind, "Stratum": row.text("stratum")}
    line["Exposed"] = numbers.counts(row, "exposed")
    line["Unexposed"] = numbers.counts(row, "unexposed")

    is_known = kind != "stratum" and row.number("n_missing") > 0
    line["Missing"] = f"{row.number('n_missing'):.0f}" if is_known else ""

    measure, ci = row.measure, f"({numbers.level(row)})"
    for method, interval in row.estimates.items():
        prefix = f"{method} " if any_adjusted and not kind else ""
        if measure in (AF_EXPOSED, EFFICACY):
            # Fractions describe a harmful exposure, and efficacy a protective one.
            for each in AF_EXPOSED, AF_POPULATION, EFFICACY:
                text = numbers.estimate(row.interval(each.columns[CRUDE]), each)
                applies = (each is EFFICACY) == (measure is EFFICACY)
                line[f"{prefix}{each.short} {ci}"] = text if applies else ""
        else:
            line[f"{prefix}{measure.short} {ci}"] = numbers.estimate(interval, measure)
        nnt = "nnt_mh" if method == MH else "nnt"
        if measure is RISK_DIFFERENCE and nnt in row.cells:
            line[f"{prefix}NNT {ci}"] = numbers.number_needed(row, nnt)
        if method in (CRUDE, MH) or len(row.estimates) == 1:
            p, q = p_and_q(method)
            name = "MH " if method == MH else ""
            tests = {f"{name}p": p, f"{name}q": q}
            line |= {k: numbers.p_value(row.number(v)) for k, v in tests.items() if v in row.cells}

    if "p_homogeneity" in row.cells:
        line["Homogeneity p"] = numbers.p_value(row.number("p_homogeneity"))
    if kind and not math.isnan(weight := row.number("weight")):
        line["Weight"] = f"{weight:.2f}"
    line["Note"] = row.text("note")
    return line


def _is_p(result: pd.DataFrame) -> bool:
    pairs = [(p, q) for p, q in map(p_and_q, (CRUDE, MH)) if p in result and q in result]
    return len(result) == 1 and all(result[p].equals(result[q]) for p, q in pairs)
