"""Gather a report's tables, figures and text, and record what they show."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from epiaccessor.errors import EpiError, listing, require
from epiaccessor.reporting.balance import BalanceBlock, read_weightings
from epiaccessor.reporting.characteristics import read_characteristics
from epiaccessor.reporting.curves import with_few_doses
from epiaccessor.reporting.display_rows import Row, RowEstimate, calls_of
from epiaccessor.reporting.figures_shown import PLOTS, Shown
from epiaccessor.reporting.from_records import rows_of, with_joint_groups
from epiaccessor.reporting.paper import balance_table, description, other_tables
from epiaccessor.reporting.paper import columns as column_kinds
from epiaccessor.reporting.paper.document import EmptyTable, Passage, Picture
from epiaccessor.reporting.paper.layout import lay_out
from epiaccessor.reporting.paper.sheet import Sheet
from epiaccessor.reporting.paper.table import TABLES, Table
from epiaccessor.reporting.plots.axes import axis_of
from epiaccessor.reporting.plots.dose import draw_doses, why_not_drawn
from epiaccessor.reporting.plots.forest import draw_forest
from epiaccessor.reporting.plots.love import draw_balance
from epiaccessor.reporting.text import plain
from epiaccessor.reporting.vocabulary import Choices
from epiaccessor.results.declaration import Kind
from epiaccessor.results.groups import with_index
from epiaccessor.results.measures import Measure
from epiaccessor.results.reader import are_balances, are_descriptions, is_result, read
from epiaccessor.results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Footnotes = str | Sequence[str] | bool | None
_MOST_DOSE_PLOTS = 6


class Body(NamedTuple):
    """A report without its methods."""

    title: str
    parts: list[Sheet | Picture | Passage]
    displays: list[tuple[str, Shown]]  # what each of ours shows, after a name such as "Table 2"


class ReportContents:
    """Lays out results by the author's choices, and refuses a choice that none of them can use."""

    def __init__(
        self,
        caller: str,
        choices: Choices,
        columns: Sequence[str] | None = None,
        title: str | None = None,
        footnotes: Footnotes = None,
    ) -> None:
        if not (title is None or isinstance(title, str)):
            raise EpiError(f"title={title!r:.60} must be text.")
        self.caller = caller
        self.choices = choices
        self.title = plain(title)
        self._has_title = title is not None
        self._columns = column_kinds.checked(columns)
        self._footnotes = _checked_footnotes(footnotes)
        # These gather what the results that were laid out so far have held.
        self._rows: list[Row] = []
        self._weightings: list[BalanceBlock] = []
        self._kinds: set[str] = set()
        self._has_an_empty_result = False

    def table_of(self, result: pd.DataFrame, records: Sequence[Record] | None = None) -> Table:
        """Lay out a result, whose `records` may have been read already."""
        if records is None:
            records = read(result, self.caller)
        if are_balances(records, self.caller):
            weightings = read_weightings(records, result, self.choices)
            self._weightings += weightings
            table = balance_table.lay_out(weightings, self._columns)
        elif are_descriptions(records, self.caller):
            described = read_characteristics(records, result, self.choices)
            table = description.lay_out(described, self.caller, self._columns)
        else:
            rows = rows_of(*with_few_doses(records, result), self.caller, self.choices)
            table = lay_out(rows, self.caller, self._columns)
            self._rows += rows
        self._kinds |= table.kinds
        return table.with_footnotes(self._footnotes)

    def titled(self, table: Table) -> Sheet:
        """Return a table's sheet, under the author's title if there is one."""
        if self._has_title:
            return table.under(self.title)
        return table.sheet

    def check_choices(self) -> None:
        """Raise an error if the author made a choice that none of the results could use."""
        if self._has_an_empty_result:  # With other data, that result might need any of them.
            return
        self.choices.check_use(calls_of(self._rows))

        if self._columns is None:
            return
        lacking = [kind for kind in self._columns if kind not in self._kinds]
        if lacking:
            available = [kind for kind in column_kinds.KINDS if kind in self._kinds]
            fix = "Leave it out"
            if available:
                fix = f"Choose from {listing(available)}"
            raise EpiError(
                f"columns= asks for {listing(lacking)}, which no result here has. {fix}."
            )

    def of_result(self, result: pd.DataFrame, table_alone: bool) -> Body:
        """Gather one result's table, and its forest, dose or balance plots."""
        if isinstance(result, pd.DataFrame) and is_result(result) and not len(result):
            return Body("", [EmptyTable.under(self.title)], [])
        table = self.table_of(result)
        self.check_choices()
        sheet = self.titled(table)
        if table_alone:
            return Body("", [sheet], [])

        pictures = []
        if table.shown.figures["shape"]:
            pictures += self._dose_plots(result)
        if table.shown.figures["estimate"] and not pictures:
            pictures += _forest_plots(table.shown.figures["estimate"], self._rows)
        if self._weightings:
            pictures.append(_picture(draw_balance(self._weightings)))
        return Body("", [sheet, *pictures], [("", table.shown)])

    def _dose_plots(self, result: pd.DataFrame) -> list[Picture]:
        """Draw each exposure's curves. There is no plot if they are too many, or have company."""
        if not all(row.kind is Kind.DOSE for row in self._rows):
            return []
        estimated = [row for row in self._rows if row.primary_estimate.exists]
        exposures = dict.fromkeys(row.text("exposure") for row in estimated)
        if len(exposures) > _MOST_DOSE_PLOTS or len(set(map(axis_of, estimated))) > 1:
            return []
        frame, _ = with_index(result)
        pictures = []
        for exposure in exposures:
            part = result[(frame["exposure"].map(plain) == exposure).to_numpy()]
            records = read(part, self.caller)
            if why_not_drawn(records):
                return []
            pictures.append(_picture(draw_doses(rows_of(records, part, self.caller, self.choices))))
        return pictures

    def of_parts(self, parts: Mapping[str, Any]) -> Body:
        """Gather several parts under their captions."""
        if not parts:
            raise EpiError('report has no parts. Give some, as in {"Table 1. Mortality": result}.')
        captions = list(map(plain, parts))
        names = _short_names(captions)
        body = Body(self.title, [], [])
        for caption, name, part in zip(captions, names, parts.values(), strict=True):
            content, displays = self._part(caption, part)
            body.parts.append(content)
            body.displays.extend((name, shown) for shown in displays)
        self.check_choices()
        return body

    def _part(self, caption: str, part: Any) -> tuple[Sheet | Picture | Passage, list[Shown]]:
        """Convert one part for the document, and say what each of our displays in it shows."""
        if isinstance(part, str):
            return Passage.of_text(caption, part), []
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
            picture = Picture.of(figure, caption)
            plots = map(PLOTS.of, figure.axes)  # An axes that we did not draw gives None.
            return picture, list(filter(None, plots))
        raise EpiError(
            f"report cannot show {caption!r}, which is of type {type(part).__name__}. A part is a "
            "result, its table() without further styling, a matplotlib figure or axes, a "
            "DataFrame, or text."
        )


