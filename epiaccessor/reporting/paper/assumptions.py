"""Say how censoring and propensity weights were handled, and what that assumes."""

from collections.abc import Iterator, Sequence

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers
from epiaccessor.reporting.rows import Row, RowEstimate
from epiaccessor.reporting.text import in_a_list
from epiaccessor.results.measures import IPW, WEIGHTED

_POPULATIONS = {
    "everyone": "all the people in the analysis",
    "exposed": "the exposed",
    "overlap": "the people who could well have been in either arm",
}
_CAUSAL = (
    "A causal reading assumes that nothing unmeasured confounds (exchangeability), that everyone "
    "in the target population could have been in either arm (positivity), that the exposure is "
    "well defined (consistency), and that the model of the exposure is right."
)
_EFFECTIVE = (
    "Effective counts are those of a simple random sample that would give an arm's risk as "
    "precisely."
)


def of_estimates(estimates: Sequence[RowEstimate], in_brief: bool) -> list[str]:
    """A table's footnote is brief, and leaves the variances and assumptions to the methods."""
    censored = [x.row for x in estimates if x.call.follow_up is not None]
    weighted = [x.row for x in estimates if x.method.key == IPW]
    texts = [*_of_censoring(censored, in_brief), *of_weights(weighted), *_diagnostics(weighted)]
    if weighted and not in_brief:
        texts += [
            "The variance allows for the weights being estimated (a stacked sandwich).",
            _CAUSAL,
        ]
    on_effective = {Note.EFFECTIVE_RATIO, Note.EFFECTIVE_DIFFERENCE, Note.EFFECTIVE_TEST}
    if any(on_effective.intersection(each.notes) for each in estimates):
        texts.append(_EFFECTIVE)
    return texts


def of_single_risks(rows: Sequence[Row], subject: str) -> Iterator[str]:
    for ci in dict.fromkeys(row.call.options.ci for row in rows):
        if ci == "wald":
            yield f"{subject} Wald's interval."
        else:
            yield from (f"{subject} Wilson's interval on effective counts.", _EFFECTIVE)


def of_weights(rows: Sequence[Row]) -> Iterator[str]:
    targets = list(dict.fromkeys(row.text("target") for row in rows))
    if targets:
        yield "The weights are from a logistic model of the exposure, and none was trimmed."
    for target in targets:
        which = f"With {WEIGHTED[target].name.lower()}, the" if targets[1:] else "The"
        yield f"{which} target population is {_POPULATIONS[target]}."


def _of_censoring(rows: Sequence[Row], in_brief: bool) -> Iterator[str]:
    events: dict[str, dict[str, None]] = {}  # by what competes with them
    for row in rows:
        competing = row.value("competing", "outcome") if row.text("competing") else ""
        events.setdefault(competing, {})[row.event] = None
    for competing, names in events.items():
        subject = f"Risks of {in_a_list(list(names))}" if len(events) > 1 else "Risks"
        way = f'Aalen and Johansen\'s cumulative incidence, with "{competing}" as a competing event'
        yield f"{subject} are {way if competing else '1 minus the Kaplan-Meier estimate'}."
    if rows:
        yield "Censoring is assumed to be independent of the outcome within each arm."
    if rows and not in_brief:
        yield "Variances are from each person's influence (the infinitesimal jackknife)."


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
