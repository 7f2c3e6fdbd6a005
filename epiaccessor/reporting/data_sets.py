"""Tell apart stacked results of different frames that hold the same number of people."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable
from typing import NamedTuple

from epiaccessor.results.declaration import Call


class Answer(NamedTuple):
    call: Call
    stamp: str  # of its result
    question: Hashable  # what the row is about
    figures: Hashable  # which the same people would give again


def may_differ(results: Collection[tuple[Call, str]]) -> bool:
    """Whether any call was made twice on frames of one size, and counted different things."""
    stamps: dict[Hashable, set[str]] = defaultdict(set)
    for call, stamp in results:
        stamps[call.recipe, call.people].add(stamp)
    return any(len(found) > 1 for found in stamps.values())


def numbered(answers: Iterable[Answer]) -> dict[str, int]:
    """Give each result's stamp a number from 0, which none that contradicts it shares.

    Results of one frame never contradict each other, and so stay together.
    """
    given: dict[Hashable, dict[str, Hashable]] = defaultdict(dict)
    rivals: dict[str, set[str]] = {}
    for call, stamp, question, figures in answers:
        rivals.setdefault(stamp, set())
        so_far = given[call.recipe, call.people, question]
        for other, other_figures in so_far.items():
            if other != stamp and other_figures != figures:
                rivals[stamp].add(other)
                rivals[other].add(stamp)
        so_far[stamp] = figures

    numbers: dict[str, int] = {}
    for stamp, others in rivals.items():
        taken = {numbers.get(other) for other in others}
        numbers[stamp] = next(number for number in range(len(taken) + 1) if number not in taken)
    return numbers
