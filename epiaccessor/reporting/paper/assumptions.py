"""Give the details and the assumptions that the methods of some estimates declare."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.text import in_a_list
from epiaccessor.results.words import Method


def of_estimates(estimates: Sequence[RowEstimate], in_brief: bool) -> list[str]:
    """Describe any censoring, the methods' details, any weights, and the methods' assumptions.

    The brief form is for a table's footnote, and leaves out the variances and assumptions.
    """
    censored = [estimate for estimate in estimates if estimate.call.follow_up is not None]
    texts = list(_of_censoring(censored, in_brief))

    methods = list(dict.fromkeys(estimate.method for estimate in estimates))
    texts += of_methods(methods)

    if any(estimate.method.population and estimate.row.weighted_by for estimate in estimates):
        texts.append(
            "The sampling weights enter the model of the exposure too, and multiply its weights."
        )
    texts += _diagnostics([estimate for estimate in estimates if estimate.method.population])

    if not in_brief:
        for method in methods:
            texts += method.assumptions
    return texts


def of_methods(methods: Sequence[Method]) -> list[str]:
    """Give the details of some methods, and the populations to which any of them weight."""
    details: list[str] = []
    for method in methods:
        details += method.details
    texts = list(dict.fromkeys(details))

    weightings = dict.fromkeys(method for method in methods if method.population)
    for method in weightings:
        opening = "The"
        if len(weightings) > 1:
            opening = f"With {method.name.lower()}, the"
        texts.append(f"{opening} target population is {method.population}.")
    return texts


def _of_censoring(estimates: Sequence[RowEstimate], in_brief: bool) -> Iterator[str]:
    """Say how each event's risk was estimated from follow-up that may have ended early."""
    events_by_phrase: dict[str, dict[str, None]] = defaultdict(dict)
    methods: dict[Method, None] = {}
    for estimate in estimates:
        method = estimate.under_censoring
        assert method is not None
        methods[method] = None
        phrase = method.phrase.format(competing=estimate.row.value("competing", "outcome"))
        events_by_phrase[phrase][estimate.row.event] = None

    for phrase, events in events_by_phrase.items():
        if len(events_by_phrase) > 1:
            yield f"Risks of {in_a_list(list(events))} are {phrase}."
        else:
            yield f"Risks are {phrase}."
    yield from of_methods(list(methods))
    if not in_brief:
        for method in methods:
            yield from method.assumptions


def _diagnostics(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """Give the largest weight, the largest imbalance that remains, and the effective sizes."""
    fitted = [estimate.row for estimate in estimates if estimate.row.number("max_weight") >= 0]
    if not fitted:
        return
    weight = max(row.number("max_weight") for row in fitted)
    smd = max(row.number("max_smd") for row in fitted)
    text = f"The largest weight was {numbers.ratio(weight)}"
    if smd >= 0:
        text += f", and the largest standardised difference after weighting {numbers.fixed(smd, 2)}"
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
