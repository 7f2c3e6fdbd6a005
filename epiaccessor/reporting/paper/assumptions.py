"""Give the details and the assumptions that the methods of some estimates declare."""

from collections.abc import Iterator, Sequence

from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Row, RowEstimate
from epiaccessor.reporting.text import in_a_list
from epiaccessor.results.words import Method


def of_estimates(estimates: Sequence[RowEstimate], in_brief: bool) -> list[str]:
    """A table's footnote is brief, and leaves the variances and assumptions to the methods."""
    censored = [each for each in estimates if each.call.follow_up is not None]
    texts = list(_of_censoring(censored, in_brief))
    methods = list(dict.fromkeys(each.method for each in estimates))
    texts += of_methods(methods)
    texts += _diagnostics([each.row for each in estimates if each.method.population])
    if not in_brief:
        texts += (text for method in methods for text in method.assumptions)
    return texts


def of_methods(methods: Sequence[Method]) -> list[str]:
    """Give the details of some methods, and the populations to which any of them weight."""
    texts = list(dict.fromkeys(text for method in methods for text in method.details))
    weighted = list(dict.fromkeys(method for method in methods if method.population))
    for method in weighted:
        which = f"With {method.name.lower()}, the" if len(weighted) > 1 else "The"
        texts.append(f"{which} target population is {method.population}.")
    return texts


def _of_censoring(estimates: Sequence[RowEstimate], in_brief: bool) -> Iterator[str]:
    events: dict[str, dict[str, None]] = {}  # by how their risks were estimated
    methods: dict[Method, None] = {}
    for each in estimates:
        method = each.under_censoring
        assert method is not None
        methods[method] = None
        way = method.phrase.format(competing=each.row.value("competing", "outcome"))
        events.setdefault(way, {})[each.row.event] = None
    for way, names in events.items():
        subject = f"Risks of {in_a_list(list(names))}" if len(events) > 1 else "Risks"
        yield f"{subject} are {way}."
    yield from of_methods(list(methods))
    if not in_brief:
        yield from (text for method in methods for text in method.assumptions)


def _diagnostics(rows: Sequence[Row]) -> Iterator[str]:
    if not (fitted := [row for row in rows if row.number("max_weight") >= 0]):
        return
    weight, smd = (max(row.number(x) for row in fitted) for x in ("max_weight", "max_smd"))
    text = f"The largest weight was {numbers.ratio(weight)}"
    if smd >= 0:
        text += f", and the largest standardised difference after weighting {numbers.fixed(smd, 2)}"
    yield f"{text}."
    arms = "n_effective_exposed", "n_effective_unexposed"
    sizes = {tuple(f"{row.number(x):,.0f}" for x in arms) for row in fitted}
    if len(sizes) == 1 and "nan" not in (own := sizes.pop()):
        yield f"The effective sample sizes were {own[0]} (exposed) and {own[1]} (unexposed)."
