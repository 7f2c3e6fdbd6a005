"""Put the methods together: the analyses, any weights or imputations, and the inference."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import NamedTuple

from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.methods import (
    citations,
    descriptions,
    estimation,
    imputation,
    inference,
    modification,
    weighting,
)
from epiaccessor.reporting.methods.study import Study
from epiaccessor.results.declaration import FORMAT


class Methods(NamedTuple):
    paragraphs: Sequence[str] = ()
    references: Sequence[str] = ()  # in the order of their numbers


def write(displays: Sequence[tuple[str, Shown]]) -> Methods:
    """Describe the analyses behind some displays, each of which has a name such as "Table 2"."""
    study = Study(displays)
    topics = [
        [*descriptions.sentences(study), *estimation.sentences(study)],
        weighting.sentences(study),
        list(imputation.sentences(study)),
        [*inference.sentences(study), *modification.sentences(study)],
    ]
    paragraphs = []
    already_said: set[str] = set()
    for topic in topics:
        sentences = [text for text in dict.fromkeys(topic) if text not in already_said]
        already_said.update(sentences)
        if sentences:
            paragraphs.append(" ".join(sentences))
    if not paragraphs:
        return Methods()
    paragraphs[-1] += f" {_software(study)}"
    return Methods(*citations.numbered(paragraphs))


def _software(study: Study) -> str:
    """Name this release. It made the report, but not the results of an earlier one."""
    release = version("epiaccessor")
    calls = {estimate.call for estimate in study.estimates}
    calls.update(characteristic.call for characteristic in study.described)
    calls.update(weighting.terms[0].call for weighting in study.weightings)
    if study.given or any(call.format < FORMAT for call in calls):
        return f"The report was made with the Python package epiaccessor {release}."
    return f"Analyses used the Python package epiaccessor {release}."
