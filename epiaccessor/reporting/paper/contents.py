"""Gather a report's tables, figures and text, and write the methods for what they show."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from epiaccessor.errors import EpiError, listing, require
from epiaccessor.reporting.balance import BalanceBlock, read_weightings
from epiaccessor.reporting.characteristics import read_characteristics
from epiaccessor.reporting.display_rows import Row, calls_of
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

# A report looks here for the layout of each object that `table` returned.
TABLES = Origins[Table]()


class _PartMethods(NamedTuple):
    """The sentences of methods for one part of a report, such as "Table 2"."""

    name: str
    sentences: list[str]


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
        self.caller = caller
        self.choices = choices
        self.title = plain(title)
        self._has_title = title is not None
        self._columns = column_kinds.checked(columns)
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
            rows = rows_of(records, result, self.caller, self.choices)
            table = lay_out(rows, self.caller, self._columns)
            self._rows += rows
        self._kinds |= table.kinds
        return table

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

    def of_result(self, result: pd.DataFrame, table_alone: bool) -> Document:
        """Build a document of one result's table, its forest or balance plots, and its methods."""
        if isinstance(result, pd.DataFrame) and is_result(result) and not len(result):
            return Document("", [EmptyTable.under(self.title)], [])
        table = self.table_of(result)
        self.check_choices()
        sheet = self.titled(table)
        if table_alone:
            return Document("", [sheet], [])

        pictures = []
        if table.shown.figures["estimate"]:
            pictures += _forest_plots(self._rows)
        if self._weightings:
            pictures.append(_picture(draw_balance(self._weightings)))
        paragraph = " ".join([*methods.sentences(table.shown), _credit()])
        return Document("", [sheet, *pictures], [("", paragraph)])

    def of_parts(self, parts: Mapping[str, Any]) -> Document:
        """Build a document of several parts under their captions, followed by their methods."""
        if not parts:
            raise EpiError('report has no parts. Give some, as in {"Table 1. Mortality": result}.')
        captions = list(map(plain, parts))
        names = _short_names(captions)
        body: list[Sheet | Picture | Passage] = []
        described: list[_PartMethods] = []
        for caption, name, part in zip(captions, names, parts.values(), strict=True):
            content, displays = self._part(caption, part)
            body.append(content)
            for shown in displays:
                sentences = methods.sentences(shown)
                if sentences:
                    described.append(_PartMethods(name, sentences))
        self.check_choices()

        paragraphs = _paragraphs(described)
        if paragraphs:
            paragraphs.append(("", _credit()))
        return Document(self.title, body, paragraphs)

    def _part(self, caption: str, part: Any) -> tuple[Sheet | Picture | Passage, list[Shown]]:
        """Convert one part for the document, and say what each of our displays in it shows."""
        if isinstance(part, str):
            return _passage(caption, part), []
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


def _passage(caption: str, text: str) -> Passage:
    """Split the author's text into paragraphs at its blank lines."""
    paragraphs = map(plain, re.split(r"\n\s*\n", text))
    return Passage(caption, list(filter(None, paragraphs)))


def _paragraphs(described: list[_PartMethods]) -> list[tuple[str, str]]:
    """Write the paragraphs of methods, each under the names of the parts that it describes.

    A figure of a table's estimates shares that table's paragraph, which also names the tests.
    """
    names_by_paragraph: dict[str, list[str]] = defaultdict(list)
    for part in described:
        candidates = []
        for other in described:
            if _covers(other.sentences, part.sentences):
                candidates.append(" ".join(other.sentences))
        fullest = max(candidates, key=len)
        names_by_paragraph[fullest].append(part.name)

    paragraphs = []
    for paragraph, names in names_by_paragraph.items():
        heading = in_a_list(list(dict.fromkeys(names)))
        paragraphs.append((heading, paragraph))
    return paragraphs


def _covers(fuller: list[str], sentences: list[str]) -> bool:
    """Say whether one paragraph has the sentences of another, perhaps with clauses added."""
    # The same models must be in both, or the paragraph would say too much of one of them.
    if len(fuller) != len(sentences):
        return False
    for sentence in sentences:
        continued = f"{sentence[:-1]}; "  # A semicolon replaces the full stop.
        if not any(other == sentence or other.startswith(continued) for other in fuller):
            return False
    return True


def _short_names(captions: list[str]) -> list[str]:
    """Shorten "Table 1. Baseline" to "Table 1", if the captions still differ then."""
    names = []
    for caption in captions:
        opening = re.split(r"[.:] ", caption)[0]
        names.append(opening.rstrip("."))
    if len(set(names)) == len(names):
        return names
    return [caption.rstrip(".") for caption in captions]


def _credit() -> str:
    return f"The report was made with epiaccessor {version('epiaccessor')}."


def _forest_plots(rows: Sequence[Row]) -> list[Picture]:
    """Draw a forest plot for each measure that needs an axis of its own."""
    require("matplotlib", "report")
    by_measure: dict[Measure, list[Row]] = defaultdict(list)
    for row in rows:
        plotted_rows = with_joint_groups([row])
        by_measure[axis_of(plotted_rows[0])].append(row)
    return [_picture(draw_forest(rows_of_measure)) for rows_of_measure in by_measure.values()]


def _picture(ax: "Axes") -> Picture:
    """Take a picture of a plot that was drawn only for the report, and close it."""
    figure = ax.figure.canvas.figure
    picture = Picture.of(figure, "")
    require("matplotlib.pyplot", "report").close(figure)
    return picture
