"""Read the rows of a description of people, and write their figures as text."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from epiaccessor.notes import declaration, for_a_paper
from epiaccessor.reporting import numbers
from epiaccessor.reporting.display_rows import Row, is_plain_yes_no, subpopulation
from epiaccessor.reporting.from_records import bare_rows
from epiaccessor.reporting.text import plain, sentence
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import Call, Statistic
from epiaccessor.results.record import Record

NOBODY = "–"
_BOOLEANS = {"True": "Yes", "False": "No"}  # as a paper heads their columns
_FIRST_YEAR = 1700
_LAST_YEAR = 2100
_WIDEST_SD_OF_YEARS = 60
_NAMES = {Statistic.MEAN: "mean (SD)", Statistic.MEDIAN: "median (Q1–Q3)"}


@dataclass(eq=False)
class Characteristic:
    """One level of a variable, or one measurement, in one group."""

    row: Row
    call: Call
    position: int  # of its row in the result
    decimals: int = 1  # A measurement has the same number of decimals in all its groups.
    is_a_year: bool = False  # A calendar year takes no thousands separator.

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
    def remark_on_survey(self) -> str:
        """How the figures are weighted and whom they describe, if they are of a survey."""
        if not self.weighted_by:
            return ""
        text = f"Counts are unweighted, and all other figures are weighted by {self.weighted_by}."
        people = subpopulation(self.call, self.row.labels)
        if people:
            text += f" The people are {people}."
        return text

    @property
    def name(self) -> str:
        """The variable's name, with a duration's unit or the level that counts as yes.

        A plain yes, such as 1 or "yes", is not named.
        """
        name = self.row.name("variable")
        level = self.level
        if self.kind in _NAMES:
            unit = self.row.text("level")  # A measurement has no levels, so this holds its unit.
            if unit:
                return f"{name} ({unit})"
        if self.kind is Statistic.YES and not is_plain_yes_no(level, "no"):
            return f"{name}: {level}"
        return name

    @property
    def level(self) -> str:
        return self.row.value("level", "variable")

    @property
    def level_place(self) -> Any:
        """The level's place in its variable's order."""
        return self.row.cells["level_place"]

    @property
    def is_coded_0_or_1(self) -> bool:
        return self.kind is Statistic.YES and self.level == "1"

    @property
    def group_place(self) -> int:
        """The group's place. The row for everyone has 0, and people in no group come last."""
        return int(self.row.cells["group_place"])

    @property
    def people(self) -> float:
        """The number of people in the group, with or without a value."""
        return self.row.number("n") + self.row.number("n_missing")

    def name_of(self, group: str) -> str:
        """Label one of the groups that were compared."""
        columns = list(map(plain, self.call.compared_by))
        text = plain(group)
        values = [text]
        if len(columns) > 1:
            values = text.split(", ")
        if len(values) != len(columns):
            return text
        is_boolean = set(self.call.compared) == set(_BOOLEANS)
        if is_boolean and not self.row.labels.has_level(columns[0], text):
            return _BOOLEANS.get(text, text)
        return ", ".join(map(self.row.labels.level, columns, values))

    @property
    def text(self) -> str:
        """The summary for a table's cell: mean (SD), median (Q1–Q3) or n (%)."""
        if not self.row.number("n"):
            return NOBODY
        if self.kind is Statistic.MEAN:
            return f"{self._amount('mean')} ({self._amount('sd')})"
        if self.kind is Statistic.MEDIAN:
            return self._median_and_quartiles()
        return self._count_and_percentage()

    @property
    def smd(self) -> str:
        smd = self.row.number("smd")
        if math.isnan(smd):
            return ""
        return numbers.fixed(smd, 2)

    @property
    def has_own_smd(self) -> bool:
        """Whether the SMD is for this row alone. Three or more levels share one between them."""
        return bool(self.row.cells["n_levels"] <= 2)

    @property
    def has_many_categories(self) -> bool:
        return self.kind is Statistic.LEVELS and not self.has_own_smd

    @property
    def cautions(self) -> dict[str, str]:
        """The notes that change what the figures mean, each with its wording for a paper."""
        cautions = {}
        for phrase in self.row.notes:
            note = declaration(phrase)
            if note is None or note.is_caution:
                cautions[phrase] = sentence(for_a_paper(phrase))
        return cautions

    def _median_and_quartiles(self) -> str:
        # A dash would be hard to read beside a minus sign.
        separator = " to " if self.row.number("q1") < 0 else "–"
        return f"{self._amount('median')} ({self._amount('q1')}{separator}{self._amount('q3')})"

    def _count_and_percentage(self) -> str:
        count = self.row.number("count")
        share = self.row.number("proportion")
        if share >= 0 and not self.weighted_by:
            share = count / self.row.number("n")  # This is exact even if the frame was rounded.
        percentage = numbers.percent(share) if share >= 0 else NOBODY
        return f"{count:,.0f} ({percentage})"

    def _amount(self, column: str) -> str:
        """Write one statistic of a measurement, with that measurement's decimals."""
        value = self.row.number(column)
        if math.isnan(value):
            return NOBODY
        separator = "" if self.is_a_year else ","
        return numbers.fixed(value, self.decimals, separator)


def read_characteristics(
    records: Sequence[Record], result: pd.DataFrame, choices: Choices | None
) -> list[Characteristic]:
    """Read each row of a result, and give each variable one format for all its groups."""
    call_at: dict[int, Call] = {}
    for record in records:
        for position in record.positions.tolist():
            call_at[position] = record.call

    characteristics = []
    by_variable: dict[str, list[Characteristic]] = defaultdict(list)
    for position, row in enumerate(bare_rows(records, result, choices)):
        characteristic = Characteristic(row, call_at[position], position)
        characteristics.append(characteristic)
        by_variable[row.text("variable")].append(characteristic)

    for groups in by_variable.values():
        decimals = decimals_of(groups)
        is_a_year = are_years(groups)
        for characteristic in groups:
            characteristic.decimals = decimals
            characteristic.is_a_year = is_a_year
    return characteristics


def are_years(groups: Sequence[Characteristic]) -> bool:
    """Guess whether a measurement is a calendar year, from its mean and SD in each group.

    Years lie near the present, and vary far less than weights or costs of that size.
    """
    for group in groups:
        mean = group.row.number("mean")
        sd = group.row.number("sd")
        if mean < _FIRST_YEAR or mean > _LAST_YEAR or sd > _WIDEST_SD_OF_YEARS:
            return False
    return True


def decimals_of(groups: Sequence[Characteristic]) -> int:
    """Choose a measurement's decimals, so as to show two digits of its widest spread.

    There is at least one decimal, unless the spread is 100 or more. If no group has any spread,
    the size of the mean takes its place.
    """
    scale = _largest_positive(map(_spread, groups))
    if not scale:
        scale = _largest_positive(abs(group.row.number("mean")) for group in groups) or 1
    if scale >= 100:
        return 0
    return max(1, 1 - math.floor(math.log10(scale)))


def _spread(group: Characteristic) -> float:
    """Return the interquartile range if a median is shown, and otherwise the SD."""
    if group.kind is Statistic.MEDIAN:
        return group.row.number("q3") - group.row.number("q1")
    return group.row.number("sd")


def _largest_positive(values: Iterable[float]) -> float:
    """Return the largest value, ignoring NaN, or 0 if none is positive."""
    return max((value for value in values if value > 0), default=0)