def _checked_footnotes(footnotes: Footnotes) -> list[str] | None:
    """Return the author's own footnotes, or None if only the cautions are wanted."""
    if footnotes is False:
        return None
    if footnotes is None or footnotes is True:
        return []
    texts = [footnotes] if isinstance(footnotes, str) else footnotes
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise EpiError(
            f"footnotes={footnotes!r:.60} must be a list of texts to add, or False for only the "
            "cautions."
        )
    return list(filter(None, map(plain, texts)))


def _short_names(captions: list[str]) -> list[str]:
    """Shorten "Table 1. Baseline" to "Table 1", if the captions still differ then."""
    names = []
    for caption in captions:
        opening = re.split(r"[.:] ", caption)[0]
        names.append(opening.rstrip("."))
    if len(set(names)) == len(names):
        return names
    return [caption.rstrip(".") for caption in captions]


def _forest_plots(in_table: Sequence[RowEstimate], rows: Sequence[Row]) -> list[Picture]:
    """Draw a forest plot for each measure of a table that needs an axis of its own."""
    require("matplotlib", "report")
    measures = {estimate.measure for estimate in in_table}
    by_measure: dict[Measure, list[Row]] = defaultdict(list)
    for row in rows:
        plotted, *_ = with_joint_groups([row])
        if plotted.primary_estimate.measure in measures:
            by_measure[axis_of(plotted)].append(row)
    return [_picture(draw_forest(rows_of_measure)) for rows_of_measure in by_measure.values()]


def _picture(ax: "Axes") -> Picture:
    """Take a picture of a plot that was drawn only for the report, and close it."""
    figure = ax.figure.canvas.figure
    picture = Picture.of(figure, "")
    require("matplotlib.pyplot", "report").close(figure)
    return picture
