"""The help text of the shared arguments, written once."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, get_args

_ARGUMENTS = {
    "df": "A table with one row per person or, with `weights`, per count of people. It may be a "
    "pandas, Polars or Arrow table, and is never changed.",
    "cases_exposed": "The cases among the exposed: a whole number, or an array of them.",
    "n_exposed": "All the exposed, cases included.",
    "cases_unexposed": "The cases among the unexposed.",
    "n_unexposed": "All the unexposed, cases included.",
    "exposure": "A column or a list of columns. None takes every column that has no other role "
    "and can be read as an exposure, and names the rest in a warning.",
    "outcome": "A column or a list of columns that say who became a case. Required.",
    "time": "A column with the length of follow-up. It holds numbers in any unit, or timedeltas, "
    "which are read as years.",
    "at": "A time of follow-up or a list of times, in the unit of `time`. If `time` holds "
    "timedeltas, give timedeltas, numbers of years, or text such as `'180 days'`.",
    "competing": "The outcome's values that compete with the event, such as death from another "
    "cause: a value, a list, or `{column: ...}`. Any other value means censoring. If the outcome "
    "has several values besides the event, this is required, and `[]` censors them all.",
    "target": 'The population that both arms are weighted to resemble: "everyone", the "exposed", '
    'or the "overlap" of people who could well have been in either arm.',
    "per": 'The step for which the ratio is given: a number, "sd" for the standard deviation, or '
    "`{column: ...}`.",
    "subgroups": "The columns whose values are the subgroups. Each is taken in turn. Required.",
    "modifier": "A second two-level column, read like an exposure. Required.",
    "strata": "A column or columns to adjust for. Each combination of their values is a stratum.",
    "covariates": "A column or columns to adjust for. Numbers enter as linear terms, even if they "
    "are stored as text. Other text, booleans and categoricals get a term for each value.",
    "categorical": "The columns whose numbers are codes, so that each value is a category.",
    "splines": "The covariates that enter as restricted cubic splines, and not linearly. Each has "
    "4 knots, at quantiles of the people in the model. `{column: ...}` gives each a number of knots"
    " from 3 to 7, or the knots themselves.",
    "matched": "A column that names each person's matched set, or several that do so together. "
    "It gives conditional logistic regression. A set may have any numbers of cases and controls.",
    "effect": 'The measure: "rr" for risk ratios, or "odds_ratio", as a case-control study needs.',
    "cluster": "A column that names each person's cluster (household, clinic), for cluster-robust "
    "errors.",
    "survey": "A `Survey`, for weights that the frame holds. Counts stay unweighted; risks and "
    "estimates are weighted, with design-based errors.",
    "columns": "The columns to describe, in order. None takes every column that has no other role, "
    "and names in a warning those that it skips, such as identifiers and dates.",
    "median": "The measurements that a table shows by median and quartiles, and not mean and SD.",
    "by": "A column or columns that form groups. Each group is analysed separately.",
    "weights": "A column of whole-number frequencies, for data that is already counted.",
    "reference": "The unexposed level: one value, for the columns that hold it, or "
    "`{column: value}`. The default is 0, False, a word for no, placebo or control, or else the "
    "first level, with a note.",
    "case": "The outcome's values that count as a case: a value, a list, or `{column: ...}`. "
    'The default is 1, True or a word for yes. For a rate, "count" says that the outcome is a '
    "number of events.",
    "na_values": "Codes for missing in exposures and outcomes: a value, a list, or "
    "`{column: ...}`. Only a dict reaches other columns, such as covariates and time.",
    "blank_as_no": "The exposures and outcomes in which a blank means no, as in a tick box. Name "
    "the columns, or give True for all those that hold only one mark (Y, x or 1) and blanks.",
    "good_outcome": "The outcomes of which more is a benefit, as with a cure: True for all, or "
    "their names. Any other is taken as a harm.",
    "margin": "A margin of non-inferiority for the most adjusted estimate, on its own scale. One "
    "above no effect tests that the truth is below it, and one below tests the reverse. A pair "
    "tests equivalence. The test is one-sided, and agrees with the interval. From counts, that is "
    "then Miettinen and Nurminen's.",
    "confidence": "The level of the intervals, as a proportion.",
    "ci": '"auto" gives the textbook interval, unless the data is too thin for it. "wald" always '
    "gives the textbook one.",
    "correction": "An amount to add to the four cells of a crude table whose ratio would be 0 or "
    "infinite. 0.5 is the Haldane-Anscombe correction, which can invent findings when the arms "
    "differ in size.",
    "test": '"chi2", "exact", or "auto": chi-square tests, and exact tests where expected counts '
    "are too small for them.",
    "p_adjust": "A method of statsmodels' `multipletests`, for q-values over all rows that have "
    "a p-value. None gives no q-values.",
    "poisson": 'The engine of the Poisson cross-check: "statsmodels", "vectorized", or '
    '"auto", which is statsmodels for up to 50 comparisons and 100 strata. False turns it off.',
    "tolerance": "The Poisson and Mantel-Haenszel estimates agree if neither exceeds the other by "
    "more than this proportion.",
    "progress": "Whether to show a bar during long work, in a terminal or notebook.",
}
_INTERVALS = {
    "score": ' "score" always gives the plain score interval.',
    "mn": ' "mn" always gives Miettinen and Nurminen\'s.',
    "exact": ' "exact" gives Clopper and Pearson\'s.',
    "scas": ' "scas" always gives the score interval that is corrected for skewness.',
}


def with_parameters(function: Callable[..., Any], own: Mapping[str, str]) -> str:
    """Return a docstring with a section on the arguments in place of `{parameters}`.

    `own` has the text of any that are not shared, or that mean something else in this call.
    """
    texts = {**_ARGUMENTS, **own}
    lines = ["Parameters", "----------"]
    for name, parameter in inspect.signature(function).parameters.items():
        if name not in texts:
            continue
        text = texts[name]
        if name == "ci":
            for choice in get_args(parameter.annotation):
                text += _INTERVALS.get(choice, "")
        paragraph = textwrap.fill(text, 88)
        lines.append(name)
        lines.append(textwrap.indent(paragraph, "    "))
    docstring = inspect.getdoc(function) or ""
    return docstring.replace("{parameters}", "\n".join(lines))
