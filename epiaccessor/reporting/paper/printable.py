"""A `great_tables.GT` that prints as a table. Import this only once great_tables is found."""

from great_tables import GT

from epiaccessor.reporting.paper import terminal
from epiaccessor.reporting.paper.sheet import Sheet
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
