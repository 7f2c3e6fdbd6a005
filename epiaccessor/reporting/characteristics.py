"""The rows of a description of people, with their figures as text."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from epiaccessor.notes import declaration, for_a_paper
from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Row, is_plain_yes_no
from epiaccessor.reporting.from_records import bare_rows
from epiaccessor.reporting.text import plain, sentence
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import Call, Statistic
from epiaccessor.results.record import Record

NOBODY = "–"
_FIRST_YEAR, _LAST_YEAR, _WIDEST_SD_OF_YEARS = 1700, 2100, 60
_NAMES = {Statistic.MEAN: "mean (SD)", Statistic.MEDIAN: "median (Q1–Q3)"}


@dataclass(eq=False)
class Characteristic:
    """One level of a variable, or one measurement, in one group."""

    row: Row
    call: Call
    position: int  # in the result
    decimals: int = 1  # which a measurement has in all its groups
    is_a_year: bool = False  # of the calendar, which takes no thousands separator

    @property
    def kind(self) -> Statistic:
        return Statistic(self.row.cells["variant"])

    @property
    def statistic(self) -> str:
        return _NAMES.get(self.kind, "n (%)")

    @property
    def weighted_by(self) -> str:
        return self.row.labels.column(plain(self.call.sampling.get("weighted_by")))

    @property
    def name(self) -> str:
        """The variable's name, with a duration's unit, or with a yes that has another label."""
        name, level = self.row.name("variable"), self.level
        if self.kind in _NAMES and (unit := self.row.text("level")):
            return f"{name} ({unit})"
        return (
            f"{name}: {level}"
            if self.kind is Statistic.YES and not is_plain_yes_no(level, "no")
            else name
        )

    @property
    def level(self) -> str:
        return self.row.value("level", "variable")

    @property
    def group_place(self) -> int:
        """Everyone has the place 0, and those who are in no group come last."""
        return int(self.row.cells["group_place"])

    @property
    def people(self) -> float:
        return self.row.number("n") + self.row.number("n_missing")

    def name_of(self, group: str) -> str:
        """Label one of the groups that were compared."""
        columns, labels = list(map(plain, self.call.compared_by)), self.row.labels
        values = plain(group).split(", ") if columns[1:] else [plain(group)]
        if len(values) != len(columns):
            return plain(group)
        return ", ".join(map(labels.level, columns, values))

    @property
    def text(self) -> str:
        number = self.row.number
        if not number("n"):
            return NOBODY
        if self.kind is Statistic.MEAN:
            return f"{self._amount('mean')} ({self._amount('sd')})"
        if self.kind is Statistic.MEDIAN:
            joint = " to " if number("q1") < 0 else "–"
            return f"{self._amount('median')} ({self._amount('q1')}{joint}{self._amount('q3')})"
        share = number("proportion")
        if share >= 0 and not self.weighted_by:  # which is exact even if the frame was rounded
            share = number("count") / number("n")
        return f"{number('count'):,.0f} ({numbers.percent(share) if share >= 0 else NOBODY})"

    @property
    def smd(self) -> str:
        smd = self.row.number("smd")
        return "" if math.isnan(smd) else numbers.fixed(round(smd, 2), 2)

    @property
    def has_own_smd(self) -> bool:
        """With three or more levels, one difference covers them all."""
        return bool(self.row.cells["n_levels"] <= 2)

    @property
    def cautions(self) -> dict[str, str]:
        """The notes that change what the figures mean, each with its wording for a paper."""
        found = {phrase: declaration(phrase) for phrase in self.row.notes}
        return {
            phrase: sentence(for_a_paper(phrase))
            for phrase, note in found.items()
            if note is None or note.is_caution
        }

    def _amount(self, column: str) -> str:
        if math.isnan(value := self.row.number(column)):
            return NOBODY
        rounded = round(float(f"{value:.12g}"), self.decimals) + 0.0
        separator = "" if self.is_a_year else ","
        return f"{rounded:{separator}.{self.decimals}f}".replace("-", "−")


def read_characteristics(
    records: Sequence[Record], result: pd.DataFrame, choices: Choices | None
) -> list[Characteristic]:
    calls = {position: record.call for record in records for position in record.positions.tolist()}
    found = [
        Characteristic(row, calls[i], i)
        for i, row in enumerate(bare_rows(records, result, choices))
    ]
    by_variable: dict[str, list[Characteristic]] = defaultdict(list)
    for each in found:
        by_variable[each.row.text("variable")].append(each)
    for own in by_variable.values():
        decimals, is_a_year = decimals_of(own), are_years(own)
        for each in own:
            each.decimals, each.is_a_year = decimals, is_a_year
    return found


def are_years(own: Sequence[Characteristic]) -> bool:
    """Calendar years lie near the present, and vary far less than weights or costs of that size."""
    for each in own:
        mean, sd = each.row.number("mean"), each.row.number("sd")
        if mean < _FIRST_YEAR or mean > _LAST_YEAR or sd > _WIDEST_SD_OF_YEARS:
            return False
    return True


def decimals_of(own: Sequence[Characteristic]) -> int:
    """Give two digits of the spread, and at least one decimal unless the spread is 100 or more."""
    spreads = (
        x.row.number("q3") - x.row.number("q1")
        if x.kind is Statistic.MEDIAN
        else x.row.number("sd")
        for x in own
    )
    sizes = (abs(x.row.number("mean")) for x in own)
    spread = max((x for x in spreads if x > 0), default=0) or max(
        (x for x in sizes if x > 0), default=1
    )
    return 0 if spread >= 100 else max(1, 1 - math.floor(math.log10(spread)))
