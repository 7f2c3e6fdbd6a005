"""Explain a keyword or a call that does not exist, by naming the one that was probably meant."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast

from epiaccessor.errors import EpiError
from epiaccessor.glossary.lookup import with_parameters
from epiaccessor.refusals import reason_for

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEYWORDS: dict[str, frozenset[str]] = {}  # of each call

# What other programs and textbooks call our arguments. A call is offered those that it takes.
_OTHER_KEYWORDS = {
    "adjust adjust_for adjusted_for adjustment adjusters confounder confounders controls "
    "control_for covars covs": ("covariates", "strata"),
    "stratify stratify_by stratified_by stratum": ("strata",),
    "group groups groupby group_by": ("by",),
    "x treatment predictor predictors exog": ("exposure",),
    "y event response endog": ("outcome",),
    "ref baseline unexposed": ("reference",),
    "alpha conf_level conf_int level": ("confidence",),
    "offset duration follow_up person_time": ("time",),
    "freq freq_weights": ("weights",),
    "design": ("survey",),
    "spline rcs ns nonlinear": ("splines",),
    "match matching matched_set matched_sets pair pairs sets": ("matched",),
    "delta ni_margin noninferiority non_inferiority equivalence": ("margin",),
    "missing na": ("na_values",),
}
# The same for our calls
_OTHER_CALLS = {
    "rr risk_ratio riskratio prevalence_ratio cs": "relative_risk",
    "rd riskdiff nnt": "risk_difference",
    "irr incidence_rate_ratio ir": "rate_ratio",
    "oddsratio cc mcc logistic logit logistic_regression clogit conditional_logit": "odds_ratio",
    "paf efficacy vaccine_efficacy": "attributable_fraction",
    "prevalence attack_rate proportion": "risk",
    "incidence incidence_rate": "rate",
    "mh mantel_haenszel cmh": "stratified",
    "poisson glm regression": "poisson_regression",
    "km kaplan_meier survival cumulative_incidence": "risk_at",
    "ipw iptw": "propensity_weighted",
    "table1 tableone describe": "table_one",
    "plot forest": "forest_plot",
    "volcano": "volcano_plot",
    "love_plot": "balance_plot",
    "flowchart flow_chart flow_diagram consort strobe": "flow_plot",
    "pivot dummies get_dummies one_hot": "indicators",
    "rcs spline splines dose_curve": "dose_response",
    "mice mi multiple_imputation": "impute",
    "rubin mi_estimate": "pool",
    "read read_csv read_excel": "read_linelist",
}


class UnknownKeywordError(EpiError, TypeError):
    """A call was given an argument that it lacks, for which Python itself raises a TypeError."""


class UnknownCallError(EpiError, AttributeError):
    """A call does not exist, for which Python itself raises an AttributeError."""


def explains_keywords(function: _Function) -> _Function:
    """Explain a call's arguments in its help, and any that it lacks in an error."""
    name = function.__name__
    parameters = inspect.signature(function).parameters
    _KEYWORDS[name] = own = frozenset(parameters)
    by_place = [x for x, each in parameters.items() if each.kind is not each.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        for keyword in (x for x in keywords if x not in own):
            raise UnknownKeywordError(f"{name} has no {keyword}=. {_advice(name, keyword)}")
        if len(args) > len(by_place):
            taken = ", ".join(f"{x}=" for x in by_place if x not in ("df", "result"))
            taken = taken or "the frame"
            lists = " Several columns go in one list." if "df" in own else ""
            raise UnknownKeywordError(
                f"{name} takes only {taken} by position. Give any other argument by name.{lists}"
            )
        return function(*args, **keywords)

    checked.__doc__ = with_parameters(function)
    return cast(_Function, checked)


def _advice(call: str, keyword: str) -> str:
    own = _KEYWORDS[call]
    meant = keywords_meant_by(keyword)
    if taken := [name for name in meant if name in own]:
        return f"Did you mean {' or '.join(f'{name}=' for name in taken)}?"
    if owners := _owners(keyword):
        reason = reason_for(call, keyword) if "df" in own else ""
        return f"{reason} That belongs to {owners}.".lstrip()
    if meant:
        return f"That is called {meant[0]}=, and belongs to {_owners(meant[0])}."
    near = difflib.get_close_matches(keyword, own, n=1)
    return f"Did you mean {near[0]}=?" if near else "See its help() for those that it takes."


def _owners(keyword: str) -> str:
    return ", ".join(sorted(name for name, keywords in _KEYWORDS.items() if keyword in keywords))


def keywords_meant_by(keyword: str) -> tuple[str, ...]:
    """Return our names for an argument that has this name elsewhere."""
    for others, ours in _OTHER_KEYWORDS.items():
        if keyword in others.split():
            return ours
    return ()


def call_meant_by(name: str) -> str | None:
    """Return our call that has this name elsewhere, or whose name is nearly this."""
    for others, ours in _OTHER_CALLS.items():
        if name.lower() in others.split():
            return ours
    near = difflib.get_close_matches(name.lower(), _KEYWORDS, n=1, cutoff=0.8)
    return near[0] if near else None


def unknown_call(owner: str, name: str, calls: Collection[str]) -> UnknownCallError:
    """Word the error for a name that is not among the `calls` of the package or of `df.epi`."""
    meant = call_meant_by(name)
    if meant is None:
        advice = "For a list of the calls, print(df.epi)."
    elif meant in calls:
        advice = f"Did you mean {meant}?"
    else:
        advice = f"Did you mean the function epiaccessor.{meant}?"
    return UnknownCallError(f"{owner} has no {name!r}. {advice}")
