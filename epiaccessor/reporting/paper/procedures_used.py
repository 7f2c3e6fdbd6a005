"""Name the intervals and tests that some estimates had, in the words that each declares."""

from collections.abc import Iterable, Iterator, Sequence

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.results.words import Procedure


class ProceduresUsed:
    """The procedures that some estimates had for one purpose, each with why it was taken."""

    def __init__(self) -> None:
        self._usual: dict[Procedure, None] = {}
        self._asked_for: dict[Procedure, None] = {}
        self._fallbacks: dict[Procedure, None] = {}

    def __bool__(self) -> bool:
        return bool(self._usual or self._asked_for or self._fallbacks)

    def add(self, used: Procedure | None, usual: Procedure | None, is_asked_for: bool) -> None:
        if used is None:
            return
        if used is usual:
            self._usual[used] = None
        elif is_asked_for or not used.reason:
            self._asked_for[used] = None
        else:
            self._fallbacks[used] = None

    def in_words(self, are_marked: bool = False, ending: str = "") -> str:
        """Such as "Katz's interval, or Koopman's where the data were too sparse for that".

        A table marks each figure that had a fallback, so its footnote need not name those.
        """
        chosen = {**self._usual, **self._asked_for}
        fallbacks = [each for each in self._fallbacks if each not in chosen]

        def either(procedures: Iterable[Procedure]) -> str:
            return " or ".join(dict.fromkeys(each.name + ending for each in procedures))

        if not (chosen and fallbacks):
            return either([*chosen, *fallbacks])
        if are_marked:
            return f"{either(chosen)} unless marked"
        text = either(chosen)
        for reason in dict.fromkeys(each.reason for each in fallbacks):
            text += f", or {either(x for x in fallbacks if x.reason == reason)} {reason}"
        return text


def of_intervals(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    choice = ProceduresUsed()
    for each in estimates:
        if each.exists and each.has_interval:
            choice.add(
                each.used.interval, each.estimator.inference.interval, asked_for_interval(each)
            )
    return choice


def of_tests(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    choice = ProceduresUsed()
    for each in estimates:
        if each.p >= 0:
            choice.add(each.used.test, each.estimator.inference.test, asked_for_test(each))
    return choice


def of_heterogeneity(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    choice = ProceduresUsed()
    for each in estimates:
        usual = each.estimator.inference.heterogeneity_test
        choice.add(each.used.heterogeneity_test, usual, is_asked_for=False)
    return choice


def asked_for_interval(estimate: RowEstimate) -> bool:
    return estimate.used.interval.option == estimate.call.options.ci


def asked_for_test(estimate: RowEstimate) -> bool:
    test = estimate.used.test
    return test is not None and test.option == estimate.call.options.test


def corrections(estimates: Iterable[RowEstimate]) -> list[str]:
    """Word the adaptations that are named beside an interval."""
    found = dict.fromkeys(
        x for each in estimates for x in each.used.adaptations if each.has_interval
    )
    return [f"with {each.name}, {each.reason}" for each in found if each.reason]


def explanations(
    with_intervals: Sequence[RowEstimate], tested: Sequence[RowEstimate], in_brief: bool
) -> Iterator[str]:
    """Give the sentences that the procedures declare. A footnote leaves out the adaptations'."""
    with_intervals = [each for each in with_intervals if each.has_interval]
    tested = [each for each in tested if each.p >= 0]
    used: dict[Procedure | None, None] = dict.fromkeys(x.used.interval for x in with_intervals)
    used |= dict.fromkeys(each.used.test for each in tested)
    if not in_brief:
        for each in *with_intervals, *tested:
            used |= dict.fromkeys(each.used.adaptations)
    yield from dict.fromkeys(each.explanation for each in used if each and each.explanation)
    if not in_brief:
        yield from _effective_sizes({each.sizes for each in with_intervals if each.sizes})


def _effective_sizes(used: set[tuple[float, ...]]) -> Iterator[str]:
    """Give the effective sizes, if they are those of just one comparison or one risk."""
    of_comparisons = {sizes for sizes in used if len(sizes) == 2}
    if len(of_comparisons) == 1:
        exposed, unexposed = map(_people, of_comparisons.pop())
        yield f"The effective counts were of {exposed} exposed and {unexposed} unexposed people."
    elif len(used) == 1:
        yield f"The effective size was {_people(*used.pop())}."


def _people(size: float) -> str:
    return f"{size:.3g}" if size < 100 else f"{size:,.0f}"
