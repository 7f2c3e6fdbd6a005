"""Write the cells that count an arm's people."""

from epiaccessor.reporting.counts_form import CountsForm
from epiaccessor.reporting.display_rows import Row
from epiaccessor.reporting.paper.columns import OF_FOLLOW_UP, ColumnKind
from epiaccessor.reporting.paper.sheet import Aside, Cell
from epiaccessor.results.declaration import SIDES


def cases_and_size(form: CountsForm, row: Row, arm: int) -> Cell:
    text = form.text(row, row.arms[arm])
    if form.is_misnamed(row):
        return Cell(text, (Aside(f"Cases/{row.vocabulary.person_time}."),))
    return Cell(text)


def counts_of_follow_up(row: Row, arm: int) -> dict[ColumnKind, Cell]:
    """Count an arm's people who had a competing event, were censored, or were still at risk."""
    if row.call.follow_up is None:
        return {}
    cells = {}
    for kind in OF_FOLLOW_UP:
        column = f"{kind}_{SIDES[arm]}" if row.compares else f"n_{kind}"
        count = row.number(column)
        if count >= 0:
            cells[kind] = Cell(f"{count:,.0f}")
    return cells
