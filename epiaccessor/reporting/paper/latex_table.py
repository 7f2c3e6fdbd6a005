"""A table as LaTeX: for a report's page, or for the author's own document."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epiaccessor.reporting.paper import page_fit
from epiaccessor.reporting.paper.latex_text import escaped
from epiaccessor.reporting.paper.sheet import LONGEST_FIGURE, Cell, Sheet, letters_of

_END_OF_ROW = r" \\"


def for_an_author(sheet: Sheet, is_long: bool, position: str | None) -> str:
    """Write one table with its caption. The author's document must load the package booktabs."""
    marks = sheet.marks()
    writer = TableWriter(sheet, marks)
    caption = rf"\caption{{{escaped(sheet.title)}}}"
    if is_long:
        lines = [*writer.longtable(caption), *notes(sheet, marks)]
    else:
        opening = rf"\begin{{table}}[{position or '!t'}]"
        lines = [opening, caption, *writer.tabular(), *notes(sheet, marks), r"\end{table}"]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class TableWriter:
    """Writes the lines of one table. The labels are at place 0, and the columns follow."""

    sheet: Sheet
    marks: Mapping[str, str]  # the letter of each footnote
    widths: Sequence[float] = ()  # in inches at each place, unless LaTeX is to choose them

    def tabular(self) -> list[str]:
        rows = [*self._head(), *self._body(), r"\bottomrule"]
        return [rf"\begin{{tabular}}{{{self._columns()}}}", *rows, r"\end{tabular}"]

    def longtable(self, caption: str) -> list[str]:
        """Write a table that runs over pages, each of which repeats its headings."""
        head = list(self._head())
        heads = [caption + _END_OF_ROW, *head, r"\endfirsthead", *head, r"\endhead"]
        rows = [*heads, *self._body(), r"\bottomrule"]
        return [rf"\begin{{longtable}}[l]{{{self._columns()}}}", *rows, r"\end{longtable}"]

    def across(self, text: str) -> str:
        """Write a cell that takes a whole row."""
        return self._spanning(text, 0, len(self.sheet.columns) + 1)

    def _columns(self) -> str:
        places = range(len(self.sheet.columns) + 1)
        return "".join(self._column(place, place + 1) for place in places)

    def _column(self, start: int, stop: int) -> str:
        """Specify a column that takes the places from `start` up to `stop`."""
        is_label = start == 0
        if not self.widths:
            return "l" if is_label else "c"
        alignment = r"\raggedright" if is_label else r"\centering"
        width = sum(self.widths[start:stop]) - 2 * page_fit.PADDING
        return rf">{{{alignment}\arraybackslash}}p{{{width:.3f}in}}"

    def _spanning(self, text: str, start: int, stop: int) -> str:
        return rf"\multicolumn{{{stop - start}}}{{{self._column(start, stop)}}}{{{text}}}"

    def _head(self) -> Iterator[str]:
        yield r"\toprule"
        spanners = self.sheet.spanners()
        if spanners:
            cells = [""] * (len(self.sheet.columns) + 1)
            rules = ""
            for text, start, stop in reversed(spanners):
                cells[start + 1 : stop + 1] = [self._spanning(_bold(text), start + 1, stop + 1)]
                rules = rf"\cmidrule(lr){{{start + 2}-{stop + 1}}}" + rules
            yield " & ".join(cells) + _END_OF_ROW
            yield rules
        labels = [self.sheet.stub, *(column.label for column in self.sheet.columns)]
        yield " & ".join(map(_bold, labels)) + _END_OF_ROW
        yield r"\midrule"

    def _body(self) -> Iterator[str]:
        for line, (label, *cells) in zip(self.sheet.lines, self.sheet.grid(), strict=True):
            name = self._marked(label)
            is_heading = line.kind in ("heading", "section")
            if is_heading:
                name = rf"\textbf{{{name}}}"
            elif line.kind == "detail":
                name = rf"\hspace*{{{page_fit.INDENT}in}}{name}"
            if is_heading and not line.cells:
                yield f"{self.across(name)}{_END_OF_ROW}*"  # The star forbids a new page here.
            else:
                yield " & ".join([name, *map(self._figure, cells)]) + _END_OF_ROW

    def _figure(self, cell: Cell) -> str:
        text = self._marked(cell)
        if self.widths and " " in cell.text and len(cell.text) <= LONGEST_FIGURE:
            return rf"\mbox{{{text}}}"  # which no line breaks
        return text

    def _marked(self, cell: Cell) -> str:
        text = escaped(cell.text)
        if cell.notes:
            text += rf"\textsuperscript{{{','.join(letters_of(cell, self.marks))}}}"
        return text


def _bold(text: str) -> str:
    return rf"\textbf{{{escaped(text)}}}" if text else ""


def notes(sheet: Sheet, marks: Mapping[str, str]) -> list[str]:
    lines = [rf"\textsuperscript{{{mark}}} {escaped(note)}\par" for note, mark in marks.items()]
    lines += [rf"{escaped(note)}\par" for note in sheet.notes]
    if not lines:
        return []
    return [r"\par\smallskip{\footnotesize\raggedright\setlength{\parskip}{0pt}", *lines, "}"]
