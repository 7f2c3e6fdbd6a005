"""Say what was imputed, how often, and how the estimates were pooled."""

import math
from collections.abc import Collection, Iterator
from functools import cache

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.methods.citations import cited, named
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.text import DisplayLabels, in_a_list, plain
from epiaccessor.results.declaration import Call


def sentences(study: Study) -> Iterator[str]:
    estimates = [*study.estimates, *study.given]
    imputed = [estimate for estimate in estimates if estimate.call.n_imputations]
    if not imputed:
        return

    @cache
    def of_call(call: Call, labels: DisplayLabels) -> str:
        return _how_imputed(call, labels) if call.n_imputations else ""

    for statement in study.scopes.statements(estimates, lambda x: of_call(x.call, x.row.labels)):
        yield statement.in_the_methods()
    yield from _of_equations({estimate.call for estimate in imputed})
    yield from _of_pooling([estimate for estimate in imputed if estimate.is_pooled])

    tested = study.figures("homogeneity", "interaction", "shape")
    if any(estimate.call.n_imputations and estimate.row.number("n_tested") for estimate in tested):
        yield f"Joint tests were pooled by the D2 rule{cited('Li and others (1991)')}."


def _how_imputed(call: Call, labels: DisplayLabels) -> str:
    def listed(names: tuple[str, ...]) -> str:
        return in_a_list([labels.column(plain(name)) for name in names])

    if not call.imputed:  # Another program imputed them, or the frame lost its `attrs`.
        return f"missing values were imputed {call.n_imputations:,} times"
    text = f"missing values of {listed(call.imputed)} were imputed {call.n_imputations:,} times"
    text += f" by chained equations{cited('van Buuren (2018)')}"
    if call.imputed_by:
        text += f", within the groups of {listed(call.imputed_by)}"
    return text


def _of_equations(calls: Collection[Call]) -> Iterator[str]:
    has_measurements = any(call.n_imputed_measurements for call in calls)
    has_categories = any(len(call.imputed) > call.n_imputed_measurements for call in calls)
    if has_measurements and has_categories:
        models = "predictive mean matching for measurements and logistic models otherwise"
    elif has_measurements:
        models = "predictive mean matching"
    elif has_categories:
        models = "logistic models"
    else:
        return
    yield f"The equations used {models}, and assume that values are missing at random."


def _of_pooling(estimates: list[RowEstimate]) -> Iterator[str]:
    if not estimates:
        return
    rules = next(x for x in estimates[0].used.adaptations if x.is_of_pooling)
    text = f"Estimates were pooled by {named(rules)}, with Barnard and Rubin's degrees of freedom"
    fractions = [x.row.number("fmi") for x in estimates if x.row.number("fmi") >= 0]
    if fractions:
        most = math.ceil(100 * max(fractions))
        text += f"; the fraction of missing information was at most {most}%"
    yield f"{text}."
    if any(estimate.method.is_given for estimate in estimates):
        yield "The other program's standard errors were taken from its limits, as if normal."
