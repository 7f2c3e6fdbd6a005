"""The arguments that the analyses share."""

from epiaccessor.glossary.entry import Entry, Topics

_COLUMNS = [
    Entry(
        "df",
        "A table with one row for each person or, with `weights`, for each count of people. It "
        "may be a pandas, Polars or Arrow table, and is never changed. Most analyses also take a "
        "Dask frame.",
        page="dask.md",
    ),
    Entry(
        "df",
        "A pandas, Polars or Arrow table with one row for each person. It is never changed.",
        calls=("impute", "indicators"),
    ),
    Entry(
        "exposure",
        "The column or columns whose levels are compared. By default every column is taken that "
        "has no other role and can be read as an exposure. A warning names the rest.",
        page="columns.md#exposures",
    ),
    Entry(
        "exposure",
        "The column whose levels each get a curve. Without it, there is one curve, of everyone.",
        calls=("incidence_plot",),
    ),
    Entry(
        "exposure",
        "The column or columns that hold a dose or a measurement. By default every column is "
        "taken that has no other role and can be read as a dose. A warning names the rest.",
        calls=("dose_response", "trend"),
    ),
    Entry(
        "outcome",
        "The column or columns that say who became a case. It is required.",
        page="columns.md#outcomes",
    ),
    Entry(
        "outcome",
        "The one column that says who had the event. It is required.",
        calls=("incidence_plot",),
    ),
    Entry(
        "time",
        "The column with each row's length of follow-up. It holds numbers of 0 or more in any "
        "unit, or timedeltas, which are read as years of 365.25 days. Rates and `risk_at` require "
        "it. It gives a model rate ratios, and `risk` the cumulative incidence.",
    ),
    Entry(
        "subgroups",
        "The columns whose values are the subgroups. Each column is taken in turn, whereas `by` "
        "crosses its columns. It is required.",
    ),
    Entry(
        "modifier",
        "The second factor of an interaction. It has two levels, is read as an exposure is, and "
        "is required.",
    ),
    Entry(
        "columns",
        "The columns to describe, in order. By default they are all that have no other role, "
        "except identifiers and dates, which a warning names.",
        calls=("table_one",),
        page="descriptions.md#table-1",
    ),
    Entry("median", "The measurements that Table 1 shows by their median and quartiles."),
]

_ADJUSTMENT = [
    Entry(
        "strata",
        "The columns to adjust for as categories. Each combination of their values is a stratum.",
        page="columns.md#strata-and-groups",
    ),
    Entry(
        "covariates",
        "The columns to adjust for in a model, or to balance by propensity weights. Numbers enter "
        "as linear terms, even if they are stored as text. Other text, booleans and categoricals "
        "get a term for each value.",
        page="columns.md#numbers",
    ),
    Entry(
        "categorical",
        "The columns whose numbers are codes, so that each value is a category. One list may "
        "serve nested models, since it may name columns that a model lacks.",
    ),
    Entry(
        "splines",
        "The covariates that enter as restricted cubic splines, and not linearly. Each has 4 "
        "knots, at quantiles of the people in the model. `{column: ...}` gives each a number of "
        "knots from 3 to 7, or the knots themselves.",
        page="curves.md#splines",
    ),
    Entry(
        "target",
        'The population that propensity weights make both arms resemble. It is "everyone", the '
        '"exposed", or the "overlap" of people who could well have been in either arm.',
        page="cohorts.md#propensity-weights",
    ),
    Entry(
        "matched",
        "The column or columns that name each person's matched set. It gives conditional logistic "
        "regression, and goes with neither `cluster` nor `survey`. A set may have any numbers of "
        "cases and controls.",
        page="odds.md#matched-sets",
    ),
    Entry(
        "cluster",
        "The column that names each person's cluster, such as a household or a clinic. The "
        "intervals and tests then allow for the clusters.",
    ),
    Entry(
        "survey",
        "A `Survey`, which names the columns of the design. Counts stay unweighted. Risks and "
        "estimates are weighted, and have design-based errors. It goes with neither `weights` nor "
        "`cluster`.",
        page="guides/survey.md",
    ),
    Entry("by", "The columns that form groups, each of which is analysed separately."),
    Entry(
        "by",
        "The columns whose groups are counted apart and shown side by side, such as a trial's arm.",
        calls=("exclude", "table_one"),
    ),
    Entry(
        "weights",
        "The column that says how many people each row stands for. It must hold whole numbers.",
        page="columns.md#weights",
    ),
]

