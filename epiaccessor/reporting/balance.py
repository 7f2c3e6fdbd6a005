"""Gather the rows of a result of `balance` by the weighting that they describe."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from epiaccessor.notes import Note
from epiaccessor.reporting import numbers
from epiaccessor.reporting.characteristics import (
    NOBODY,
    Characteristic,
    are_years,
    decimals_of,
    read_characteristics,
)
from epiaccessor.reporting.display_rows import Row, is_plain_yes_no
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import SIDES, Statistic
from epiaccessor.results.record import Record
from epiaccessor.results.words import Method

# A column's name has one of these endings, for the stage before or after weighting.
BEFORE = ""
AFTER = "_weighted"
# The rows of one weighting agree in all of these columns.
_OF_A_WEIGHTING = ("exposure", "reference", "n_exposed", "n_unexposed", "max_weight")


@dataclass(eq=False)
class BalanceBlock:
    """The covariates of one exposure in one group, under one set of weights."""

    terms: list[Characteristic]
    title: str = ""  # what sets it apart from the others in the result

    @property
    def row(self) -> Row:
        return self.terms[0].row

    @property
    def method(self) -> Method:
        return self.terms[0].call.weighting

    @cached_property
    def arms(self) -> tuple[str, str]:
        """The labels of the exposed and the unexposed."""
        level = self.row.value("exposure_level", "exposure")
        reference = self.row.value("reference", "exposure")
        if is_plain_yes_no(level, reference):
            return "Exposed", "Unexposed"
        return level, reference

    @property
    def cautions(self) -> list[str]:
        """Word the notes on the weights as a whole."""
        cautions: dict[str, str] = {}
        for term in self.terms:
            cautions.update(term.cautions)
        return [wording for note, wording in cautions.items() if note != Note.IMBALANCE]

    @property
    def names(self) -> dict[str, str]:
        """The names that may set this weighting apart from others, each under its role."""
        row = self.row
        return {
            "part": ", ".join(filter(None, [row.part.analysis, row.part.model])),
            "group": row.group,
            "exposure": row.name("exposure"),
            "target": self.method.name,
        }


def read_weightings(
    records: Sequence[Record], result: pd.DataFrame, choices: Choices | None
) -> list[BalanceBlock]:
    """Split a result into its weightings, in the author's order and each with a title."""
    by_weighting: dict[Hashable, list[Characteristic]] = defaultdict(list)
    for term in read_characteristics(records, result, choices):
        arms = [_in_arm(term, side, BEFORE) for side in SIDES]
        term.decimals = decimals_of(arms)
        term.is_a_year = are_years(arms)

        row = term.row
        shared_cells = map(row.text, _OF_A_WEIGHTING)
        key = (row.part, row.group, term.call.identity, row.stamp, *shared_cells)
        by_weighting[key].append(term)

    weightings = [BalanceBlock(terms) for terms in by_weighting.values()]
    weightings.sort(key=_place)
    _give_titles(weightings)
    _number_repeated_titles(weightings)
    return weightings


def _place(weighting: BalanceBlock) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Give a weighting's place among the parts that the author combined."""
    part = weighting.row.part
    return part.analysis_place, part.model_place


def _give_titles(weightings: Sequence[BalanceBlock]) -> None:
    """Title each weighting with those of its names in which the weightings differ."""
    varying_roles = []
    for role in weightings[0].names:
        distinct_names = {weighting.names[role] for weighting in weightings}
        if len(distinct_names) > 1:
            varying_roles.append(role)
    for weighting in weightings:
        names = map(weighting.names.get, varying_roles)
        weighting.title = " · ".join(filter(None, names))


def _number_repeated_titles(weightings: Sequence[BalanceBlock]) -> None:
    """Add "Analysis 1", "Analysis 2" and so on to any titles that are the same."""
    n_with_title = Counter(weighting.title for weighting in weightings)
    n_numbered = Counter[str]()
    for weighting in weightings:
        title = weighting.title
        if n_with_title[title] > 1:
            n_numbered[title] += 1
            weighting.title = " · ".join(filter(None, [title, f"Analysis {n_numbered[title]}"]))


def in_arm(term: Characteristic, side: str, stage: str) -> str:
    """Write an arm's mean (SD) or n (%). After weighting, a category has only its percentage."""
    if stage == AFTER:
        mean = term.row.number(f"mean_{side}{stage}")
        if pd.isna(mean):
            return NOBODY
        if term.kind is not Statistic.MEAN:
            return numbers.percent(mean)
    return _in_arm(term, side, stage).text


def difference(term: Characteristic, stage: str) -> str:
    """Write a term's standardised difference, before or after weighting."""
    smd = term.row.number(f"smd{stage}")
    if pd.isna(smd):
        return NOBODY
    return numbers.fixed(smd, 2)


def _in_arm(term: Characteristic, side: str, stage: str) -> Characteristic:
    """Return one arm's part of a row, in the form that a Table 1 has."""
    row = term.row
    mean = row.number(f"mean_{side}{stage}")
    cells = {
        **row.cells,
        "mean": mean,
        "sd": row.number(f"sd_{side}{stage}"),
        "n": row.number(f"n_{side}"),
        "count": row.number(f"count_{side}"),
        "proportion": mean,
    }
    return replace(term, row=replace(row, cells=cells))
