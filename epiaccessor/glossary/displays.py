"""The arguments of the calls that take a result."""

from epiaccessor.glossary.entry import Entry, Topics

_RESULTS = [
    Entry("result", "The result of an analysis, whole or in part, or several of them stacked."),
    Entry(
        "result",
        "The result of `balance`, whole or in part, or several of them stacked or combined.",
        calls=("balance_plot",),
    ),
    Entry(
        "result",
        "The result of `dose_response` for one exposure, or several of those combined.",
        calls=("dose_plot",),
    ),
    Entry("result", "The flow that `exclude` returned.", calls=("flow_plot",)),
    Entry("result", "A result that holds risk or rate ratios.", calls=("e_value",)),
    Entry("result", "A result that has p-values, such as a screen.", calls=("volcano_plot",)),
    Entry(
        "results",
        "Each part under its name, in order. A part is a result or a list of results, such as the "
        "levels of an exposure and its trend.",
    ),
    Entry(
        "into",
        '"columns" puts the parts side by side, as for several models. "rows" stacks them, as for '
        "sensitivity analyses.",
        page="displays.md#models-side-by-side-and-analyses-stacked",
    ),
    Entry(
        "details",
        "Whether to add each estimate's standard error and degrees of freedom, and the names of "
        "its interval and its test. The result must not have been rounded.",
        page="results.md#one-row-for-each-estimate",
    ),
]

_TABLES = [
    Entry(
        "labels",
        'Display text for columns and levels. `{"bmi": "Body mass index"}` names a column, or a '
        'level of any column. `{"sex": {0: "Male"}}` names levels of one column, and '
        '`{"sex": ("Sex", {0: "Male"})}` does both. It adds to the frame\'s `attrs["labels"]`.',
        page="displays.md#your-own-words",
    ),
    Entry(
        "labels",
        "Display text for columns, levels and reasons, as in `table`. It also renames the boxes "
        '"Assessed", "Included", "Excluded" and "Analysed", as in `{"Included": "Randomised"}`.',
        calls=("flow_plot",),
    ),
    Entry(
        "title",
        "The title of the table. The default names the measures and the outcome. If yours does "
        "not name the outcome or the exposure, a footnote does.",
    ),
    Entry(
        "columns",
        'The kinds of column, in order. They are "counts", "share" (of the cases who were '
        'exposed), "missing", "weight" (of a stratum), "risks" (standardised, weighted or '
        'censored), "estimate" (or just its "ratio" or "difference"), "nnt", "margin", "p", "q" '
        'and "e_value". Risks at a time also have "competing", "censored" and "at_risk". A Table 1 '
        'has "overall", "groups" and "smd".',
        page="displays.md#the-table",
    ),
    Entry(
        "term",
        'The word for a risk: "risk", "prevalence" or "attack rate". A survey\'s default is '
        '"prevalence". "efficacy" gives that name to the prevented fraction.',
    ),
    Entry(
        "term",
        'The word for a risk: "risk", "prevalence" or "attack rate". It changes the names of the '
        'columns, on which programs rely, so here the default is "risk" in a survey too.',
        calls=("summary",),
    ),
    Entry("per", "The person-time for which rates are given, such as 1000."),
    Entry(
        "time_unit",
        'The unit that the column of follow-up is in, such as "years". Nothing is converted, and '
        "timedeltas are always years.",
    ),
    Entry(
        "digits",
        "The decimals of a ratio. A half rounds up, and a difference has the decimals of its "
        "limits.",
    ),
    Entry(
        "footnotes",
        "A list of your own footnotes, to follow ours. False keeps only the cautions.",
        page="displays.md#footnotes",
    ),
]

_PLOTS = [
    Entry("ax", "The matplotlib axes to draw in. The default is a new figure, sized to fit."),
    Entry(
        "estimates",
        'The methods to draw, from "crude", "mh", "poisson", "logistic", "standardized", "trend", '
        '"spline" and "ipw". By default all are drawn, but the Poisson cross-check only where it '
        "disagrees.",
    ),
    Entry(
        "max_rows",
        "The most rows to draw. Of a longer result, a forest plot shows those with the smallest "
        "p-values, and a Love plot the largest differences. The plot says so.",
    ),
    Entry(
        "favours",
        'What the left and the right of the axis favour, such as `("Drug", "Placebo")`.',
    ),
]

_DOCUMENTS = [
    Entry(
        "result",
        "One result, which gives its table and its plot. Or a dict of parts under their captions, "
        "in order. A part is a result, a `table` of one, a matplotlib figure or axes, any other "
        "DataFrame, or some text.",
        calls=("report",),
        page="papers.md#one-document",
    ),
    Entry(
        "path",
        "The file for the document, whose name ends in .docx, .tex, .html or .xlsx. The pictures "
        "of a .tex file are saved beside it. In a workbook each table is a sheet, and one result "
        "gives its table alone.",
        calls=("report",),
    ),
    Entry(
        "title",
        "The title of the document or, for one result, of its table.",
        calls=("report",),
    ),
    Entry(
        "methods",
        "Whether to end with a section on the statistical analysis, and the works that it cites. "
        "Or your own text for that section.",
        page="papers.md#the-methods",
    ),
    Entry("paper", 'The size of the pages of a .docx or .tex file: "letter" or "A4".'),
]

TOPICS: Topics = {
    "Results": _RESULTS,
    "Tables and their words": _TABLES,
    "Plots": _PLOTS,
    "Documents": _DOCUMENTS,
}
