"""Why an analysis does not take an option that another one takes."""

from typing import NamedTuple


class _Reason(NamedTuple):
    options: str
    calls: str  # empty for every analysis that lacks the option
    text: str


_OF_COUNTS = "attributable_fraction stratified"
_DESCRIPTIONS = "balance crosstab table_one"
_ONE_GROUP = "rate risk"

# The first reason that fits is given.
_REASONS = (
    _Reason("weights", "impute", "Each person needs a row, to be given a value of their own."),
    _Reason(
        "cluster survey",
        "impute",
        "It takes the people as independent, but can use a design's weights and strata as columns.",
    ),
    _Reason(
        "competing", "dose_response", "It gives no risk at a time: a rate uses all the follow-up."
    ),
    _Reason(
        "survey",
        "crosstab",
        "Its cells are counts of people, which sampling weights would no longer be.",
    ),
    _Reason(
        "cluster ci confidence p_adjust test correction poisson tolerance",
        _DESCRIPTIONS,
        "It describes the people, and has no interval or test that this could change.",
    ),
    _Reason(
        "covariates categorical splines strata",
        "crosstab table_one",
        "It describes the people as they are, with no model to adjust them.",
    ),
    _Reason(
        "outcome case time at competing",
        "balance table_one",
        "It describes the people at the start, before any follow-up or outcome.",
    ),
    _Reason(
        "exposure",
        "table_one",
        "It estimates no effect, and compares the groups of by=.",
    ),
    _Reason(
        "exposure reference covariates categorical splines strata target subgroups modifier per "
        "p_adjust test correction poisson tolerance",
        _ONE_GROUP,
        "It estimates one group at a time, so there is no comparison to adjust or test.",
    ),
    _Reason(
        "cluster survey",
        _OF_COUNTS,
        "Its variance is that of counts of independent people, and would be wrong in a design.",
    ),
    _Reason(
        "covariates categorical splines",
        _OF_COUNTS,
        "It works on 2×2 tables, which can hold strata but not the terms of a model.",
    ),
    _Reason(
        "at competing",
        "interaction poisson_regression rate rate_ratio subgroups trend",
        "It gives no risk at a time: a rate uses all the follow-up, until anything ends it.",
    ),
    _Reason(
        "time at competing",
        "",
        "It takes everyone's outcome as known, which is wrong if follow-up can end early.",
    ),
    _Reason(
        "reference", "trend", "A trend compares each dose with the next, and has no reference."
    ),
    _Reason(
        "p_adjust",
        "stratified subgroups",
        "Its rows are parts of one comparison, and not a family of separate hypotheses.",
    ),
    _Reason("p_adjust test", "incidence_plot", "It draws risks, and tests nothing."),
    _Reason("by", "incidence_plot", "Its curves are the arms of one population."),
    _Reason("test", "stratified", "Each of its rows has the test that suits that row's counts."),
    _Reason(
        "test", "", "Pearson's and the exact tests are for plain counts, which it does not use."
    ),
    _Reason(
        "correction",
        "",
        "That keeps a ratio of counts finite at an empty cell, and would only bias this estimate.",
    ),
    _Reason(
        "poisson tolerance",
        "",
        "It has no Mantel-Haenszel risk or rate ratio for a Poisson model to check.",
    ),
    _Reason("matched", "", "It gives no odds ratio, which is all that matched sets can give."),
    _Reason("knots", "", "It fits no curve to a dose. A covariate's knots go in splines=."),
    _Reason("effect", "", "Its name says which measure it gives."),
    _Reason("margin", "", "It tests no hypothesis of non-inferiority or equivalence."),
    _Reason("good_outcome", "", "It calls no effect a benefit or a harm."),
    _Reason("target", "", "It fits no propensity weights, and so has no population to weight to."),
    _Reason("per", "", "It estimates no slope, and so has no step of a dose."),
    _Reason("subgroups modifier", "", "It does not test whether an effect differs between groups."),
    _Reason("columns median", "", "It describes no columns by their means or medians."),
    _Reason("progress", "", "It is too quick to need a progress bar."),
)


def reason_for(call: str, option: str) -> str:
    """Return a sentence on why an analysis lacks an option, or nothing if there is none."""
    for reason in _REASONS:
        is_of_call = not reason.calls or call in reason.calls.split()
        if is_of_call and option in reason.options.split():
            return reason.text
    return ""
