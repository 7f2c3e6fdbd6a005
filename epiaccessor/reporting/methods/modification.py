"""Say how any subgroups were analysed, and how any interaction was measured and tested."""

from collections.abc import Iterator, Sequence

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.methods import procedures_used
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.text import in_a_sentence
from epiaccessor.results.declaration import Kind


def sentences(study: Study) -> Iterator[str]:
    tested = study.figures("interaction")
    if any(estimate.row.kind is Kind.SUBGROUP for estimate in (*study.estimates, *tested)):
        yield from _of_subgroups(tested)
    yield from _of_scales(study.figures("scales"))

    interactions = []
    for estimate in tested:
        if estimate.row.kind is Kind.INTERACTION and estimate.p >= 0:
            interactions.append(estimate)
    if interactions:
        tests = procedures_used.of_tests(interactions)
        yield f"Multiplicative interaction was tested by {tests.in_words()}."
        yield from procedures_used.explained(estimate.used.test for estimate in interactions)


def _of_subgroups(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    tested = []
    for estimate in estimates:
        if estimate.row.kind is Kind.SUBGROUP and estimate.row.number("p_interaction") >= 0:
            tested.append(estimate)
    tests = procedures_used.of_heterogeneity(tested)
    if tests:
        yield f"Subgroups were analysed separately, and compared by {tests.in_words()}."
    else:
        yield "Subgroups were analysed separately."
    yield from procedures_used.explained(estimate.used.heterogeneity_test for estimate in tested)


def _of_scales(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """Name the measures of interaction on the multiplicative and the additive scale."""
    if not estimates:
        return
    scales = estimates[0].row.estimates
    multiplicative = scales[0].measure
    additive = scales[-1].measure
    text = (
        f"Interaction is given as the {in_a_sentence(multiplicative.name)}, and as the "
        f"{in_a_sentence(additive.name)} ({additive.short})"
    )
    untested = [estimate for estimate in estimates if not estimate.has_p]
    intervals = procedures_used.of_intervals(untested)
    if intervals:
        text += f" with {intervals.in_words()}"
    yield f"{text}."
