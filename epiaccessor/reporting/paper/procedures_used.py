"""Name the intervals and tests that some estimates had, in the words that each declares."""

import math
from collections import defaultdict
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
        """Record a procedure as the usual one, one that the author asked for, or a fallback."""
        if used is None:
            return
        if used is usual:
            self._usual[used] = None
        elif is_asked_for or not used.reason:
            self._asked_for[used] = None
        else:
            self._fallbacks[used] = None

    def in_words(self, are_marked: bool = False, ending: str = "") -> str:
        """Name the procedures, and say why any fallback was taken.

        An example is "Katz's interval, or Koopman's where the data were too sparse for that".
        A table marks each figure that had a fallback, so its footnote need not name those.
        """
        chosen = {**self._usual, **self._asked_for}
        fallbacks = [procedure for procedure in self._fallbacks if procedure not in chosen]
        if not chosen or not fallbacks:
            return _either([*chosen, *fallbacks], ending)

        text = _either(chosen, ending)
        if are_marked:
            return f"{text} unless marked"
        by_reason: dict[str, list[Procedure]] = defaultdict(list)
        for fallback in fallbacks:
            by_reason[fallback.reason].append(fallback)
        for reason, procedures in by_reason.items():
            text += f", or {_either(procedures, ending)} {reason}"
        return text


def _either(procedures: Iterable[Procedure], ending: str) -> str:
    """Join the distinct names of some procedures with "or"."""
    names = dict.fromkeys(procedure.name + ending for procedure in procedures)
    return " or ".join(names)


def of_intervals(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    intervals = ProceduresUsed()
    for estimate in estimates:
        if estimate.exists and estimate.has_interval:
            usual = estimate.estimator.inference.interval
            intervals.add(estimate.used.interval, usual, asked_for_interval(estimate))
    return intervals


def of_tests(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    tests = ProceduresUsed()
    for estimate in estimates:
        if estimate.p >= 0:
            usual = estimate.estimator.inference.test
            tests.add(estimate.used.test, usual, asked_for_test(estimate))
    return tests


def of_heterogeneity(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    tests = ProceduresUsed()
    for estimate in estimates:
        usual = estimate.estimator.inference.heterogeneity_test
        tests.add(estimate.used.heterogeneity_test, usual, is_asked_for=False)
    return tests


def asked_for_interval(estimate: RowEstimate) -> bool:
    return estimate.used.interval.option == estimate.call.options.ci


def asked_for_test(estimate: RowEstimate) -> bool:
    test = estimate.used.test
    return test is not None and test.option == estimate.call.options.test


def corrections(estimates: Iterable[RowEstimate]) -> list[str]:
    """Name each correction that was made to an interval, with the reason for it."""
    adaptations: dict[Procedure, None] = {}
    for estimate in estimates:
        for adaptation in estimate.used.adaptations:
            if estimate.has_interval and adaptation.reason:
                adaptations[adaptation] = None
    return [f"with {adaptation.name}, {adaptation.reason}" for adaptation in adaptations]


def explanations(
    with_intervals: Sequence[RowEstimate], tested: Sequence[RowEstimate], in_brief: bool
) -> Iterator[str]:
    """Give the sentences that explain the intervals and tests that were used.

    The brief form is for a table's footnote, and leaves out adaptations and degrees of freedom.
    """
    with_intervals = [estimate for estimate in with_intervals if estimate.has_interval]
    tested = [estimate for estimate in tested if estimate.p >= 0]

    procedures: list[Procedure | None] = [estimate.used.interval for estimate in with_intervals]
    procedures += [estimate.used.test for estimate in tested]
    if not in_brief:
        for estimate in *with_intervals, *tested:
            procedures += estimate.used.adaptations
        yield from _degrees_of_freedom(with_intervals)
    yield from explained(procedures, in_brief)

    sizes = {estimate.sizes for estimate in with_intervals if estimate.sizes}
    yield from _effective_sizes(sizes)
    design_effects = [estimate.design_effect for estimate in tested if estimate.design_effect >= 0]
    if design_effects and not in_brief:
        yield f"The score test's design effect was {_range(design_effects)}."


def explained(procedures: Iterable[Procedure | None], in_brief: bool = False) -> Iterator[str]:
    """Give each procedure's explanation once. The methods also say which ones are our own."""
    texts = []
    for procedure in dict.fromkeys(procedures):
        if procedure is None or not procedure.explanation:
            continue
        text = procedure.explanation
        if procedure.is_ours and not in_brief:
            text = text.removesuffix(".") + " (an adaptation by epiaccessor)."
        texts.append(text)
    yield from dict.fromkeys(texts)


def _degrees_of_freedom(estimates: Sequence[RowEstimate]) -> Iterator[str]:
    """Say where the degrees of freedom of any t intervals came from, and how many they were."""
    by_source: dict[str, list[float]] = defaultdict(list)
    for estimate in estimates:
        if not 0 < estimate.df < math.inf or len(estimate.sizes) == 2:
            continue  # The explanation of a score interval has its own account of them.
        sources = [adaptation.df_are for adaptation in estimate.used.adaptations]
        by_source[next(filter(None, sources), "")].append(estimate.df)
    of_design = by_source.pop("", [])
    for source, df in by_source.items():
        yield f"The correction has {source} degrees of freedom ({_range(df)})."
    if of_design:
        subject = "The other intervals" if by_source else "The intervals"
        yield f"{subject} have the design's degrees of freedom ({_range(of_design)})."


def _range(figures: Sequence[float]) -> str:
    """Write the least and the greatest of some figures, or just one if they look alike."""
    return " to ".join(dict.fromkeys([_figure(min(figures)), _figure(max(figures))]))


def _effective_sizes(used: set[tuple[float, ...]]) -> Iterator[str]:
    """Give the effective sizes, if they are those of just one comparison or one risk."""
    of_comparisons = {sizes for sizes in used if len(sizes) == 2}
    if len(of_comparisons) == 1:
        exposed, unexposed = map(_figure, of_comparisons.pop())
        yield f"The effective counts were of {exposed} exposed and {unexposed} unexposed people."
    elif len(used) == 1:
        yield f"The effective size was {_figure(*used.pop())}."


def _figure(size: float) -> str:
    """Write a size or the like, with three digits if it is under 100."""
    if size < 100:
        return f"{size:.3g}"
    return f"{size:,.0f}"
