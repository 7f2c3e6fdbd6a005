"""Gather a report's tables, figures and text, and write the methods for what they show."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import pandas as pd

from epiaccessor.errors import EpiError, listing, require
from epiaccessor.reporting.balance import BalanceBlock, read_weightings
from epiaccessor.reporting.characteristics import read_characteristics
from epiaccessor.reporting.display_rows import Row
from epiaccessor.reporting.figures_shown import PLOTS, Origins, Shown
from epiaccessor.reporting.from_records import rows_of, with_joint_groups
from epiaccessor.reporting.paper import balance_table, description, methods, other_tables
from epiaccessor.reporting.paper import columns as column_kinds
from epiaccessor.reporting.paper.document import Document, EmptyTable, Passage, Picture
from epiaccessor.reporting.paper.layout import lay_out
from epiaccessor.reporting.paper.sheet import Sheet
from epiaccessor.reporting.paper.table import Table
from epiaccessor.reporting.plots.axes import axis_of
from epiaccessor.reporting.plots.forest import draw_forest
from epiaccessor.reporting.plots.love import draw_balance
from epiaccessor.reporting.text import in_a_list, plain
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.measures import Measure
from epiaccessor.results.reader import are_balances, are_descriptions, is_result, read
from epiaccessor.results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TABLES = Origins[Table]()  # by the object that `table` returned


class ReportContents:
    """Lays out results by the author's choices, and refuses a choice that none of them can use."""

    def __init__(
        self,
        caller: str,
        choices: Choices,
        columns: Sequence[str] | None = None,
        title: str | None = None,
    ) -> None:
        if not (title is None or isinstance(title, str)):
            raise EpiError(f"title={title!r:.60} must be text.")
        self.caller, self.choices, self.title = caller, choices, plain(title)
        self._has_title, self._columns = title is not None, column_kinds.checked(columns)
        self._rows: list[Row] = []
        self._weightings: list[BalanceBlock] = []
        self._kinds: set[str] = set()
        self._has_an_empty_result = False

    def table_of(self, result: pd.DataFrame, records: Sequence[Record] | None = None) -> Table:
        """Lay out a result, whose `records` may have been read already."""
        if records is None:
            records = read(result, self.caller)
        if are_balances(records, self.caller):
            self._weightings += (weightings := read_weightings(records, result, self.choices))
            table = balance_table.lay_out(weightings, self._columns)
        elif are_descriptions(records, self.caller):
            described = read_characteristics(records, result, self.choices)
            table = description.lay_out(described, self.caller, self._columns)
        else:
            rows = rows_of(records, result, self.caller, self.choices)
            table = lay_out(rows, self.caller, self._columns)
            self._rows += rows
        self._kinds |= table.kinds
        return table

    def titled(self, table: Table) -> Sheet:
        return table.under(self.title) if self._has_title else table.sheet

    def check_choices(self) -> None:
        if self._has_an_empty_result:  # Its rows, on another day, may need any of the choices.
            return
        self.choices.check_use({each.call for row in self._rows for each in row.sources})
        if lacking := [kind for kind in self._columns or () if kind not in self._kinds]:
            held = [kind for kind in column_kinds.KINDS if kind in self._kinds]
            fix = f"Choose from {listing(held)}" if held else "Leave it out"
            raise EpiError(
                f"columns= asks for {listing(lacking)}, which no result here has. {fix}."
            )

    def of_result(self, result: pd.DataFrame, table_alone: bool) -> Document:
        """One result gives its table, a plot of each measure or of balance, and the methods."""
        if isinstance(result, pd.DataFrame) and is_result(result) and not len(result):
            return Document("", [EmptyTable.under(self.title)], [])
        table = self.table_of(result)
        self.check_choices()
        sheet, shown = self.titled(table), table.shown
        if table_alone:
            return Document("", [sheet], [])
        pictures = list(_forest_plots(self._rows)) if shown.figures["estimate"] else []
        pictures += [_picture(draw_balance(self._weightings))] if self._weightings else []
        text = " ".join([*methods.sentences(shown), _credit()])
        return Document("", [sheet, *pictures], [("", text)])

    def of_parts(self, parts: Mapping[str, Any]) -> Document:
        if not parts:
            raise EpiError('report has no parts. Give some, as in {"Table 1. Mortality": result}.')
        made: list[Sheet | Picture | Passage] = []
        described: list[tuple[str, list[str]]] = []
        captions = list(map(plain, parts))
        for caption, name, part in zip(
            captions, _short_names(captions), parts.values(), strict=True
        ):
            own, shown = self._part(caption, part)
            made.append(own)
            described += ((name, texts) for x in shown if (texts := methods.sentences(x)))
        self.check_choices()
        paragraphs = _paragraphs(described)
        return Document(self.title, made, [*paragraphs, ("", _credit())] if paragraphs else [])

    def _part(self, caption: str, part: Any) -> tuple[Sheet | Picture | Passage, list[Shown]]:
        if isinstance(part, str):
            return Passage(caption, list(filter(None, map(plain, re.split(r"\n\s*\n", part))))), []
        if isinstance(part, pd.DataFrame | pd.Series) and not len(part):
            self._has_an_empty_result = True
            return EmptyTable.under(caption), []
        table = TABLES.of(part)
        if isinstance(part, pd.DataFrame) and is_result(part):
            try:
                table = self.table_of(part)
            except EpiError as error:
                raise EpiError(f"In {caption!r}: {error}") from None
        if table is not None:
            return table.under(caption), [table.shown]
        if isinstance(part, pd.DataFrame | pd.Series):
            return other_tables.as_sheet(pd.DataFrame(part), caption), []

        require("matplotlib", "report")
        from matplotlib.axes import Axes
        from matplotlib.figure import FigureBase

        if isinstance(part, Axes | FigureBase) and part.figure is not None:
            figure = part.figure.canvas.figure
            return Picture.of(figure, caption), list(filter(None, map(PLOTS.of, figure.axes)))
        raise EpiError(
            f"report cannot show {caption!r}, which is of type {type(part).__name__}. A part is a "
            "result, its table() without further styling, a matplotlib figure or axes, a "
            "DataFrame, or text."
        )


