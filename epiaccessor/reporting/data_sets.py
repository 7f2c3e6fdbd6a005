"""Tell apart stacked results of different frames that hold the same number of people."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

from epiaccessor.results.declaration import Call


class Answer(NamedTuple):
    """What one row says. Two frames differ if they give one question different figures."""

    call: Call
    stamp: str  # the checksum of its result's counts
    question: Hashable  # what the row is about
    figures: Hashable  # which the same people would give again


def may_differ(results: Collection[tuple[Call, str]]) -> bool:
    """Whether any call was made twice on frames of one size, and counted different things."""
    stamps_by_call: dict[Hashable, set[str]] = defaultdict(set)
    for call, stamp in results:
        stamps_by_call[call.recipe, call.people].add(stamp)
    return any(len(stamps) > 1 for stamps in stamps_by_call.values())


def numbered(answers: Iterable[Answer]) -> dict[str, int]:
    """Number the results' stamps from 0, so that results which contradict each other differ.

    Results of one frame never contradict each other, and so stay together.
    """
    numbers: dict[str, int] = {}
    for stamp, rivals in _contradictions(answers).items():
        taken = {numbers.get(rival) for rival in rivals}
        number = 0
        while number in taken:
            number += 1
        numbers[stamp] = number
    return numbers


def _contradictions(answers: Iterable[Answer]) -> dict[str, set[str]]:
    """Map each stamp to the stamps of results that give the same question other figures."""
    figures_by_question: dict[Hashable, dict[str, Hashable]] = defaultdict(dict)
    rivals: dict[str, set[str]] = {}
    for call, stamp, question, figures in answers:
        rivals.setdefault(stamp, set())
        earlier = figures_by_question[call.recipe, call.people, question]
        for other_stamp, other_figures in earlier.items():
            if other_stamp != stamp and other_figures != figures:
                rivals[stamp].add(other_stamp)
                rivals[other_stamp].add(stamp)
        earlier[stamp] = figures
    return rivals
