"""A `great_tables.GT` that prints as a table. Import this only once great_tables is found."""

from great_tables import GT

from epiaccessor.errors import warn
from epiaccessor.reporting.paper import latex_table, terminal
from epiaccessor.reporting.paper.sheet import Sheet
from epiaccessor.reporting.paper.table import TABLES
from epiaccessor.reporting.public import collector_paused
from epiaccessor.results.first_look import NO_MATHEMATICS


class PrintableGT(GT):
    """Its text is that of the table as it was made. Any further styling shows only in the HTML."""

    sheet: Sheet  # great_tables hands this on to each styled copy.

    def __repr__(self) -> str:
        with collector_paused():
            return terminal.as_text(self.sheet)

    def _repr_html_(self) -> str:
        html: str = super()._repr_html_()  # type: ignore[no-untyped-call]
        return html.replace('<table class="', f'<table class="{NO_MATHEMATICS} ', 1)

    def as_latex(self, use_longtable: bool = False, tbl_pos: str | None = None) -> str:
        """Return the table as LaTeX, with its footnotes. great_tables cannot write those."""
        if TABLES.of(self) is None:
            warn("as_latex gives the table as it was made, without its further styling.")
        return latex_table.for_an_author(self.sheet, use_longtable, tbl_pos)
