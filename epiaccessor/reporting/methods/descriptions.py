"""Say how the people are described, as in a Table 1."""

from collections.abc import Iterator, Sequence

from epiaccessor.reporting.characteristics import Characteristic
from epiaccessor.reporting.methods.citations import cited
from epiaccessor.reporting.methods.study import Study
from epiaccessor.reporting.text import in_a_list
from epiaccessor.results.declaration import Statistic

_SUMMARIES = {
    Statistic.MEAN: "means and standard deviations",
    Statistic.MEDIAN: "medians and quartiles",
    Statistic.YES: "numbers and percentages",
    Statistic.LEVELS: "numbers and percentages",
}


def sentences(study: Study) -> Iterator[str]:
    described = study.described
    if not described:
        return
    kinds = {characteristic.kind for characteristic in described}
    *others, last = dict.fromkeys(words for kind, words in _SUMMARIES.items() if kind in kinds)
    text = f"Participants are described by {last}"
    if others:
        text = f"Participants are described by {', '.join(others)}, or {last}"
    if study.compared:
        text += "; groups are compared by standardised differences"
    if any(characteristic.has_many_categories for characteristic in study.compared):
        text += cited("Yang and Dalton (2012)")
    yield f"{text}."
    yield from _of_weights(described)
    yield from _of_quartiles(described)


def _of_weights(described: Sequence[Characteristic]) -> Iterator[str]:
    columns = dict.fromkeys(characteristic.weighted_by for characteristic in described)
    weights = list(filter(None, columns))
    if weights:
        subject = "Some descriptions" if "" in columns else "Descriptions"
        yield f"{subject} are weighted by {in_a_list(weights)}, except for their counts."


def _of_quartiles(described: Sequence[Characteristic]) -> Iterator[str]:
    """Define the quartiles, which differ between weighted and unweighted data."""
    are_weighted = set()
    for characteristic in described:
        if characteristic.kind is Statistic.MEDIAN:
            are_weighted.add(characteristic.call.has_survey_quartiles)
    if False in are_weighted:
        subject = "Unweighted quartiles" if True in are_weighted else "Quartiles"
        yield f"{subject} are interpolated linearly."
    if True in are_weighted:
        yield (
            "A weighted quartile is the first value at which the cumulative weight reaches that "
            "share, or the mean of two values if it does so exactly."
        )
