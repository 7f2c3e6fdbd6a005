"""Word the hypothesis and the verdict of a test against a margin."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.model_columns import grouped
from epiaccessor.reporting.scopes import Scopes, Statement
from epiaccessor.reporting.text import in_a_sentence


class MarginTest(NamedTuple):
    estimate: RowEstimate
    margins: tuple[float, ...]
    p: float

    @classmethod
    def of(cls, estimate: RowEstimate) -> Self | None:
        if estimate.estimator is not estimate.call.at_margin:
            return None
        return cls(estimate, estimate.call.options.margin, estimate.row.number("p_margin"))

    @property
    def name(self) -> str:
        return "non-inferiority" if len(self.margins) == 1 else "equivalence"

    @property
    def verdict(self) -> str:
        if math.isnan(self.p):
            return "not testable"
        return "shown" if self.p < self.estimate.call.options.one_sided_level else "not shown"

    @property
    def null_hypothesis(self) -> str:
        """Such as "a risk ratio of 1.3 or more"."""
        measure = self.estimate.measure
        sides = []
        for margin in self.margins:
            direction = "more" if margin > measure.null else "less"
            sides.append(f"{self._figure(margin)} or {direction}")
        return f"a {in_a_sentence(measure.name)} of {', or of '.join(sides)}"

    @property
    def shown_margins(self) -> str:
        return " and ".join(map(self._figure, self.margins))

    def _figure(self, margin: float) -> str:
        """A margin is the author's own figure, so it is not rounded."""
        is_ratio = self.estimate.measure.scale == "ratio"
        text = f"{margin:.10g}" if is_ratio else f"{100 * margin:.10g}%"
        return text.replace("-", "−")

    def in_a_cell(self) -> str:
        if math.isnan(self.p):
            return self.verdict
        return f"{self.verdict.capitalize()} (p {numbers.p_equals(self.p)})"

    def in_a_clause(self) -> str:
        text = f"{self.name} was {self.verdict}"
        if math.isnan(self.p):
            return text
        sides = "one-sided" if len(self.margins) == 1 else "two one-sided tests,"
        return f"{text} ({sides} p {numbers.p_equals(self.p)} against {self.null_hypothesis})"


def tests_among(estimates: Sequence[RowEstimate]) -> Iterator[MarginTest]:
    for estimate in estimates:
        test = MarginTest.of(estimate)
        if test is not None:
            yield test


def hypotheses(estimates: Sequence[RowEstimate], scopes: Scopes) -> list[Statement]:
    """Say what some estimates that have margins were tested against, and at what level."""

    def text_of(estimate: RowEstimate) -> str:
        test = MarginTest.of(estimate)
        assert test is not None
        level = f"{estimate.call.options.one_sided_level:.6g}"
        tests = "a one-sided test" if len(test.margins) == 1 else "two one-sided tests"
        return f"{test.name} means rejecting {test.null_hypothesis}, by {tests} at {level}"

    statements = []
    for of_measure in grouped(estimates, lambda estimate: estimate.measure).values():
        statements += scopes.statements(of_measure, text_of)
    return statements