def _paragraphs(described: list[tuple[str, list[str]]]) -> list[tuple[str, str]]:
    """Give each part its methods. A figure of a table's estimates shares that table's."""

    def covers(fuller: list[str], texts: list[str]) -> bool:
        return all(any(x == y or x.startswith(f"{y[:-1]}; ") for x in fuller) for y in texts)

    about: dict[str, list[str]] = defaultdict(list)
    for name, texts in described:
        # The same models must be in both, or the paragraph would say too much of one of them.
        alike = [x for _, x in described if len(x) == len(texts) and covers(x, texts)]
        about[max(map(" ".join, alike), key=len)].append(name)
    return [(in_a_list(list(dict.fromkeys(names))), text) for text, names in about.items()]


def _short_names(captions: list[str]) -> list[str]:
    """Shorten "Table 1. Baseline" to "Table 1", if the captions still differ then."""
    short = [re.split(r"[.:] ", caption)[0].rstrip(".") for caption in captions]
    return short if len(set(short)) == len(short) else [x.rstrip(".") for x in captions]


def _credit() -> str:
    return f"The report was made with epiaccessor {version('epiaccessor')}."


def _forest_plots(rows: Sequence[Row]) -> Iterator[Picture]:
    require("matplotlib", "report")
    by_measure: dict[Measure, list[Row]] = defaultdict(list)
    for row in rows:
        by_measure[axis_of(with_joint_groups([row])[0])].append(row)
    return (_picture(draw_forest(own)) for own in by_measure.values())


def _picture(ax: "Axes") -> Picture:
    """Take a picture of a plot that was drawn only for the report, and close it."""
    figure = ax.figure.canvas.figure
    picture = Picture.of(figure, "")
    require("matplotlib.pyplot", "report").close(figure)
    return picture