_VALUES = [
    Entry(
        "reference",
        "The level of an exposure that counts as unexposed. Give one value, for the columns that "
        "hold it, or `{column: value}`. The default is 0, False, a word for no, placebo or "
        "control, or else the first level, with a note.",
        page="columns.md#exposures",
    ),
    Entry(
        "reference",
        "The dose with which the others are compared. The default is the median.",
        calls=("dose_response",),
    ),
    Entry(
        "reference",
        "The group of `by` against which the standardised differences are taken.",
        calls=("table_one",),
    ),
    Entry(
        "case",
        "The values of an outcome that count as a case. Give a value, a list, or `{column: ...}`. "
        'The default is 1, True or a word for yes. For a rate, "count" says that the outcome is a '
        "number of events.",
        page="columns.md#outcomes",
    ),
    Entry(
        "competing",
        "The values of an outcome that compete with the event, such as death from another cause. "
        "Give a value, a list, or `{column: ...}`. Any other value means censoring. If the outcome "
        "has several values besides the event, this is required, and `[]` censors them all.",
        page="cohorts.md#the-risk-at-a-time",
    ),
    Entry(
        "na_values",
        "The codes that mean missing, such as 9. A value or a list applies to the exposures and "
        "outcomes. `{column: ...}` reaches any column, such as a covariate or the time.",
        page="columns.md#missing-values",
    ),
    Entry(
        "na_values",
        "The codes that mean missing, as a dict by column. A value or a list applies to every "
        "column, but to a measurement only if the code lies apart from its other values.",
        calls=("impute", "table_one"),
    ),
    Entry(
        "blank_as_no",
        "The columns in which a blank means no, as in a tick box. True names every exposure, "
        "outcome or described column that holds only one mark (Y, x or 1) and blanks.",
        page="columns.md#tick-boxes",
    ),
    Entry(
        "good_outcome",
        "The outcomes of which more is a benefit, as with a cure. True names them all, and any "
        "other is taken as a harm. It sets the direction of a number needed to treat.",
        page="results.md#numbers-needed-to-treat",
    ),
]

_ESTIMATES = [
    Entry(
        "at",
        "The time or times of follow-up at which to give the risks. They are in the unit of "
        "`time`. If that holds timedeltas, give timedeltas, numbers of years, or text such as "
        "`'180 days'`.",
    ),
    Entry(
        "at",
        "One time of follow-up, at which the plot ends, or several, which are its ticks.",
        calls=("incidence_plot",),
    ),
    Entry(
        "at",
        "The doses at which to give the ratio. The default is the centiles 1 to 99, of which a "
        "table shows five.",
        calls=("dose_response",),
    ),
    Entry(
        "knots",
        "The number of knots of a dose's spline, from 3 to 7, or the knots themselves. "
        "`{column: ...}` gives each exposure its own, here and in `reference` and `at`.",
        page="curves.md#splines",
    ),
    Entry(
        "per",
        'The step of a dose for which the ratio is given: a number, or "sd" for the standard '
        "deviation. `{column: ...}` gives each exposure its own.",
        calls=("trend",),
    ),
    Entry(
        "effect",
        'The ratio to give: "rr" for risks or rates, or "odds_ratio", as a case-control study '
        "needs.",
        page="odds.md",
    ),
    Entry(
        "margin",
        "A margin of non-inferiority on the scale of the estimate, or a pair for equivalence. One "
        "above no effect tests that the truth is below it, and one below tests the reverse. The "
        "test is one-sided, is of the most adjusted estimate, and agrees with its interval. From "
        "counts, that is then Miettinen and Nurminen's.",
        page="methods.md#margins",
    ),
    Entry("confidence", "The level of the intervals, as a proportion."),
    Entry(
        "ci",
        'The method of the intervals. "auto" gives the textbook\'s, except in thin data. '
        "\"wald\" always gives the textbook's, and in a model gives Wald's test too.",
        page="methods.md#defaults-in-thin-data",
    ),
    Entry(
        "ci",
        'The method of the interval. Among independent people, "auto" gives the modified Wilson '
        "interval of a risk, and the exact Poisson interval of a rate. A censored risk has "
        "Wilson's interval on effective counts. \"wald\" gives Wald's, except that an uncensored "
        "risk with clusters or a survey then has the textbook form of Korn and Graubard's.",
        calls=("rate", "risk"),
        page="descriptions.md#single-risks-and-rates",
    ),
    Entry(
        "test",
        'The test of counts: "chi2", "exact" or "auto". The last gives the chi-square test, unless '
        "the counts are too small for it.",
        page="methods.md#tests",
    ),
    Entry(
        "correction",
        "An amount to add to the four cells of a crude table whose ratio would be 0 or infinite. "
        "0.5 is the Haldane-Anscombe correction, which can invent findings when the arms differ "
        "in size.",
    ),
    Entry(
        "p_adjust",
        "The method of the q-values, by its name in statsmodels' `multipletests`. They allow for "
        "all the rows that have a p-value. The default is Benjamini and Hochberg's (1995), and "
        "None gives no q-values.",
    ),
    Entry(
        "poisson",
        'The engine of the Poisson cross-check: "statsmodels", "vectorized", or "auto", which is '
        "statsmodels for up to 50 comparisons and 100 strata. False turns the check off.",
        page="methods.md#the-poisson-cross-check",
    ),
    Entry(
        "tolerance",
        "The Poisson and Mantel-Haenszel estimates agree if neither exceeds the other by more "
        "than this proportion.",
    ),
    Entry(
        "progress",
        "Whether to show a bar after 1.5 seconds of work. It appears only in a terminal or a "
        "notebook.",
    ),
]

TOPICS: Topics = {
    "The columns to analyse": _COLUMNS,
    "What to adjust or allow for": _ADJUSTMENT,
    "What the values mean": _VALUES,
    "The estimates and tests": _ESTIMATES,
}

# The further choices of `ci`, which only some calls have
INTERVALS = {
    "score": '"score" always gives the plain score interval.',
    "scas": '"scas" always gives the score interval that is corrected for skewness.',
    "mn": '"mn" always gives Miettinen and Nurminen\'s.',
    "exact": '"exact" gives Clopper and Pearson\'s.',
}
