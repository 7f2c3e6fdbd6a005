"""Say which estimates a statement is about, if it does not hold for all of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, NamedTuple

from epiaccessor.reporting.display_rows import RowEstimate
from epiaccessor.reporting.figures_shown import Shown
from epiaccessor.reporting.model_columns import grouped
from epiaccessor.reporting.text import in_a_list, plain, sentence

_MOST_NAMES = 6
_SAMPLING_WORDS = {
    "weighted_by": "weighting by",
    "clustered_by": "clustering by",
    "sampled_within": "sampling within",
    "matched_by": "matching by",
}


class Statement(NamedTuple):
    text: str
    names: Sequence[str] = ()  # of the parts for which it holds, if they have any
    holds_for: Literal["all", "the rest", "some"] = "some"

    def in_a_footnote(self) -> str:
        if self.names:
            return f"{in_a_list(self.names)}: {self.text}."
        return self._without_names()

    def in_the_methods(self) -> str:
        if self.names:
            return f"For {in_a_list(self.names)}, {self.text}."
        return self._without_names()

    def _without_names(self) -> str:
        openings = {"all": "", "the rest": "unless stated, ", "some": "in some analyses, "}
        return sentence(openings[self.holds_for] + self.text)


class Scopes:
    """Knows each estimate's model and display, by which a statement can name it."""

    def __init__(self, displays: Sequence[tuple[str, Shown]], quotes_names: bool = False) -> None:
        self._quotes_names = quotes_names
        self._headings: dict[RowEstimate, str] = {}
        self._displays: dict[RowEstimate, str] = {}
        for name, shown in displays:
            for model in shown.models:
                self._headings |= dict.fromkeys(model.estimates, model.heading)
                self._displays |= dict.fromkeys(model.estimates, name)

    def heading(self, estimate: RowEstimate) -> str:
        return self._headings.get(estimate, "")

    def statements(
        self, estimates: Sequence[RowEstimate], text_of: Callable[[RowEstimate], str]
    ) -> list[Statement]:
        """Make each distinct statement once. An estimate whose text is empty needs none."""
        by_text = grouped(estimates, text_of)
        if len(by_text) == 1:
            return [Statement(text, holds_for="all") for text in by_text if text]
        names_by_text = self._names(by_text)
        statements = [Statement(text, names) for text, names in names_by_text.items() if text]
        unnamed = [statement for statement in statements if not statement.names]
        if len(unnamed) == 1 and "" not in by_text:
            statements.remove(unnamed[0])
            statements.insert(0, unnamed[0]._replace(holds_for="the rest"))
        return statements

    def _names(self, by_text: Mapping[str, list[RowEstimate]]) -> dict[str, list[str]]:
        """Name each group of estimates in the first way that no other group's estimate shares."""
        names_by_text: dict[str, list[str]] = {text: [] for text in by_text}
        for name_of in self._ways_to_name():
            texts_by_name: dict[str, set[str]] = {}
            found = {}
            for text, estimates in by_text.items():
                found[text] = list(dict.fromkeys(map(name_of, estimates)))
                for name in found[text]:
                    texts_by_name.setdefault(name, set()).add(text)
            for text, names in found.items():
                are_its_own = all(name and len(texts_by_name[name]) == 1 for name in names)
                if are_its_own and len(names) <= _MOST_NAMES and not names_by_text[text]:
                    names_by_text[text] = names
        return names_by_text

    def _ways_to_name(self) -> list[Callable[[RowEstimate], str]]:
        def analysis(estimate: RowEstimate) -> str:
            return self._quoted(estimate.row.part.analysis)

        def model(estimate: RowEstimate) -> str:
            return self._quoted(self.heading(estimate))

        def both(estimate: RowEstimate) -> str:
            return " · ".join(filter(None, [analysis(estimate), model(estimate)]))

        def display(estimate: RowEstimate) -> str:
            return self._displays.get(estimate, "")

        def analysis_or_display(estimate: RowEstimate) -> str:
            return analysis(estimate) or display(estimate)

        def event(estimate: RowEstimate) -> str:
            return estimate.row.event

        def label(estimate: RowEstimate) -> str:
            return estimate.row.label

        return [analysis, event, display, model, analysis_or_display, both, label]

    def _quoted(self, name: str) -> str:
        if name and self._quotes_names:
            return f'"{name}"'
        return name


def design_of(estimate: RowEstimate) -> str:
    """Describe an estimate's sampling design, such as "clustering by school". It may have none."""
    if not estimate.call.sampling:
        return ""
    phrases = []
    for role, words in _SAMPLING_WORDS.items():
        column = estimate.row.labels.column(plain(estimate.call.sampling.get(role)))
        if column:
            phrases.append(f"{words} {column}")
    design = in_a_list(phrases)
    if estimate.row.subpopulation:
        design += f", within {estimate.row.subpopulation}"
    return design


def allowance_for_design(estimate: RowEstimate) -> str:
    design = design_of(estimate)
    return f"estimates allow for {design}" if design else ""


def pooling_of(estimate: RowEstimate) -> str:
    n_imputations = estimate.call.n_imputations
    return f"estimates are pooled over {n_imputations:,} imputations" if n_imputations else ""


def censoring_of(estimate: RowEstimate) -> str:
    """Say how an estimate's risks allow for follow-up that ended early, if they do."""
    method = estimate.under_censoring
    if method is None:
        return ""
    competing = estimate.row.value("competing", "outcome")
    return f"risks are {method.phrase.format(competing=competing)}"
