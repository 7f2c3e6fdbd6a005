"""Sort the intervals or tests that some estimates had into the usual ones and their fallbacks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.methods.citations import cited, named
from epiaccessor.results.words import Procedure

_Named = tuple[Procedure, str]  # with any words that follow its name


class Fallback(NamedTuple):
    name: str
    reason: str


class ProceduresUsed:
    """The procedures that some estimates had for one purpose."""

    def __init__(self) -> None:
        self._usual: dict[_Named, None] = {}  # with any that the author asked for
        self._fallbacks: dict[_Named, None] = {}

    def __bool__(self) -> bool:
        return bool(self._usual or self._fallbacks)

    def add(self, used: Procedure | None, is_chosen: bool, ending: str = "") -> None:
        """Record a procedure. A chosen one is the usual one, or one that the author asked for."""
        if used is None:
            return
        if is_chosen or not used.reason:
            self._usual[used, ending] = None
        else:
            self._fallbacks[used, ending] = None

    @property
    def usual(self) -> str:
        """Name the usual procedures, or the fallbacks if every estimate had one."""
        return _either(self._usual or self._fallbacks)

    @property
    def fallbacks(self) -> list[Fallback]:
        """Name each procedure that sometimes took a usual one's place, with the reason."""
        if not self._usual:
            return []
        others = [entry for entry in self._fallbacks if entry not in self._usual]
        return [Fallback(named(used, ending), used.reason) for used, ending in others]

    def in_words(self) -> str:
        return with_fallbacks(self.usual, self.fallbacks)


def with_fallbacks(usual: str, fallbacks: Iterable[Fallback]) -> str:
    """Such as "Katz's interval or, where the data were sparse, Koopman's score interval"."""
    text = usual
    for reason, names in by_reason(fallbacks).items():
        text += f" or, {reason}, {names}"
    return text


def by_reason(fallbacks: Iterable[Fallback]) -> dict[str, str]:
    names_by_reason: dict[str, list[str]] = defaultdict(list)
    for name, reason in dict.fromkeys(fallbacks):
        names_by_reason[reason].append(name)
    return {reason: " or ".join(names) for reason, names in names_by_reason.items()}


def _either(procedures: Iterable[_Named]) -> str:
    names = dict.fromkeys(named(procedure, ending) for procedure, ending in procedures)
    return " or ".join(names)


def of_intervals(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    intervals = ProceduresUsed()
    for estimate in estimates:
        if estimate.exists and estimate.has_interval:
            is_chosen = not estimate.has_fallback_interval
            intervals.add(estimate.used.interval, is_chosen, estimate.estimator.interval_ending)
    return intervals


def of_tests(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    tests = ProceduresUsed()
    for estimate in estimates:
        if estimate.p >= 0:
            tests.add(estimate.used.test, is_chosen=not estimate.has_fallback_test)
    return tests


def of_heterogeneity(estimates: Sequence[RowEstimate]) -> ProceduresUsed:
    tests = ProceduresUsed()
    for estimate in estimates:
        test = estimate.used.heterogeneity_test
        tests.add(test, is_chosen=test is estimate.estimator.inference.heterogeneity_test)
    return tests


def explained(procedures: Iterable[Procedure | None]) -> Iterator[str]:
    """Give each procedure's explanation once, and say which ones are our own."""
    explanations: dict[str, Procedure] = {}
    for procedure in dict.fromkeys(procedures):
        if procedure is not None and procedure.explanation:
            explanations.setdefault(procedure.explanation, procedure)
    for explanation, procedure in explanations.items():
        text = explanation.removesuffix(".") + cited(*procedure.references)
        if procedure.is_ours:
            text += " (an adaptation by epiaccessor)"
        yield f"{text}."
