"""Say how any propensity weights were made and checked, and what they assume."""

from collections.abc import Iterator, Sequence

from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.methods.citations import cited
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.text import in_a_sentence, sentence
from epiaccessor.results.words import Method


def sentences(study: Study) -> list[str]:
    weighted = [estimate for estimate in study.estimates if estimate.method.population]
    of_estimates = dict.fromkeys(estimate.method for estimate in weighted)
    of_balance = dict.fromkeys(weighting.method for weighting in study.weightings)
    methods = list(of_estimates | of_balance)
    if not methods:
        return []

    texts: list[str] = []
    for method in methods:
        texts += method.details
    texts.append(_of_populations(methods))
    in_a_survey = any(estimate.row.weighted_by for estimate in weighted)
    if in_a_survey or any(weighting.terms[0].weighted_by for weighting in study.weightings):
        texts.append("Sampling weights enter that model too, and multiply its weights.")
    if study.weightings:
        texts.append(
            "Balance was judged by standardised differences, on the pooled standard deviation from "
            f"before weighting{cited('Austin and Stuart (2015)')}."
        )
    texts += _of_diagnostics(weighted)
    for method in of_estimates:
        texts += method.assumptions
    return texts


def _of_populations(methods: Sequence[Method]) -> str:
    if len(methods) == 1:
        (method,) = methods
        return f"The target population is {method.population}{cited(*method.references)}."
    targets = []
    for method in methods:
        name = in_a_sentence(method.name) + cited(*method.references)
        targets.append(f"{name} target {method.population}")
    return sentence("; ".join(targets))


def _of_diagnostics(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """Give the largest weight, the largest imbalance that remains, and the effective sizes."""
    fitted = [estimate.row for estimate in estimates if estimate.row.number("max_weight") >= 0]
    if not fitted:
        return
    weight = max(row.number("max_weight") for row in fitted)
    imbalances = [row.number("max_smd") for row in fitted if row.number("max_smd") >= 0]
    text = f"The largest weight was {numbers.ratio(weight)}"
    if imbalances:
        smd = numbers.fixed(max(imbalances), 2)
        text += f", and the largest remaining standardised difference {smd}"
    yield f"{text}."

    # Kish's sizes would mislead beside an interval that allows for a design, or took other sizes.
    if any(estimate.call.sampling or estimate.sizes for estimate in estimates):
        return
    # They are given only if they are known, and are the same in every row.
    sizes = set()
    for row in fitted:
        exposed = f"{row.number('n_effective_exposed'):,.0f}"
        unexposed = f"{row.number('n_effective_unexposed'):,.0f}"
        sizes.add((exposed, unexposed))
    if len(sizes) > 1:
        return
    exposed, unexposed = sizes.pop()
    if "nan" not in (exposed, unexposed):
        yield f"The effective sample sizes were {exposed} (exposed) and {unexposed} (unexposed)."
