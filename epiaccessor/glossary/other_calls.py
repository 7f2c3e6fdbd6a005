"""The arguments of the calls that read or prepare data, and of those that need none."""

from epiaccessor.glossary.entry import Entry, Topics

_FILES = [
    Entry(
        "path",
        "A file of CSV, JSON, Excel, Parquet, Feather, Stata, SPSS or SAS. It may be compressed, "
        "and may be an open file or a folder of Parquet.",
        calls=("read_linelist",),
        page="files.md#reading-a-line-list",
    ),
    Entry(
        "sep",
        "The separator of a text file. By default it is found among comma, semicolon, tab and bar.",
    ),
    Entry(
        "encoding",
        "The encoding of a text, Stata, SPSS or SAS file, such as cp1250. For text the default is "
        "what a byte-order mark says, else UTF-8, else Windows-1252 with a warning.",
    ),
    Entry(
        "decimal",
        "The decimal mark, which is a point or a comma. By default it is found from the numbers.",
    ),
    Entry(
        "header",
        "The row that holds the column names, counting from 0 and counting empty rows too.",
    ),
    Entry(
        "sheet",
        "A workbook's sheet, by its name or its position from 0. It is needed if several hold "
        "data.",
    ),
    Entry(
        "labels",
        "Whether to use the labels of Stata, SPSS and SAS. Value labels become categories, and "
        'variable labels go into `attrs["labels"]` for tables and plots. False gives the codes.',
        calls=("read_linelist",),
        page="files.md#value-labels",
    ),
    Entry(
        "as_is",
        "Whether to keep every row under the header, with any totals, notes and empty rows.",
        page="files.md#which-rows-are-kept",
    ),
]

_SURVEYS = [
    Entry(
        "weights",
        "The column of sampling or inverse-probability weights. A row with 0 is outside the "
        "analysis, but inside the design.",
        calls=("Survey",),
    ),
    Entry(
        "psu",
        "The column of a survey's primary sampling units. Their labels are nested in the strata. "
        "Without it, each row is a unit of its own.",
    ),
    Entry("strata", "The column of a survey's sampling strata.", calls=("Survey",)),
    Entry(
        "lonely",
        'How to treat a stratum with one PSU, as in R\'s survey package. It is "error"; '
        '"certainty", in which the stratum adds no variance; or "adjust", in which its PSU is '
        "centred at the grand mean.",
    ),
    Entry(
        "subset",
        "A yes/no column that marks a survey's subpopulation. The other people stay in the "
        "design, which they would not if their rows were dropped.",
    ),
]

_EXCLUSIONS = [
    Entry(
        "reasons",
        "Each reason in words, with a mask that is True for the people to leave out. A mask is a "
        "Series with the frame's index, an array, or a function of the frame that returns one.",
        page="papers.md#the-flow-of-participants",
    ),
    Entry(
        "incomplete",
        "The columns that the analysis needs. Each adds a step, after the reasons, for the people "
        "whose value is missing as it would be in an exposure or outcome.",
        page="columns.md#missing-values",
    ),
    Entry(
        "na_values",
        "The codes that mean missing, as a dict by column. A value or a list applies to every "
        "column of `incomplete`.",
        calls=("exclude",),
    ),
]

_RECORDS = [
    Entry(
        "records",
        "A table with a row for each person and code, or several. It may also be a Dask frame.",
        page="columns.md#long-tables-of-codes",
    ),
    Entry(
        "on",
        "The column that identifies the person in both tables. In pandas it may be the index's "
        "name.",
    ),
    Entry("code", "The records' column of codes. They are taken as they are written."),
    Entry(
        "date",
        "The records' column of dates, or of numbers such as days. It goes with `between`.",
    ),
    Entry(
        "between",
        "Two of the people's columns, `(start, end)`. A record counts if start ≤ date < end. "
        "Either may be None, which sets no limit.",
    ),
    Entry("min_people", "A code gets a column only if at least so many people have it."),
    Entry("prefix", "Text to put before each code, in the name of its column."),
]

_IMPUTATION = [
    Entry(
        "columns",
        "The columns to fill in, and those that predict them. Name every column of the analysis, "
        "with its exposure, outcome and any follow-up, even if they are complete. By default all "
        "the columns are taken.",
        calls=("impute",),
        page="imputation.md#imputing",
    ),
    Entry(
        "m",
        "The number of imputations. It should be at least 100 times the `fmi` that `pool` gives.",
    ),
    Entry("seed", "A whole number that decides the random draws of the imputations."),
    Entry(
        "categorical",
        "Those of the columns whose numbers are codes, so that each value is a category.",
        calls=("impute",),
    ),
    Entry(
        "by",
        "The columns within whose groups to impute, as an interaction needs. They must be "
        "complete.",
        calls=("impute",),
    ),
    Entry(
        "result",
        'Any result with estimates that was computed with `by="imputation"`, and is not rounded. '
        "Any program may have made the imputations.",
        calls=("pool",),
        page="imputation.md#pooling",
    ),
    Entry(
        "over",
        'The column that numbers the imputations to be pooled, such as ".imp" for R\'s mice. '
        "Number 0, which is the data from before the imputation, is left out.",
    ),
]

_OTHER_PROGRAMS = [
    Entry(
        "frame",
        "A row for each estimate, with the columns `exposure`, `estimate`, `low` and `high`. It "
        "may also have `outcome`, `level`, `reference`, `p_value` and `adjusted_for`, which lists "
        "the covariates. To share a line with one of our estimates, a row must name the same "
        "level and reference. Those of a yes/no exposure may be left out.",
        page="papers.md#estimates-from-another-program",
    ),
    Entry("measure", 'Your words for what was estimated, such as "hazard ratio".'),
    Entry("method", 'Your words for how it was estimated, such as "Cox regression".'),
    Entry(
        "scale",
        '"ratio", for which 1 is no association and the axis is logarithmic. Or "difference", for '
        "which 0 is no association. A ratio is given as it is, and not as its log.",
    ),
]

_WITHOUT_DATA = [
    Entry("cases_exposed", "The cases among the exposed: a whole number, or an array of them."),
    Entry("n_exposed", "All the exposed, cases included."),
    Entry("cases_unexposed", "The cases among the unexposed."),
    Entry("n_unexposed", "All the unexposed, cases included."),
    Entry("risk_unexposed", "The risk expected in the unexposed, as a proportion."),
    Entry(
        "rr",
        "The risk ratio to detect. With a margin it is the ratio that you expect, by default 1.",
    ),
    Entry("power", "The chance of detecting that ratio, or of ruling out the margin."),
    Entry(
        "alpha",
        "The two-sided significance level. A margin is tested at half of it, so 0.05 gives the "
        "usual one-sided 2.5%.",
    ),
    Entry(
        "ratio",
        "The number of unexposed people for each exposed one. Stata's `nratio` is 1/`ratio`.",
    ),
    Entry(
        "margin",
        "A margin of non-inferiority, as in `relative_risk` and `risk_difference`.",
        calls=("sample_size",),
        page="methods.md#sample-size",
    ),
    Entry(
        "effect",
        'Whether the margin is a ratio, "rr", or a difference, "rd".',
        calls=("sample_size",),
    ),
]

TOPICS: Topics = {
    "Reading a file": _FILES,
    "A survey's design": _SURVEYS,
    "Exclusions": _EXCLUSIONS,
    "Long tables of records": _RECORDS,
    "Imputing and pooling": _IMPUTATION,
    "Another program's estimates": _OTHER_PROGRAMS,
    "Four counts, and sample sizes": _WITHOUT_DATA,
}
