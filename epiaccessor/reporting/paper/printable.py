"""A `great_tables.GT` that prints as a table. Import this only once great_tables is found."""

from great_tables import GT

from epiaccessor.reporting.paper import terminal
from epiaccessor.reporting.paper.sheet import Sheet


class PrintableGT(GT):
    """Its text is that of the table as it was made. Any further styling shows only in the HTML."""

    sheet: Sheet  # great_tables hands this on to each styled copy.

    def __repr__(self) -> str:
        return terminal.as_text(self.sheet)
