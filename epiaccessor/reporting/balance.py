"""The rows of a result of `balance`, gathered by the weighting that they describe."""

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

BEFORE, AFTER = "", "_weighted"  # the endings of the columns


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
        level, reference = (self.row.value(x, "exposure") for x in ("exposure_level", "reference"))
        return ("Exposed", "Unexposed") if is_plain_yes_no(level, reference) else (level, reference)

    @property
    def cautions(self) -> list[str]:
        """Word the notes on the weights as a whole."""
        found = {note: text for each in self.terms for note, text in each.cautions.items()}
        return [text for note, text in found.items() if note != Note.IMBALANCE]

    @property
    def names(self) -> dict[str, str]:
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
    found: dict[Hashable, list[Characteristic]] = defaultdict(list)
    for each in read_characteristics(records, result, choices):
        row = each.row
        arms = [_in_arm(each, side, BEFORE) for side in SIDES]
        each.decimals, each.is_a_year = decimals_of(arms), are_years(arms)
        people = [
            row.text(x) for x in ("exposure", "reference", "n_exposed", "n_unexposed", "max_weight")
        ]
        found[row.part, row.group, each.call.identity, row.stamp, *people].append(each)
    weightings = [BalanceBlock(terms) for terms in found.values()]
    weightings.sort(key=lambda x: (x.row.part.analysis_place, x.row.part.model_place))
    varying = [k for k in weightings[0].names if len({x.names[k] for x in weightings}) > 1]
    for one in weightings:
        one.title = " · ".join(filter(None, map(one.names.get, varying)))
    uses, seen = Counter(x.title for x in weightings), Counter[str]()
    for one in (x for x in weightings if uses[x.title] > 1):
        seen[one.title] += 1
        one.title = " · ".join(filter(None, [one.title, f"Analysis {seen[one.title]}"]))
    return weightings


def in_arm(each: Characteristic, side: str, stage: str) -> str:
    """Write an arm's mean (SD) or n (%). After weighting, a category has only its percentage."""
    if stage == AFTER and pd.isna(mean := each.row.number(f"mean_{side}{stage}")):
        return NOBODY
    if stage == AFTER and each.kind is not Statistic.MEAN:
        return numbers.percent(mean)
    return _in_arm(each, side, stage).text


def difference(each: Characteristic, stage: str) -> str:
    smd = each.row.number(f"smd{stage}")
    return NOBODY if pd.isna(smd) else numbers.fixed(round(smd, 2), 2)


def _in_arm(each: Characteristic, side: str, stage: str) -> Characteristic:
    """Return one arm's part of a row, in the form that a Table 1 has."""
    cells = {x: each.row.number(f"{x}_{side}{stage}") for x in ("mean", "sd")}
    cells |= {x: each.row.number(f"{x}_{side}") for x in ("n", "count")}
    cells["proportion"] = cells["mean"]
    return replace(each, row=replace(each.row, cells={**each.row.cells, **cells}))
